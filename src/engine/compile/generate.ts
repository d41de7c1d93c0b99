import type { ContinuedBlock } from '../run/block';
import { isThenable } from '../run/maybe-async';
import type { CompiledStep } from './compiled-step';
import type { Sequence } from './sequence';

/** V8 does not optimise a function much longer than this, and the loop is then as fast. */
const MAX_STEPS = 128;

/** False under `--disallow-code-generation-from-strings`. */
let allowed = true;
let serial = 0;

/** How a generated function begins and ends. It must have the context in `c`, the run in `r`, and a continuation in `then`. */
export interface GenerateOptions {
  readonly parameters: string;
  readonly statements?: string;
  /** An expression that calls a woven method's body more directly than its step does. */
  readonly body?: string;
  /** Names a function in `scope` that is given the result and `r`, and returns the result. */
  readonly closing?: string;
  readonly scope?: Readonly<Record<string, unknown>>;
}

/** The fastest way through a sequence that can be had here. */
export function compileSequence(sequence: Sequence): ContinuedBlock {
  const { steps, rest, cancellable } = sequence;
  // One `around` handler straight after another: there is nothing to walk.
  if (steps.length === 0 && rest && !cancellable) return rest.block;
  const generated = generate<ContinuedBlock>(sequence, { parameters: 'c, r, then' });
  return generated ?? ((context, run, then) => sequence.from(context, run, then, 0));
}

/**
 * Straight-line code for a sequence. In a loop, one call site sees every handler and V8 inlines none;
 * here each handler has a site of its own. The source holds only fixed text and numbers, never a user's.
 */
export function generate<T>(sequence: Sequence, options: GenerateOptions): T | undefined {
  const { steps, rest, cancellable, isDone } = sequence;
  if (steps.length === 0 || steps.length > MAX_STEPS) return undefined;

  const check =
    (cancellable ? 'if (k !== undefined && k.aborted) break interrupted;' : '') +
    (isDone ? 'if (isDone(c, r)) break interrupted;' : '');
  const async = steps.some((step) => step.async);
  const give = (result: string): string => `return ${options.closing ? `${options.closing}(${result}, r)` : result};`;
  // `then` may throw to the caller, so every exit leaves the `try` before it is called.
  const source = `
    const [${steps.map((_, index) => `h${index}`).join(', ')}] = targets;
    return ${async ? 'async ' : ''}function chain(${options.parameters}) {
      ${options.statements ?? ''}
      ${cancellable ? 'const k = r.cancellation;' : ''}
      let i, v;
      returned: {
        interrupted: {
          try {
            ${steps.map((step, index) => `i = ${index}; ${check} ${callOf(step, index, options)}`).join('\n')}
            ${rest && check ? `i = ${steps.length}; ${check}` : ''}
          } catch (error) {
            ${give('sequence.threw(c, r, then, i, error)')}
          }
          ${give(rest ? `${async ? 'await ' : ''}rest(c, r, then)` : 'then(c, r, undefined)')}
        }
        ${give('sequence.from(c, r, then, i)')}
      }
      ${give('sequence.returned(c, r, then, i, v)')}
    };`;
  const targets = steps.map((step) => step.target);
  return evaluate(source, { targets, sequence, rest: rest?.block, isThenable, isDone, ...options.scope });
}

function callOf({ async, body }: CompiledStep, index: number, options: GenerateOptions): string {
  const call = `v = ${async ? 'await ' : ''}(${(body && options.body) || `h${index}.handle(c, r)`});`;
  if (!body) return `${call} if (v !== undefined && v !== true) break returned;`;
  return `${call} ${async ? '' : 'if (isThenable(v)) break returned;'} r.value = c.result = v;`;
}

/** Runs `source` with the given names in scope. Returns nothing where code may not be generated. */
export function evaluate<T>(source: string, scope: Record<string, unknown>): T | undefined {
  if (!allowed) return undefined;
  const names = Object.keys(scope).join(', ');
  let factory: Function;
  try {
    // Equal sources would share their type feedback, so the serial number keeps each one apart.
    factory = new Function('scope', `'use strict'; const { ${names} } = scope; ${source} // ${serial++}`);
  } catch (error) {
    if (!(error instanceof EvalError)) throw error;
    allowed = false;
    return undefined;
  }
  return factory(scope) as T;
}
