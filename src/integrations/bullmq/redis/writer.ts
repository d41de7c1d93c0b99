import type { Update } from '../stored/format';
import type { Jobs } from './jobs';
import { FIELDS } from './scripts';

/** The job that a worker has, and the token of its lock. */
export interface Hold {
  readonly id: string;
  readonly token: string;
}

interface Waiting extends Hold {
  readonly fields: readonly (string | number)[];
  readonly dropFrom: number;
  resolve(cancelled: boolean): void;
  reject(error: unknown): void;
}

/**
 * Writes to the jobs whose locks a worker holds: all of one turn in one call, since a call costs more than all the rest
 * of a checkpoint. Each write gives whether its run has been cancelled, and rejects if the lock is lost.
 */
export class Writer {
  private waiting: Waiting[] = [];
  private readonly most: number;

  constructor(
    private readonly jobs: Jobs,
    concurrency: number,
  ) {
    // With all runs in one call, the worker and Redis would take turns at being idle.
    this.most = Math.min(Math.ceil(concurrency / 2), 100);
  }

  save(hold: Hold, { checkpoint, from, entries, shortened, outcome }: Update): Promise<boolean> {
    const fields = ['progress', JSON.stringify(checkpoint)];
    for (const [index, entry] of entries.entries()) fields.push(FIELDS.entry + (from + index), entry);
    if (outcome) fields.push(FIELDS.outcome, JSON.stringify(outcome));
    return this.set(hold, fields, shortened ? checkpoint.entries : -1);
  }

  /** `fields` are names and values in turn. With none, this only asks. */
  set({ id, token }: Hold, fields: readonly (string | number)[], dropFrom = -1): Promise<boolean> {
    return new Promise((resolve, reject) => {
      const count = this.waiting.push({ id, token, fields, dropFrom, resolve, reject });
      if (count >= this.most) void this.flush();
      else if (count === 1) process.nextTick(() => this.flush());
    });
  }

  private async flush(): Promise<void> {
    const batch = this.waiting;
    if (batch.length === 0) return;
    this.waiting = [];
    const names: string[] = [];
    const args: (string | number)[] = [];
    for (const { id, token, fields, dropFrom } of batch) {
      names.push(id, `${id}:lock`);
      args.push(token, dropFrom, fields.length);
      for (const field of fields) args.push(field);
    }
    try {
      const answers = await this.jobs.call<number[]>('saveRuns', names, args);
      for (const [index, { resolve, reject }] of batch.entries()) {
        if (answers[index] > 0) resolve(answers[index] === 2);
        else reject(new Error('its lock has run out. Raise lockMs, or find what blocks the event loop.'));
      }
    } catch (error) {
      for (const { reject } of batch) reject(error);
    }
  }
}
