import { isThenable } from '../run/maybe-async';
import type { Link } from './link';
import type { Row, Walker } from './row';

/** V8 does not optimise a function much longer than this, and the loop is then as fast. */
const MAX_LINKS = 128;

/** False under `--disallow-code-generation-from-strings`. */
let allowed = true;
let serial = 0;

/** How a generated function begins. It must leave the context in `c`, the run in `r`, and an `End` in `end`. */
export interface Opening {
  readonly parameters: string;
  readonly statements?: string;
  /** An expression that calls a woven method's body more directly than its link does. */
  readonly body?: string;
  /** Names a function in `scope` that is given the result and `r`, and returns the result. */
  readonly closing?: string;
  readonly scope?: Readonly<Record<string, unknown>>;
}

/**
 * Straight-line code for a row. In a loop, one call site sees every handler and V8 inlines none;
 * here each handler has a site of its own. The source holds only fixed text and numbers, never a user's.
 */
export function generate<T>(row: Row, walker: Walker, opening: Opening): T | undefined {
  const { links, rest, cancellable, isDone } = row;
  if (links.length === 0 || links.length > MAX_LINKS) return undefined;

  const check =
    (cancellable ? 'if (k !== undefined && k.aborted) break interrupted;' : '') +
    (isDone ? 'if (isDone(c, r)) break interrupted;' : '');
  const async = links.some((link) => link.async);
  const give = (result: string): string => `return ${opening.closing ? `${opening.closing}(${result}, r)` : result};`;
  // `end` may throw to the caller, so every exit leaves the `try` before it is called.
  const source = `
    const [${links.map((_, index) => `h${index}`).join(', ')}] = targets;
    return ${async ? 'async ' : ''}function chain(${opening.parameters}) {
      ${opening.statements ?? ''}
      ${cancellable ? 'const k = r.cancellation;' : ''}
      let i, v;
      returned: {
        interrupted: {
          try {
            ${links.map((link, index) => `i = ${index}; ${check} ${callOf(link, index, opening)}`).join('\n')}
            ${rest && check ? `i = ${links.length}; ${check}` : ''}
          } catch (error) {
            ${give('walker.threw(c, r, end, i, error)')}
          }
          ${give(rest ? `${async ? 'await ' : ''}rest(c, r, end)` : 'end(c, r, undefined)')}
        }
        ${give('walker.from(c, r, end, i)')}
      }
      ${give('walker.returned(c, r, end, i, v)')}
    };`;
  const targets = links.map((link) => link.target);
  return evaluate(source, { targets, walker, rest: rest?.segment, isThenable, isDone, ...opening.scope });
}

function callOf({ async, body }: Link, index: number, opening: Opening): string {
  const call = `v = ${async ? 'await ' : ''}(${(body && opening.body) || `h${index}.handle(c, r)`});`;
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
