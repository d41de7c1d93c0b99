import type { Redis } from 'ioredis';
import type { Checkpoint } from './format';

/** BullMQ's own `updateProgress` does not look at the lock, so a worker that had lost a run could overwrite its successor. */
const SAVE = `
  local saved = {}
  for i = 1, #KEYS, 2 do
    local held = redis.call('GET', KEYS[i + 1]) == ARGV[i]
    if held then redis.call('HSET', KEYS[i], 'progress', ARGV[i + 1]) end
    saved[#saved + 1] = held and 1 or 0
  end
  return saved`;

type Saver = { saveCheckpoints(keyCount: number, ...keysAndArguments: string[]): Promise<(number | string)[]> };

interface Waiting {
  readonly key: string;
  readonly token: string;
  readonly text: string;
  resolve(): void;
  reject(error: unknown): void;
}

/** Writes the checkpoints of one turn in one call, since a call costs more than all the rest of a checkpoint. */
export class CheckpointWriter {
  private waiting: Waiting[] = [];
  private readonly most: number;

  constructor(
    private readonly client: Redis,
    concurrency: number,
  ) {
    client.defineCommand('saveCheckpoints', { lua: SAVE });
    // With all runs in one call, the worker and Redis would take turns at being idle.
    this.most = Math.min(Math.ceil(concurrency / 2), 100);
  }

  /** Rejects unless `token` still holds the lock of the job under `key`. */
  save(key: string, token: string, checkpoint: Checkpoint): Promise<void> {
    return new Promise((resolve, reject) => {
      const count = this.waiting.push({ key, token, text: JSON.stringify(checkpoint), resolve, reject });
      if (count >= this.most) void this.flush();
      else if (count === 1) process.nextTick(() => this.flush());
    });
  }

  private async flush(): Promise<void> {
    const batch = this.waiting;
    if (batch.length === 0) return;
    this.waiting = [];
    const [keys, values]: string[][] = [[], []];
    for (const { key, token, text } of batch) {
      keys.push(key, `${key}:lock`);
      values.push(token, text);
    }
    try {
      const saved = await (this.client as unknown as Saver).saveCheckpoints(keys.length, ...keys, ...values);
      for (const [index, { resolve, reject }] of batch.entries()) {
        if (Number(saved[index])) resolve();
        else reject(new Error('its lock has run out. Raise lockMs, or find what blocks the event loop.'));
      }
    } catch (error) {
      for (const { reject } of batch) reject(error);
    }
  }
}
