import type { RunState } from '../chain/run-state';

/** Stops waiting for the steps in `view`. One that still succeeds is compensated, and the scope outlives them. */
export function abandon(view: RunState, steps: Promise<unknown>): void {
  view.locals!.abandoned = true;
  (view.ledger.stragglers ??= []).push(steps);
}
