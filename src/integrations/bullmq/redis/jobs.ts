import { newRound, type Checkpoint } from '../stored/format';
import type { Client } from './connection';
import { FIELDS, SCRIPTS } from './scripts';

/** Fields of a job's hash, as text. */
export type JobFields = Readonly<Record<string, string | undefined>>;

type Scripted = Record<keyof typeof SCRIPTS, (keyCount: number, ...rest: unknown[]) => Promise<unknown>>;

/** What a queue does to its jobs in Redis besides what BullMQ does. */
export class Jobs {
  private readonly prefix: string;

  constructor(
    private readonly client: Client,
    name: string,
  ) {
    this.prefix = `bull:${name}:`;
    for (const [command, lua] of Object.entries(SCRIPTS)) client.defineCommand(command, { lua });
  }

  keyOf(id: string): string {
    return this.prefix + id;
  }

  /** All of a job, unless there is none or its time is over. */
  async read(id: string): Promise<JobFields | undefined> {
    const flat = await this.call<string[]>('readRun', [id], [Date.now()]);
    if (flat.length === 0) return undefined;
    const fields: Record<string, string> = {};
    for (let index = 0; index < flat.length; index += 2) fields[flat[index]] = flat[index + 1];
    return fields;
  }

  /** The fields that BullMQ does not hand to a worker. */
  async readOwn(id: string, entries: number): Promise<JobFields> {
    const names: string[] = [FIELDS.outcome, FIELDS.cancelled, FIELDS.offers, FIELDS.alone];
    for (let number = 0; number < entries; number++) names.push(FIELDS.entry + number);
    const values = (await this.client.call('hmget', [this.keyOf(id), ...names])) as (string | null)[];
    return Object.fromEntries(names.map((name, index) => [name, values[index] ?? undefined]));
  }

  async isPending(id: string): Promise<boolean> {
    return (await this.call('isRunPending', [id], [])) === 1;
  }

  async isCancelled(id: string): Promise<boolean> {
    return (await this.client.hexists(this.keyOf(id), FIELDS.cancelled)) === 1;
  }

  /** The class of the run that holds an id. One whose time is over is removed. */
  nameOf(id: string): Promise<string | null> {
    return this.call('nameOfRun', [id, 'completed'], [id, Date.now()]);
  }

  failedIds(offset: number, limit: number): Promise<string[]> {
    return this.client.zrevrange(this.keyOf('failed'), offset, limit === Infinity ? -1 : offset + limit - 1);
  }

  /** Returns whether the job is in the failed set. */
  async rearm(id: string, fresh?: Checkpoint): Promise<boolean> {
    return (await this.call('rearmRun', [id, 'failed'], fresh ? [id, JSON.stringify(fresh)] : [id])) === 1;
  }

  cancel(id: string): Promise<'none' | 'ended' | 'failed' | 'pending'> {
    return this.call('cancelRun', [id, 'failed'], [id, Date.now(), JSON.stringify(newRound(0).checkpoint)]);
  }

  /** Removes a batch of the expired runs that ended in a span of time. */
  async sweep(after: number, upTo: number): Promise<{ reached: number; keepsMs: number[] }> {
    const args = [this.prefix, Date.now(), after, upTo];
    const [reached, ...keepsMs] = await this.call<[string, ...number[]]>('sweepRuns', ['completed'], args);
    return { reached: Number(reached), keepsMs };
  }

  /** `names` are ids of jobs, or names of BullMQ's keys. */
  call<T>(script: keyof typeof SCRIPTS, names: readonly string[], args: readonly unknown[]): Promise<T> {
    const keys = names.map((name) => this.keyOf(name));
    return (this.client as unknown as Scripted)[script](keys.length, keys, args) as Promise<T>;
  }
}
