import type { AnyHandler } from '../../contract/handler';
import type { Execution, HookedStep } from '../run/ledger';
import { andThen, type MaybePromise } from '../run/maybe-async';
import type { RunState } from '../run/run-state';
import type { Stop } from '../run/stop';
import { callHook } from '../run/unwind';

/** Begins an execution of a handler. If it has `after`, that is owed from here on. */
export function enter(
  step: HookedStep<RunState>,
  handler: AnyHandler,
  context: unknown,
  run: RunState,
): Execution<RunState> {
  const execution = { step, handler, context, run };
  if (handler.after) {
    const { ledger } = run;
    ledger.newlyEntered = { execution, below: ledger.newlyEntered };
  }
  return execution;
}

/** Ends the execution of a handler that has `compensate`. If it succeeded, a failure of the run will undo it. */
export function leave(execution: Execution<RunState>, stop: Stop | undefined): MaybePromise<Stop | undefined> {
  if (stop?.unsuccessful) return stop;
  // Its `timeout` has given up on it, so it is undone whatever has become of the run.
  if (isAbandoned(execution.run)) return andThen(callHook(execution, 'compensate'), () => stop);
  const { ledger } = execution.run;
  ledger.newlySucceeded = { execution, below: ledger.newlySucceeded };
  return stop;
}

/** Whether a deadline has given up on the steps with this view. */
export function isAbandoned(run: RunState): boolean {
  return run.nearest((locals) => locals.abandoned) !== undefined;
}
