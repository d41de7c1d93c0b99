import type { BackoffOptions, Job } from 'bullmq';
import { checkKeys, checkMs, invalidOption } from '../../errors/options';
import type { QueueOptions } from './queue';
import { loadBullMq } from './redis/connection-options';

/** BullMQ has no ceiling. It stores this one with the job, and a worker applies it. */
interface CappedBackoff extends BackoffOptions {
  readonly maxMs?: number;
}

/** Past this many failures a wait is no longer doubled, which keeps it a number. */
const MOST_DOUBLINGS = 40;

export function backoffOption(backoff: QueueOptions['backoff'] = {}): CappedBackoff {
  checkKeys('The backoff of createQueue()', backoff, ['initialMs', 'maxMs', 'jitter']);
  const { initialMs = 1000, maxMs, jitter } = backoff;
  if (jitter !== undefined && !(typeof jitter === 'number' && jitter >= 0 && jitter <= 1)) {
    throw invalidOption(`backoff.jitter must be a number from 0 to 1, such as 0.5, not ${String(jitter)}.`);
  }
  return {
    type: 'exponential',
    delay: Math.ceil(checkMs('backoff.initialMs', initialMs)),
    ...(maxMs !== undefined && { maxMs: Math.ceil(checkMs('backoff.maxMs', maxMs)) }),
    ...(jitter && { jitter }),
  };
}

/** The wait after so many failures. Jitter comes after the ceiling, or runs that had reached it would stay in step. */
export function backoffMs(job: Job, failures: number): number {
  const { type, delay = 0, jitter, maxMs = Infinity } = (job.opts.backoff ?? {}) as Partial<CappedBackoff>;
  const { builtinStrategies } = loadBullMq().Backoffs;
  const grown = builtinStrategies[type === 'exponential' ? type : 'fixed'](delay)(Math.min(failures, MOST_DOUBLINGS));
  return builtinStrategies.fixed(Math.min(grown as number, maxMs), jitter)(failures) as number;
}
