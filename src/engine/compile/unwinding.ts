import type { Continuation } from '../run/block';
import type { HookedStep, Pile } from '../run/ledger';
import { andThen, isThenable, type MaybePromise } from '../run/maybe-async';
import type { RunState } from '../run/run-state';
import { completed, failure, type Stop } from '../run/stop';
import { reportHook, unwind, unwindFrom, type Unwinding } from '../run/unwind';
import { interpretHook } from './compiled-step';
import { evaluate, MAX_STEPS } from './generate';

/** Unwinds a run, and goes on to `then`. `hooked` has the steps whose `after` may be called directly. */
export function compileUnwinding<T>(
  chain: Unwinding,
  hooked: readonly HookedStep<RunState>[],
  then: Continuation<T>,
): Continuation<T> {
  const always: Continuation<T> = (context, run, stop) => {
    const unwound = unwind(chain, context, run, stop);
    return unwound ? unwound.then(() => then(context, run, stop)) : then(context, run, stop);
  };
  if (chain.tail.length > 0) return always;
  // A run with no ledger has nothing to undo, tell or dispose.
  const general: Continuation<T> = (context, run, stop) =>
    run.shared === undefined ? then(context, run, stop) : always(context, run, stop);
  return (hooked.length > 0 && generateUnwinding(chain, hooked, then, general)) || general;
}

/**
 * Straight-line code for a run that nothing stopped. It expects the executions in the reverse of the chain's order,
 * gives each `after` a call site of its own, and hands whatever else it meets back to `unwind.ts`.
 */
function generateUnwinding<T>(
  chain: Unwinding,
  hooked: readonly HookedStep<RunState>[],
  then: Continuation<T>,
  general: Continuation<T>,
): Continuation<T> | undefined {
  const resume = (context: unknown, run: RunState, pile: Pile<RunState> | undefined): MaybePromise<T> =>
    andThen(unwindFrom(chain, run, pile), () => then(context, run, undefined));
  const report = (
    context: unknown,
    run: RunState,
    pile: Pile<RunState>,
    ended: MaybePromise<Stop | undefined>,
  ): MaybePromise<T> => andThen(reportHook(pile.execution, 'after', ended), () => resume(context, run, pile.below));
  const threw = (context: unknown, run: RunState, pile: Pile<RunState>, error: unknown): MaybePromise<T> =>
    report(context, run, pile, failure(error, pile.execution.step.name));
  const returned = (context: unknown, run: RunState, pile: Pile<RunState>, value: unknown): MaybePromise<T> =>
    report(context, run, pile, interpretHook(pile.execution.step, pile.execution.run, value));

  const steps = hooked
    .filter((step) => step.hasAfter)
    .sort((a, b) => b.index - a.index)
    .slice(0, MAX_STEPS);
  const calls = steps.map(
    (_, index) => `
      if (pile === undefined || (e = pile.execution).step !== s${index}) return resume(c, r, pile);
      try {
        v = e.handler.after(e.context, outcome, e.run.shielded());
        if (v !== undefined && !isThenable(v)) v = undefined;
      } catch (error) {
        return threw(c, r, pile, error);
      }
      if (v !== undefined) return returned(c, r, pile, v);
      pile = pile.below;`,
  );
  const source = `return function unwinding(c, r, stop) {
    const l = r.shared;
    if (stop !== undefined || l === undefined || l.refusal !== undefined || l.lists !== undefined) return general(c, r, stop);
    const outcome = l.outcome = completed(${chain.woven ? 'c.result = ' : ''}r.value, l.suppressed);
    let pile = l.newlyEntered, e, v;
    l.newlyEntered = undefined;
    ${calls.join('')}
    if (pile !== undefined || l.disposers !== undefined || l.stragglers !== undefined) return resume(c, r, pile);
    l.closed = true;
    return then(c, r, undefined);
  };`;
  const named = Object.fromEntries(steps.map((step, index) => [`s${index}`, step]));
  return evaluate(source, { ...named, then, general, resume, threw, returned, completed, isThenable });
}
