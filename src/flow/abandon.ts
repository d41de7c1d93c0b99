import type { RunState } from '../engine/run/run-state';
import type { Stop } from '../engine/run/stop';

/** Stops waiting for the steps in `view`. The scope outlives them, and an error of their own is still reported. */
export function abandon(view: RunState, steps: Promise<Stop | undefined>): void {
  const report = (stop: Stop | undefined): void => {
    if (stop?.kind !== 'fail' || isEcho(stop.value, view)) return;
    view.suppress(stop.value, `${stop.handler} failed after its deadline had passed.`);
  };
  (view.ledger.stragglers ??= []).push(steps.then(report));
}

/** Whether an error only says that `run` was aborted. */
export function isEcho(error: unknown, { cancellation }: RunState): boolean {
  if (!cancellation?.aborted) return false;
  if (error === cancellation.reason) return true;
  if (!(error instanceof Error)) return false;
  // The last is cockatiel's way to say it.
  return error.name === 'AbortError' || error.cause === cancellation.reason || 'isTaskCancelledError' in error;
}
