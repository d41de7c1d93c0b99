import type { Update } from '../stored/format';
import type { Gatherer } from './gatherer';
import type { Jobs } from './jobs';
import { FIELDS } from './scripts';

/** The job that a worker has, and the token of its lock. */
export interface Hold {
  readonly id: string;
  readonly token: string;
}

/** As `saveRuns` takes it. */
type Write = [token: string, dropFrom: number, ...fields: (string | number)[]];

interface Waiting {
  readonly id: string;
  readonly write: Write;
  resolve(cancelled: boolean): void;
  reject(error: unknown): void;
}

/** A call is sent once it has this much, since Redis runs a script to its end before it serves anybody else. */
const MOST_WRITES = 100;
const MOST_CHARACTERS = 2 ** 20;

/**
 * Writes to the jobs whose locks a worker holds. Runs that write together share a call, since a call costs more than
 * all the rest of a checkpoint. Each write gives whether its run has been cancelled, and rejects if the lock is lost.
 */
export class Writer {
  private waiting: Waiting[] = [];
  private characters = 0;

  constructor(
    private readonly jobs: Jobs,
    private readonly gatherer: Gatherer,
  ) {}

  save({ id, token }: Hold, { checkpoint, from, entries, shortened, outcome }: Update): Promise<boolean> {
    const write: Write = [token, shortened ? checkpoint.entries : -1, 'progress', JSON.stringify(checkpoint)];
    for (let index = 0; index < entries.length; index++) write.push(FIELDS.entry + (from + index), entries[index]);
    if (outcome) write.push(FIELDS.outcome, JSON.stringify(outcome));
    return this.send(id, write);
  }

  /** `fields` are names and values in turn. With none, this only asks. */
  set({ id, token }: Hold, fields: readonly (string | number)[]): Promise<boolean> {
    return this.send(id, [token, -1, ...fields]);
  }

  private send(id: string, write: Write): Promise<boolean> {
    return new Promise((resolve, reject) => {
      const count = this.waiting.push({ id, write, resolve, reject });
      for (const part of write) if (typeof part === 'string') this.characters += part.length;
      if (count === MOST_WRITES || this.characters >= MOST_CHARACTERS) void this.flush();
      // Runs that were answered together come here before the next microtask.
      else if (count === 1) void Promise.resolve().then(() => this.gatherer.justInTime(() => void this.flush()));
    });
  }

  private async flush(): Promise<void> {
    const batch = this.waiting;
    if (batch.length === 0) return;
    this.waiting = [];
    this.characters = 0;
    const ids = batch.map(({ id }) => id);
    try {
      // One argument, since the client spends more on each than on its length.
      const writes = JSON.stringify(batch.map(({ write }) => write));
      const answers = await this.jobs.call<number[]>('saveRuns', ids, [writes]);
      for (const [index, { resolve, reject }] of batch.entries()) {
        if (answers[index] > 0) resolve(answers[index] === 2);
        else reject(new Error('its lock has run out. Raise lockMs, or find what blocks the event loop.'));
      }
    } catch (error) {
      for (const { reject } of batch) reject(error);
    }
  }
}
