import { randomUUID } from 'node:crypto';
import type { Run } from '../../../contract/run';
import type { RunState } from '../../../engine/run/run-state';
import { DurableRun } from './durable-run';

/**
 * An idempotency key for this step of this run. In a queued run it is the same however often the step is repeated,
 * until the step has been compensated. In any other run each call gives a new one.
 *
 * @example
 * async handle(order: Order, run: Run) { order.chargeId = await this.payments.charge(order.total, stepKey(run)); }
 */
export function stepKey(run: Run): string {
  const { root } = run as RunState;
  if (!(root instanceof DurableRun)) return randomUUID();
  root.keys.requests++;
  return root.keys.of(run as RunState);
}
