import { setTimeout as sleep } from 'node:timers/promises';
import type { Cluster, Redis, RedisOptions } from 'ioredis';
import { messageOf, PipeweaveError } from '../../../errors/pipeweave-error';
import { endsWithin } from '../../../lifecycle/deadline';
import { logError, type Logger } from '../../../lifecycle/logger';
import { loadRedis, type Address } from './connection-options';

export type Client = Redis | Cluster;

/**
 * A `'prompt'` client sends no command late. A `'patient'` one holds its commands through an outage, as a worker must,
 * and a `'blocking'` one also expects Redis to be silent for long.
 */
type Temper = 'prompt' | 'patient' | 'blocking';

/** What a primary answers once it has been made a replica. Its address then leads, or soon will, to the new one. */
const DEMOTED = /\b(READONLY|MASTERDOWN)\b/;
const AFTER_DEMOTION_MS = 100;

/** A client that reconnects for as long as it is open. */
export class Connection {
  readonly client: Client;
  /** It, and the copies that BullMQ asks for, for blocking commands. */
  private readonly clients: Client[] = [];
  private lastError: string | undefined;
  private readonly waiting = new Set<() => void>();
  private closed = false;

  constructor(
    private readonly address: Address,
    temper: Exclude<Temper, 'blocking'>,
    private readonly logger: Logger,
  ) {
    this.client = this.open(temper, {});
    const copy = (own?: RedisOptions, cluster?: { redisOptions?: RedisOptions }): Client => {
      const { connectionName = address.options.connectionName } = own ?? cluster?.redisOptions ?? {};
      return this.open('blocking', { connectionName }).on('error', () => {});
    };
    Object.assign(this.client, { duplicate: copy });
    this.client.on('error', (error) => this.report(error));
    this.client.on('ready', () => {
      this.lastError = undefined;
      for (const wake of this.waiting) wake();
    });
  }

  /** Does `work` once Redis is there, and fails if that or the work takes longer than `timeoutMs` in all. */
  async ask<T>(timeoutMs: number, work: () => Promise<T>): Promise<T> {
    let wake: (() => void) | undefined;
    let sent = false;
    let late = false;
    const persist = async (): Promise<T> => {
      for (;;) {
        if (this.client.status !== 'ready') await new Promise<void>((resolve) => this.waiting.add((wake = resolve)));
        if (wake) this.waiting.delete(wake);
        sent = true;
        try {
          return await work();
        } catch (error) {
          if (!DEMOTED.test(messageOf(error)) || error instanceof PipeweaveError) throw error;
          this.lastError = messageOf(error);
          await sleep(AFTER_DEMOTION_MS);
          if (late) throw error;
        }
      }
    };

    let why: string;
    try {
      const working = persist();
      if (await endsWithin(timeoutMs, working)) return await working;
      why = `It did not answer within ${timeoutMs} ms${this.lastError ? `: ${this.lastError}` : ''}.`;
    } catch (error) {
      if (error instanceof PipeweaveError) throw error;
      why = messageOf(error);
    } finally {
      late = true;
      if (wake) this.waiting.delete(wake);
    }
    const effect = sent
      ? 'The request may have reached it, so repeat a submit only with an idempotencyKey.'
      : 'Nothing was sent.';
    throw new PipeweaveError('PW_QUEUE_UNAVAILABLE', `Redis is unavailable. ${why} ${effect}`);
  }

  /** For good. BullMQ, cut off while it drains or while Redis is down, would reconnect and keep the process alive. */
  close(): void {
    this.closed = true;
    for (const client of this.clients) {
      client.connect = () => Promise.reject(new Error('Connection is closed.'));
      client.disconnect();
    }
  }

  /** Once for each outage, and only the message: ioredis puts a failed command, even AUTH, on its error. */
  report(error: unknown): void {
    if (this.closed) return;
    const message = messageOf(error) || String(Reflect.get(Object(error), 'code'));
    if (message !== this.lastError) {
      logError(this.logger, new PipeweaveError('PW_QUEUE_UNAVAILABLE', message), 'A queue had trouble with Redis.');
    }
    this.lastError = message;
  }

  private open(temper: Temper, own: RedisOptions): Client {
    const { Redis: Single, Cluster: Several } = loadRedis();
    const { cluster } = this.address;
    const options = { ...this.address.options, ...this.optionsFor(temper), ...own };
    const { enableOfflineQueue, retryStrategy: _nodes, ...redisOptions } = options;
    const client = cluster
      ? new Several(cluster.nodes, {
          ...cluster.options,
          redisOptions,
          enableOfflineQueue,
          lazyConnect: false,
          scaleReads: 'master',
        })
      : new Single(options);
    this.clients.push(client);
    return client;
  }

  /** What the queue's promises depend on, whatever the user's options say. */
  private optionsFor(temper: Temper): RedisOptions {
    const { retryStrategy, reconnectOnError } = this.address.options;
    const patient = temper !== 'prompt';
    return {
      maxRetriesPerRequest: patient ? null : 0,
      enableOfflineQueue: patient,
      autoResendUnfulfilledCommands: true,
      lazyConnect: false,
      retryStrategy: (times) => {
        const ms = retryStrategy?.(times);
        return typeof ms === 'number' ? ms : Math.min(times * 100, 1000);
      },
      reconnectOnError: (error) => {
        if (!DEMOTED.test(error.message) || this.address.cluster) return reconnectOnError?.(error) ?? false;
        if (patient) this.report(error);
        // 2 sends the command again.
        return patient ? 2 : 1;
      },
      // A command that has timed out is still carried out, and its job would then be lost to this worker.
      ...(patient && { commandTimeout: undefined }),
      ...(temper === 'blocking' && { socketTimeout: undefined, blockingTimeout: undefined }),
    };
  }
}
