import { createHash, randomBytes } from 'node:crypto';
import type { Queue as BullQueue, JobsOptions } from 'bullmq';
import type { Application } from '../../application/application';
import { Runtime } from '../../application/runtime';
import type { Outcome } from '../../contract/outcome';
import type { RunOptions } from '../../contract/run';
import { nameOf } from '../../contract/token';
import { checkCount, checkKeys, checkMs, invalidOption } from '../../errors/options';
import { PipeweaveError } from '../../errors/pipeweave-error';
import { Activity } from '../../lifecycle/activity';
import { defaultLogger, type Logger } from '../../lifecycle/logger';
import { Classes } from './classes';
import { checkConnection, Connection, loadBullMq } from './connection';
import { encode } from './encode';
import { Endings } from './endings';
import { checkpointOf, VERSION, type Envelope } from './format';
import { describeRun } from './look-up';
import type { Queue, QueuedRun, QueueOptions, SubmitOptions, Worker, WorkerOptions } from './queue';
import { currentTrace } from './trace';
import { QueueWorker } from './worker';

/**
 * Opens a queue of durable runs. It connects when it is first used.
 *
 * @example
 * const queue = createQueue({ name: 'orders', connection: 'redis://127.0.0.1', classes: { order: Order } });
 * await queue.startWorker(app);
 * const { outcome } = await queue.waitFor(await queue.submit(new Order(lines)));
 */
export function createQueue(options: QueueOptions): Queue {
  checkKeys('createQueue()', options, [
    'name',
    'connection',
    'classes',
    'attempts',
    'backoff',
    'keepMs',
    'timeoutMs',
    'logger',
  ]);
  if (typeof options.name !== 'string' || !/^[^:]+$/.test(options.name)) {
    throw invalidOption("createQueue() needs a name with no colon in it, such as 'orders'.");
  }
  checkConnection(options.connection);
  return new RedisQueue(options);
}

/** Any other text could name one of BullMQ's own keys. */
const ID = /^run-[0-9a-f]{32}$/;

/**
 * Only if the job is in the failed set, where no worker has it: forgets its lost workers and its offers,
 * which are the starts that did not count as attempts, and perhaps replaces its checkpoint.
 */
const REARM = `
  if not redis.call('ZSCORE', KEYS[1], ARGV[1]) then return 0 end
  redis.call('HSET', KEYS[2], 'stc', 0, 'ats', redis.call('HGET', KEYS[2], 'atm') or 0)
  if ARGV[2] then redis.call('HSET', KEYS[2], 'progress', ARGV[2]) end
  return 1`;

class RedisQueue implements Queue {
  private readonly classes: Classes;
  private readonly logger: Logger;
  private readonly timeoutMs: number;
  private readonly jobOptions: JobsOptions;
  private readonly workers = new Set<QueueWorker>();
  private readonly calls = new Activity();
  private connection: Connection | undefined;
  private bull: BullQueue | undefined;
  private endings: Endings | undefined;
  private closing: Promise<void> | undefined;
  private closed = false;

  constructor(private readonly options: QueueOptions) {
    const { attempts = 3, backoff = {}, keepMs = 86_400_000, timeoutMs = 5000 } = options;
    checkKeys('The backoff of createQueue()', backoff, ['initialMs']);
    this.classes = new Classes(options.classes);
    this.logger = options.logger ?? defaultLogger;
    this.timeoutMs = checkMs('timeoutMs', timeoutMs, 1);
    this.jobOptions = {
      attempts: Math.min(checkCount('attempts', attempts), 2 ** 31),
      backoff: { type: 'exponential', delay: Math.ceil(checkMs('backoff.initialMs', backoff.initialMs ?? 1000)) },
      removeOnComplete: checkCount('keepMs', keepMs, 1000) === Infinity ? false : { age: Math.ceil(keepMs / 1000) },
    };
  }

  async submit(context: object, options: SubmitOptions = {}): Promise<string> {
    checkKeys('submit()', options, ['idempotencyKey', 'delayMs']);
    const { idempotencyKey: key, delayMs = 0 } = options;
    // Redis keeps the time, so it may be longer than a timer can hold.
    if (!Number.isFinite(delayMs) || delayMs < 0)
      throw invalidOption(`delayMs must be 0 or more, not ${String(delayMs)}.`);
    if (key !== undefined && (typeof key !== 'string' || key === ''))
      throw invalidOption('An idempotencyKey must be text, and not empty.');
    const name = this.classes.nameOf(Object(context));
    const title = nameOf(Object.getPrototypeOf(Object(context))?.constructor);
    if (name === undefined) {
      const fix = 'Submit an instance of a class that is in the classes of createQueue().';
      throw new PipeweaveError('PW_NOT_SERIALISABLE', `${title} has no name in this queue. ${fix}`);
    }
    const envelope: Envelope = {
      version: VERSION,
      context: encode(context, this.classes, title),
      salt: key === undefined ? undefined : randomBytes(8).toString('hex'),
      trace: currentTrace(),
    };
    const jobId = `run-${(key === undefined ? randomBytes(16) : createHash('sha256').update(key).digest()).toString('hex', 0, 16)}`;
    await this.ask((queue) => queue.add(name, envelope, { ...this.jobOptions, jobId, delay: Math.ceil(delayMs) }));
    return jobId;
  }

