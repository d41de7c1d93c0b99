import { randomBytes } from 'node:crypto';
import type { Job, Worker as BullWorker } from 'bullmq';
import { Ticker } from '../../lifecycle/ticker';
import { loadBullMq } from './redis/connection-options';
import type { Envelope, Late } from './stored/format';

const LEAST_DELAY_MS = 5000;

/**
 * A step that a timeout left running may outlast its run, which then holds no lock that could run out. So a delayed job
 * stands in for it, which this process puts off for as long as the step goes on. If the process dies, it comes due, and
 * whichever worker takes it compensates the step.
 */
export class LateJobs {
  private readonly pending = new Set<Job>();
  private readonly delayMs: number;
  private readonly ticker: Ticker;

  constructor(
    private readonly worker: BullWorker,
    lockMs: number,
  ) {
    this.delayMs = Math.max(lockMs * 2, LEAST_DELAY_MS);
    this.ticker = new Ticker(lockMs / 2, async () => {
      await Promise.allSettled([...this.pending].map((job) => job.changeDelay(this.delayMs)));
    });
  }

  /** `ended` gives whether the step has left nothing to compensate. */
  async add({ name, opts, data }: Job<Envelope>, late: Late, ended: Promise<boolean>): Promise<void> {
    const envelope: Envelope = { version: 2, context: null, trace: data.trace, late };
    const job = await loadBullMq().Job.create(this.worker, name, envelope, {
      jobId: `late-${randomBytes(16).toString('hex')}`,
      delay: this.delayMs,
      attempts: opts.attempts,
      backoff: opts.backoff,
      removeOnComplete: true,
    });
    this.pending.add(job);
    void ended
      .then((settled) => {
        this.pending.delete(job);
        return settled ? job.remove() : job.promote();
      })
      // It then comes due, and a compensate is safe to repeat.
      .catch(() => {});
  }

  close(): void {
    void this.ticker.stop();
  }
}
