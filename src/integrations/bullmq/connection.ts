import type { Redis, RedisOptions } from 'ioredis';
import { invalidOption } from '../../errors/options';
import { peer } from '../../errors/peer';
import { messageOf, PipeweaveError } from '../../errors/pipeweave-error';
import { endsWithin } from '../../lifecycle/deadline';
import { logError, type Logger } from '../../lifecycle/logger';
import type { QueueOptions } from './queue';

export const loadBullMq = peer('bullmq', 'pipeweave/bullmq', (): typeof import('bullmq') => require('bullmq'));
const loadRedis = peer('ioredis', 'pipeweave/bullmq', (): typeof import('ioredis') => require('ioredis'));

export function checkConnection(connection: QueueOptions['connection']): void {
  loadBullMq();
  loadRedis();
  const usable =
    typeof connection === 'string'
      ? /^rediss?:\/\//.test(connection)
      : typeof connection === 'object' && connection !== null && !('sendCommand' in connection);
  if (!usable)
    throw invalidOption(
      "createQueue() needs a connection: a URL such as 'redis://127.0.0.1:6379', or options for ioredis.",
    );
  if (typeof connection === 'string' ? /[?&]keyPrefix=/.test(connection) : connection.keyPrefix)
    throw invalidOption("BullMQ cannot use a connection with a keyPrefix. Put the prefix in the queue's name.");
}

/** A client that reconnects for as long as it is open. */
export class Connection {
  readonly client: Redis;
  /** It, and the copies that BullMQ makes of it for blocking commands. */
  private readonly clients: Redis[];
  private lastError: string | undefined;
  private readonly waiting = new Set<() => void>();

  /** A `patient` one holds its commands through an outage, as a worker must. Any other sends none late. */
  constructor(
    given: QueueOptions['connection'],
    patient: boolean,
    private readonly logger: Logger,
  ) {
    const { Redis: Client } = loadRedis();
    const own: RedisOptions = {
      maxRetriesPerRequest: patient ? null : 0,
      enableOfflineQueue: patient,
      lazyConnect: false,
    };
    const retryStrategy = (times: number): number => Math.min(times * 100, 1000);
    this.client =
      typeof given === 'string'
        ? new Client(given, { retryStrategy, ...own })
        : new Client({ retryStrategy, ...given, ...own });
    this.clients = [this.client];
    const duplicate = this.client.duplicate.bind(this.client);
    this.client.duplicate = ((override?: RedisOptions): Redis => {
      const copy = duplicate(override).on('error', () => {});
      this.clients.push(copy);
      return copy;
    }) as Redis['duplicate'];
    this.client.on('error', (error) => this.report(error));
    this.client.on('ready', () => {
      this.lastError = undefined;
      for (const wake of this.waiting) wake();
    });
  }

  /** Does `work` once Redis is there, and fails if that or the work takes longer than `timeoutMs` in all. */
  async ask<T>(timeoutMs: number, work: () => Promise<T>): Promise<T> {
    let wake!: () => void;
    const ready = new Promise<void>((resolve) => (wake = resolve));
    if (this.client.status === 'ready') wake();
    else this.waiting.add(wake);
    let sent = false;
    const working = ready.then(() => {
      sent = true;
      return work();
    });
    let why: string;
    try {
      if (await endsWithin(timeoutMs, working)) return await working;
      why = `It did not answer within ${timeoutMs} ms${this.lastError ? `: ${this.lastError}` : ''}.`;
    } catch (error) {
      if (error instanceof PipeweaveError) throw error;
      why = messageOf(error);
    } finally {
      this.waiting.delete(wake);
    }
    const effect = sent
      ? 'The request may have reached it, so repeat a submit only with an idempotencyKey.'
      : 'Nothing was sent.';
    throw new PipeweaveError('PW_QUEUE_UNAVAILABLE', `Redis is unavailable. ${why} ${effect}`);
  }

  /** For good. BullMQ, cut off while it drains or while Redis is down, would reconnect and keep the process alive. */
  close(): void {
    for (const client of this.clients) {
      client.connect = () => Promise.reject(new Error('Connection is closed.'));
      client.disconnect();
    }
  }

  /** Once for each outage, and only the message: ioredis puts a failed command, even AUTH, on its error. */
  report(error: unknown): void {
    const message = messageOf(error) || String(Reflect.get(Object(error), 'code'));
    if (message !== this.lastError)
      logError(this.logger, new PipeweaveError('PW_QUEUE_UNAVAILABLE', message), 'A queue had trouble with Redis.');
    this.lastError = message;
  }
}
