import { formatLocation, type SourceLocation } from './call-site';
import { PipeweaveError } from './pipeweave-error';

/** One fault found before start-up. */
export interface WiringProblem {
  readonly kind:
    | 'scan'
    | 'invalid-declaration'
    | 'import-cycle'
    | 'invalid-handler'
    | 'invalid-setting'
    | 'unknown-method'
    | 'no-handler'
    | 'order-tie'
    | 'order-cycle'
    | 'duplicate-route'
    | 'missing-provider'
    | 'duplicate-provider'
    | 'dependency-cycle'
    | 'unknown-parameter'
    | 'captive-dependency';
  /** What is wrong, and how to fix it. */
  readonly message: string;
  /** The classes involved, each with the place that declares it where that is known. */
  readonly involved: readonly { readonly name: string; readonly location?: SourceLocation }[];
  /** For a fault in the dependency graph: who needs whom, outermost first. */
  readonly path?: readonly string[];
  readonly cause?: unknown;
}

/**
 * Everything that is wrong with an application's wiring, found before any constructor has run.
 *
 * @example
 * if (error instanceof WiringError) for (const problem of error.problems) console.log(problem.message);
 */
export class WiringError extends PipeweaveError<'PW_WIRING'> {
  constructor(readonly problems: readonly WiringProblem[]) {
    const caused = problems.find((problem) => problem.cause !== undefined);
    const heading = problems.length === 1 ? 'Found 1 wiring problem:' : `Found ${problems.length} wiring problems:`;
    super(
      'PW_WIRING',
      [heading, ...problems.map((problem, index) => `${index + 1}. ${formatProblem(problem)}`)].join('\n\n'),
      caused && { cause: caused.cause },
    );
    this.name = 'WiringError';
    // The message has them all, and Node would print them a second time.
    Object.defineProperty(this, 'problems', { enumerable: false });
  }
}

/** @internal */
export function formatProblem(problem: WiringProblem): string {
  const lines = [problem.message];
  if (problem.path && problem.path.length > 1) lines.push(`   Path: ${problem.path.join(' -> ')}`);
  for (const { name, location } of problem.involved) {
    if (location) lines.push(`   ${name} at ${formatLocation(location)}`);
  }
  return lines.join('\n');
}
