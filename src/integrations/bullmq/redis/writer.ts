import { checkpointText, type Update } from '../stored/format';
import type { Gatherer } from './gatherer';
import type { Jobs } from './jobs';
import { FIELDS } from './scripts';

/** The job that a worker has, and the token of its lock. */
export interface Hold {
  readonly id: string;
  readonly token: string;
}

interface Waiting {
  readonly id: string;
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
  /** All of their arguments as one, since the client spends more on each than on its length. */
  private text = '';

  constructor(
    private readonly jobs: Jobs,
    private readonly gatherer: Gatherer,
  ) {}

  save(hold: Hold, { checkpoint, from, entries, shortened, outcome }: Update): Promise<boolean> {
    try {
      const fields = ['progress', checkpointText(checkpoint)];
      for (let index = 0; index < entries.length; index++) fields.push(FIELDS.entry + (from + index), entries[index]);
      if (outcome) fields.push(FIELDS.outcome, JSON.stringify(outcome));
      return this.set(hold, fields, shortened ? checkpoint.entries : -1);
    } catch (error) {
      // An outcome may be too long for a string.
      return Promise.reject(error);
    }
  }

  /** `fields` are names and values in turn, and the values are numbers or JSON. With none, this only asks. */
  set({ id, token }: Hold, fields: readonly (string | number)[], dropFrom = -1): Promise<boolean> {
    return new Promise((resolve, reject) => {
      let text = `${token}\0${dropFrom}\0${fields.length}\0`;
      for (const field of fields) text += `${field}\0`;
      this.text += text;
      const count = this.waiting.push({ id, resolve, reject });
      if (count === MOST_WRITES || this.text.length >= MOST_CHARACTERS) void this.flush();
      // Runs that were answered together come here before the next microtask.
      else if (count === 1) void Promise.resolve().then(() => this.gatherer.justInTime(() => void this.flush()));
    });
  }

  private async flush(): Promise<void> {
    const { waiting: batch, text } = this;
    if (batch.length === 0) return;
    this.waiting = [];
    this.text = '';
    const ids = batch.map(({ id }) => id);
    try {
      const answers = await this.jobs.call<number[]>('saveRuns', ids, [text]);
      for (const [index, { resolve, reject }] of batch.entries()) {
        if (answers[index] > 0) resolve(answers[index] === 2);
        else reject(new Error('its lock has run out. Raise lockMs, or find what blocks the event loop.'));
      }
    } catch (error) {
      for (const { reject } of batch) reject(error);
    }
  }
}
