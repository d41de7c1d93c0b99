import type { Jobs } from './jobs';

/**
 * Removes each completed run once its own `keepMs` is over. BullMQ would remove, at the end of a job, all that are
 * older than that job's. For each `keepMs` that it has met, this follows the completed set at that distance.
 */
export class Sweeper {
  /** By `keepMs`: the end time up to which runs have been looked at. */
  private readonly reached = new Map<number, number>();

  constructor(private readonly jobs: Jobs) {}

  meet(keepMs: number): void {
    if (Number.isFinite(keepMs) && !this.reached.has(keepMs)) this.reached.set(keepMs, 0);
  }

  async sweep(): Promise<void> {
    for (const keepMs of this.reached.keys()) {
      const upTo = Date.now() - keepMs;
      while (this.reached.get(keepMs)! < upTo) {
        const { reached, keepsMs } = await this.jobs.sweep(this.reached.get(keepMs)!, upTo);
        this.reached.set(keepMs, reached);
        for (const other of keepsMs) this.meet(other);
      }
    }
  }
}
