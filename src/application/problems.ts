import type { Finding, Report } from '../container/node';
import type { WiringProblem } from '../errors/wiring-error';

/** A `Report` that may be told the declarations at fault, since several subclasses can inherit one fault. */
export type ReportAbout = (problem: Finding, about?: readonly object[]) => void;

/** What a file that failed to load would cause by its absence. */
const ECHOES_OF_A_SCAN: readonly WiringProblem['kind'][] = ['missing-provider', 'no-handler'];

export function scanFailed(problems: readonly WiringProblem[]): boolean {
  return problems.some(({ kind }) => kind === 'scan');
}

/** Adds to what discovery put in `problems`: each fault once, and none that may only follow from a failed scan. */
export function reportInto(problems: WiringProblem[], warn: Report): ReportAbout {
  const incomplete = scanFailed(problems);
  const seen: { kind: WiringProblem['kind']; about: ReadonlySet<object> }[] = [];
  return (problem, about = []) => {
    const { kind } = problem;
    if (incomplete && ECHOES_OF_A_SCAN.includes(kind)) return;
    if (about.length > 0) {
      const repeats = seen.some(
        (other) =>
          other.kind === kind && other.about.size === about.length && about.every((item) => other.about.has(item)),
      );
      if (repeats) return;
      seen.push({ kind, about: new Set(about) });
    }
    const { warning, ...rest } = problem;
    if (warning) warn(rest);
    else problems.push(rest);
  };
}
