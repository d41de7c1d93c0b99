import type { AnyHandler } from '../../contract/handler';
import { Ending } from '../../contract/verdict';
import { giveStop, type Continuation, type ContinuedBlock } from '../run/block';
import type { Execution, HookedStep } from '../run/ledger';
import { andThen, isThenable, type MaybePromise } from '../run/maybe-async';
import type { RunState } from '../run/run-state';
import { failure } from '../run/stop';
import { Around, type Wrapping } from './around';
import { evaluate, HOLDER } from './generate';
import { enter, leave } from './hooks';

/** Runs an `around` handler with all that it wraps. `handler` is given where each run has its own. */
export type AroundBlock = <T>(
  context: unknown,
  run: RunState,
  then: Continuation<T>,
  handler?: AnyHandler,
) => MaybePromise<T>;

export function compileAround(wrapping: Wrapping, shape: AnyHandler): AroundBlock {
  return (
    generateAround(wrapping, shape) ??
    ((context, run, then, handler = shape) => new Around(wrapping, context, run, then).start(handler))
  );
}

/**
 * `start` and `next` of `Around` with call sites of their own. They conclude the usual case, in which the rest
 * ran to its end and the handler has a result, and leave every other to the methods.
 */
function generateAround(wrapping: Wrapping, shape: AnyHandler): AroundBlock | undefined {
  const { rest, promised } = wrapping;
  const usual = `a.phase === 'settled' && a.stop === undefined && !(v instanceof Ending) && (v !== undefined || !a.ignored)`;
  const accept = `a.returned = true; ${HOLDER}.value = v;`;
  const source = `
    function next() {
      const r = this.run;
      if (this.phase !== 'not called' || this.returned) this.checkRepeat();
      this.phase = 'pending';
      ${HOLDER}.value = undefined;
      let v;
      try {
        v = rest(this.context, r, ${promised ? 'this.settle.bind(this)' : 'giveStop'});
      } catch (error) {
        return this.restThrew(error);
      }
      ${promised ? 'return this.givePromise(v);' : `if (v !== undefined) return this.give(v); this.phase = 'settled'; return ${HOLDER}.value;`}
    }
    function gave(v) {
      const a = this, r = a.run;
      if (!(${usual})) return a.gave(v);
      ${accept}
      return a.continuation(a.context, r, undefined);
    }
    return function around(c, r, then, handler) {
      const a = new Around(wrapping, c, r, then);
      let v;
      try {
        v = (handler ?? shape).around(c, next.bind(a), r);
      } catch (error) {
        return a.threw(error);
      }
      ${
        promised
          ? 'if (v instanceof Promise) return v.then(gave.bind(a), a.threw.bind(a));'
          : `if (${usual} && !isThenable(v)) { ${accept} return then(c, r, undefined); }`
      }
      return a.finish(v);
    };`;
  return evaluate(source, { Around, Ending, wrapping, rest, shape, giveStop, isThenable });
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
