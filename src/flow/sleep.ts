import type { Flow } from '../contract/handler';
import { wait } from '../engine/run/maybe-async';
import { failure } from '../engine/run/stop';
import { invalidOption } from '../errors/options';
import { defineFlow, type Select } from './flow-step';
import { notesOf } from './notes';
import { pause } from './pause';

/**
 * Waits, and makes the chain async. Cancelling the run cuts it short. A queued run leaves its worker meanwhile.
 *
 * @example
 * loop([CheckPayment, sleep(60_000)], { while: (order: Order) => !order.paid, max: 30 });
 */
export function sleep<Context>(ms: number | Select<Context, number>): Flow<Context> {
  if (typeof ms !== 'function') checkDuration(ms);
  return defineFlow<Context>(sleep, {
    name: 'sleep',
    detail: typeof ms === 'function' ? ms.name || undefined : `${ms} ms`,
    async: true,
    branches: [],
    *execute(_blocks, context, run) {
      const notes = notesOf(run);
      let until = notes?.get<number>('until');
      if (until === undefined) {
        const duration = typeof ms === 'function' ? checkDuration(yield* wait(ms(context, run))) : ms;
        until = Date.now() + duration;
        notes?.set('until', until);
      }
      yield notes ? notes.sleepUntil(until) : pause(until - Date.now(), run.cancellation?.signal);
      return run.cancellation?.aborted ? failure(run.cancellation.reason, 'sleep') : undefined;
    },
  });
}

function checkDuration(ms: number): number {
  if (Number.isFinite(ms) && ms >= 0) return ms;
  throw invalidOption(`sleep() takes a number of milliseconds, from 0 up, not ${String(ms)}.`);
}
