import type { AnyHandler } from '../../contract/handler';
import { Ending } from '../../contract/verdict';
import type { Inline } from '../plan/plan';
import { giveStop, type Continuation, type ContinuedBlock } from '../run/block';
import type { Execution, HookedStep } from '../run/ledger';
import { andThen, isThenable, type MaybePromise } from '../run/maybe-async';
import type { RunState } from '../run/run-state';
import { failure } from '../run/stop';
import { Around, type Wrapping } from './around';
import { compileSequence, evaluate, generate, HOLDER } from './generate';
import { enter, leave } from './hooks';
import type { Rest } from './sequence';

/** Runs an `around` handler with all that it wraps. `handler` is given where each run has its own. */
export type AroundBlock = <T>(
  context: unknown,
  run: RunState,
  then: Continuation<T>,
  handler?: AnyHandler,
) => MaybePromise<T>;

export interface CompiledAround {
  readonly block: AroundBlock;
  readonly inline?: Rest['inline'];
}

/**
 * `start` and `next` of `Around` with call sites of their own. They conclude the usual case, in which the rest
 * ran to its end and the handler has a result, and leave every other to the methods.
 */
export function compileAround(wrapping: Wrapping, shape: AnyHandler): CompiledAround {
  const own = wrapping.promised ? promisedParts(wrapping) : directParts(wrapping);
  if (!own) {
    return { block: (context, run, then, handler = shape) => new Around(wrapping, context, run, then).start(handler) };
  }
  const scope = { ...own.scope, Around, Ending, wrapping, shape, isThenable };
  const sourceFor = (handler: string): string => `{
    const a = new Around(wrapping, c, r, then);
    try {
      ${wrapping.promised ? `a.awaits = ${handler}.around === wrapping.awaiting;` : ''}
      v = ${handler}.around(c, next.bind(a), r);
      var usual = ${own.test};
    } catch (error) {
      v = a.threw(error);
      break ended;
    }
    if (!usual) {
      v = a.finish(v);
      break ended;
    }
    ${own.source}
  }`;
  const block = `return function around(c, r, then, handler = shape) {
    ${HOLDER}
    let v;
    ended: { ${sourceFor('handler')} v = then(c, r, undefined); }
    return v;
  };`;
  return { block: evaluate(block, scope)!, inline: { source: sourceFor('shape'), scope } };
}

const OPEN = `const a = this, c = a.context, r = a.run;
  if (a.phase !== 'not called' || a.returned) a.checkRepeat();
  a.phase = 'pending';
  ${HOLDER}
  t.value = undefined;`;
const USUAL = `a.phase === 'settled' && a.stop === undefined && !(v instanceof Ending) && (v !== undefined || !a.ignored)`;
const ACCEPT = 'a.returned = true; t.value = v;';

/** Its scope has `next`. Its source follows the handler's return, if `test` finds the result in `v` to be as usual. */
interface Parts extends Inline {
  readonly test: string;
}

/** Here `next` is itself the function of the rest's steps. */
function directParts({ rest }: Wrapping): Parts | undefined {
  const next = generate(rest, {
    parameters: '',
    statements: OPEN,
    shortcut: `a.phase = 'settled'; return t.value;`,
    ending: 'return a.give(v);',
    scope: { then: giveStop },
  });
  return next ? { test: `${USUAL} && !isThenable(v)`, source: ACCEPT, scope: { next } } : undefined;
}

function promisedParts(wrapping: Wrapping): Parts | undefined {
  const scope = evaluate<Inline['scope']>(
    `function next() {
      ${OPEN}
      let v;
      try {
        v = rest(c, r, a.settle.bind(a));
      } catch (error) {
        return a.restThrew(error);
      }
      return a.givePromise(v);
    }
    function gave(v) {
      const a = this, r = a.run;
      if (!(${USUAL})) return a.gave(v);
      ${HOLDER}
      ${ACCEPT}
      return a.continuation(a.context, r, undefined);
    }
    return { next, gave };`,
    { Ending, rest: compileSequence(wrapping.rest) },
  );
  const source = 'v = v.then(gave.bind(a), a.threw.bind(a)); break ended;';
  return scope && { test: 'v instanceof Promise', source, scope };
}

/** An `around` handler that has hooks, or that is made for each run. */
export function withHooks(
  wrap: AroundBlock,
  hooks: HookedStep<RunState>,
  create: (run: RunState) => AnyHandler,
): ContinuedBlock {
  return (context, run, then) => {
    let execution: Execution<RunState>;
    try {
      execution = enter(hooks, create(run), context, run);
    } catch (error) {
      return then(context, run, failure(error, hooks.name));
    }
    const { handler } = execution;
    if (!handler.compensate) return wrap(context, run, then, handler);
    return wrap(
      context,
      run,
      (_context, _run, stop) => andThen(leave(execution, stop), () => then(context, run, stop)),
      handler,
    );
  };
}