  find(id: string): Promise<QueuedRun | undefined> {
    return this.ask(async (queue) => {
      const [state, job] = ID.test(id) ? [await queue.getJobState(id), await queue.getJob(id)] : [];
      return job && describeRun(job, state!, this.classes);
    });
  }

  async waitFor(id: string, options: RunOptions = {}): Promise<QueuedRun & { readonly outcome: Outcome }> {
    checkKeys('waitFor()', options, ['signal']);
    const { signal } = options;
    let [wake, timer]: [() => void, NodeJS.Timeout?] = [() => {}];
    const onEvent = (): void => wake();
    this.checkOpen();
    const unlisten = (this.endings ??= new Endings(this.options, this.logger)).listen(id, onEvent);
    signal?.addEventListener('abort', onEvent);
    try {
      for (let pauseMs = 200; ; pauseMs = Math.min(pauseMs * 2, 5000)) {
        signal?.throwIfAborted();
        const woken = new Promise<void>((resolve) => (wake = resolve));
        const finding = this.find(id).catch(unlessUnavailable);
        const run = await Promise.race([finding, woken.then(() => (signal?.aborted ? null : finding))]);
        if (run === undefined) throw noRun(`The queue has no run ${id}. One that has ended is kept for keepMs.`);
        if (run?.outcome) return { ...run, outcome: run.outcome };
        timer = setTimeout(wake, pauseMs);
        await woken;
        clearTimeout(timer);
      }
    } finally {
      unlisten();
      signal?.removeEventListener('abort', onEvent);
    }
  }

  async failed(options: { readonly offset?: number; readonly limit?: number } = {}): Promise<QueuedRun[]> {
    checkKeys('failed()', options, ['offset', 'limit']);
    const offset = checkCount('offset', options.offset ?? 0, 0);
    const limit = checkCount('limit', options.limit ?? 100);
    const jobs = await this.ask((queue) => queue.getFailed(offset, limit === Infinity ? -1 : offset + limit - 1));
    return jobs.map((job) => describeRun(job, 'failed', this.classes));
  }

  async retry(id: string, options: { readonly restart?: boolean } = {}): Promise<void> {
    checkKeys('retry()', options, ['restart']);
    await this.ask(async (queue) => {
      const job = ID.test(id) ? await queue.getJob(id) : undefined;
      const none = (): PipeweaveError => noRun(`The queue has no failed run ${id}.`);
      if (!job) throw none();
      const fresh = options.restart
        ? [JSON.stringify({ version: VERSION, round: checkpointOf(job.progress).round + 1 })]
        : [];
      if (!Number(await this.connection!.client.eval(REARM, 2, queue.toKey('failed'), queue.toKey(id), id, ...fresh)))
        throw none();
      await job.retry().catch((error: unknown) => {
        // BullMQ's scripts refuse with a number: another caller has retried or removed it meanwhile.
        throw typeof Reflect.get(Object(error), 'code') === 'number' ? none() : error;
      });
    });
  }

  async startWorker(app: Application, workerOptions: WorkerOptions = {}): Promise<Worker> {
    const { options, classes, timeoutMs } = this;
    const runtime = Runtime.of(app);
    if (this.closing ?? runtime.state !== 'STARTED') throw closedError();
    const logger = options.logger ?? runtime.environment.logger;
    const worker = new QueueWorker({ options, classes, runtime, logger, timeoutMs }, workerOptions);
    this.workers.add(worker);
    await worker.start().catch((error: unknown) => worker.close().then(() => Promise.reject(error)));
    return worker;
  }

  close(): Promise<void> {
    return (this.closing ??= this.shutDown());
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** Workers first, because the runs that they are finishing may submit. */
  private async shutDown(): Promise<void> {
    await Promise.all([...this.workers].map((worker) => worker.close()));
    this.closed = true;
    this.endings?.close();
    await this.calls.idle();
    await this.bull?.close();
    this.connection?.close();
  }

  private async ask<T>(work: (queue: BullQueue) => Promise<T>): Promise<T> {
    this.checkOpen();
    const connection = (this.connection ??= new Connection(this.options.connection, false, this.logger));
    // Made only once Redis is there, or BullMQ would hold a job until it is, and add it after the caller was told no.
    const open = (): BullQueue =>
      new (loadBullMq().Queue)(this.options.name, { connection: connection.client, skipVersionCheck: true }).on(
        'error',
        () => {},
      );
    const asking = connection.ask(this.timeoutMs, () => work((this.bull ??= open())));
    this.calls.follow(asking);
    return asking;
  }

  private checkOpen(): void {
    if (this.closed) throw closedError();
  }
}

function unlessUnavailable(error: unknown): null {
  if (error instanceof PipeweaveError && error.code === 'PW_QUEUE_UNAVAILABLE') return null;
  throw error;
}

function noRun(message: string): PipeweaveError {
  return new PipeweaveError('PW_NO_RUN', message);
}

function closedError(): PipeweaveError {
  return new PipeweaveError('PW_CLOSED', 'The queue or its application is closed.');
}
