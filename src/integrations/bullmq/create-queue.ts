import { createHash, randomBytes } from 'node:crypto';
import type { Job, JobsOptions, Queue as BullQueue } from 'bullmq';
import type { Application } from '../../application/application';
import { Runtime } from '../../application/runtime';
import type { Outcome } from '../../contract/outcome';
import type { RunOptions } from '../../contract/run';
import { nameOf } from '../../contract/token';
import { detached } from '../../engine/run/ambient';
import { checkCount, checkKeys, checkMs, invalidOption } from '../../errors/options';
import { PipeweaveError } from '../../errors/pipeweave-error';
import { Activity } from '../../lifecycle/activity';
import { defaultLogger, type Logger } from '../../lifecycle/logger';
import { backoffOption } from './backoff';
import { describeRun } from './look-up';
import type { Queue, QueuedRun, QueueOptions, SubmitOptions, Worker, WorkerOptions } from './queue';
import { Connection } from './redis/connection';
import { addressOf, loadBullMq, type Address } from './redis/connection-options';
import { Endings } from './redis/endings';
import { Jobs } from './redis/jobs';
import { checkpointOf } from './redis/read-stored';
import { Classes } from './stored/classes';
import { encode } from './stored/encode';
import { newRound, type Checkpoint, type Envelope } from './stored/format';
import { currentTrace } from './trace';
import { QueueWorker } from './worker';

const DAY_MS = 86_400_000;
/** BullMQ's limit. */
const LOWEST_PRIORITY = 2 ** 21 - 1;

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
  return new RedisQueue(options, addressOf(options));
}

class RedisQueue implements Queue {
  private readonly classes: Classes;
  private readonly logger: Logger;
  private readonly timeoutMs: number;
  private readonly keepMs: number;
  private readonly jobOptions: JobsOptions;
  private readonly workers = new Set<QueueWorker>();
  private readonly calls = new Activity();
  private connection: Connection | undefined;
  private jobs: Jobs | undefined;
  private bull: BullQueue | undefined;
  private endings: Endings | undefined;
  private closing: Promise<void> | undefined;
  private closed = false;

  constructor(
    private readonly options: QueueOptions,
    private readonly address: Address,
  ) {
    const { attempts = 3, keepMs = DAY_MS, timeoutMs = 5000 } = options;
    this.classes = new Classes(options.classes);
    this.logger = options.logger ?? defaultLogger;
    this.timeoutMs = checkMs('timeoutMs', timeoutMs, 1);
    this.keepMs = checkCount('keepMs', keepMs, 1000);
    this.jobOptions = {
      attempts: Math.min(checkCount('attempts', attempts), 2 ** 31),
      backoff: backoffOption(options.backoff),
      removeOnComplete: keepMs === Infinity ? false : { age: keepMs / 1000 },
    };
  }

  async submit(context: object, options: SubmitOptions = {}): Promise<string> {
    const { idempotencyKey: key, delayMs = 0, priority } = checkSubmitOptions(options);
    const name = this.classes.nameOf(Object(context));
    const title = nameOf(Object.getPrototypeOf(Object(context))?.constructor);
    if (name === undefined) {
      const fix = 'Submit an instance of a class that is in the classes of createQueue().';
      throw new PipeweaveError('PW_NOT_SERIALISABLE', `${title} has no name in this queue. ${fix}`);
    }
    const envelope: Envelope = {
      version: 1,
      context: encode(context, this.classes, title),
      salt: key === undefined ? undefined : randomBytes(8).toString('hex'),
      trace: currentTrace(),
    };
    const jobId = `run-${(key === undefined ? randomBytes(16) : createHash('sha256').update(key).digest()).toString('hex', 0, 16)}`;
    const jobOptions = { ...this.jobOptions, jobId, delay: Math.ceil(delayMs), ...(priority && { priority }) };
    await this.ask(async (queue, jobs) => {
      if (key === undefined) return queue.add(name, envelope, jobOptions);
      // Asked again after adding, since BullMQ does not say whether another submit has come first.
      const holder =
        (await jobs.nameOf(jobId)) ?? (await queue.add(name, envelope, jobOptions).then(() => jobs.nameOf(jobId)));
      if (holder === null || this.classes.isNameOf(holder, context)) return undefined;
      const fix = "Put the kind of run in the key, as in 'refund 7'.";
      const message = `This ${title} was not submitted: the '${holder}' run ${jobId} has its idempotencyKey. ${fix}`;
      throw new PipeweaveError('PW_KEY_REUSED', message);
    });
    return jobId;
  }

  find(id: string): Promise<QueuedRun | undefined> {
    return this.ask(async (queue, jobs) => {
      const job = await jobs.read(id);
      const active = job !== undefined && !job.finishedOn && (await jobOf(queue, id).isActive());
      return job && describeRun(id, job, active, this.classes);
    });
  }

  async waitFor(id: string, options: RunOptions = {}): Promise<QueuedRun & { readonly outcome: Outcome }> {
    checkKeys('waitFor()', options, ['signal']);
    const { signal } = options;
    let wake = (): void => {};
    const onEvent = (): void => wake();
    this.checkOpen();
    this.endings ??= detached(() => new Endings(this.options.name, this.address, this.logger));
    const unlisten = this.endings.listen(id, onEvent);
    signal?.addEventListener('abort', onEvent);
    try {
      for (let pauseMs = 200; ; pauseMs = Math.min(pauseMs * 2, 5000)) {
        signal?.throwIfAborted();
        const woken = new Promise<void>((resolve) => (wake = resolve));
        const finding = this.findIfEnded(id).catch(unlessUnavailable);
        const run = await Promise.race([finding, woken.then(() => (signal?.aborted ? null : finding))]);
        if (run === undefined) throw noSuchRun(id);
        if (run?.outcome) return { ...run, outcome: run.outcome };
        const timer = setTimeout(wake, pauseMs);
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
    const found = await this.ask(async (_queue, jobs) => {
      const ids = await jobs.failedIds(offset, limit);
      return Promise.all(ids.map(async (id) => ({ id, job: await jobs.read(id) })));
    });
    // One that was there a moment ago may have been retried or removed since.
    return found.flatMap(({ id, job }) =>
      job?.failedReason === undefined || !job.finishedOn ? [] : describeRun(id, job, false, this.classes),
    );
  }

  async retry(id: string, options: { readonly restart?: boolean } = {}): Promise<void> {
    checkKeys('retry()', options, ['restart']);
    const retried = await this.ask(async (queue, jobs) => {
      if (!options.restart) return retryJob(queue, jobs, id);
      const { round, salt } = checkpointOf(JSON.parse((await jobs.read(id))?.progress ?? '0')) as Checkpoint;
      return retryJob(queue, jobs, id, newRound(round + 1, salt).checkpoint);
    });
    if (!retried) throw noRun(`The queue has no failed run ${id}.`);
  }

  cancel(id: string): Promise<boolean> {
    return this.ask(async (queue, jobs) => {
      const state = await jobs.cancel(id);
      if (state === 'none') throw noSuchRun(id);
      // Only a worker can compensate it, so it must not wait in the failed set, nor sleep.
      if (state === 'failed') await retryJob(queue, jobs, id);
      if (state === 'pending') await unlessRefused(jobOf(queue, id).promote());
      return state !== 'ended';
    });
  }

  async startWorker(app: Application, workerOptions: WorkerOptions = {}): Promise<Worker> {
    const { options, address, classes, timeoutMs, keepMs } = this;
    const runtime = Runtime.of(app);
    if (this.closing ?? runtime.state !== 'STARTED') throw closedError();
    const logger = options.logger ?? runtime.environment.logger;
    const place = { name: options.name, address, classes, runtime, logger, timeoutMs, keepsMs: [keepMs, DAY_MS] };
    const worker = detached(() => new QueueWorker(place, workerOptions));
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

  /** Gives null while the run is under way, without reading it. */
  private async findIfEnded(id: string): Promise<QueuedRun | undefined | null> {
    return (await this.ask((_queue, jobs) => jobs.isPending(id))) ? null : this.find(id);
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

  private async ask<T>(work: (queue: BullQueue, jobs: Jobs) => Promise<T>): Promise<T> {
    this.checkOpen();
    const connection = (this.connection ??= detached(() => new Connection(this.address, 'prompt', this.logger)));
    const { client } = connection;
    const { name } = this.options;
    const jobs = (this.jobs ??= new Jobs(client, name));
    // Made only once Redis is there, or BullMQ would hold a job until it is, and add it after the caller was told no.
    // It leaves the queue's settings alone, since an operator may have limited the events stream there.
    const settings = { connection: client, skipVersionCheck: true, skipMetasUpdate: true };
    const open = (): BullQueue => new (loadBullMq().Queue)(name, settings).on('error', () => {});
    const asking = connection.ask(this.timeoutMs, () => work((this.bull ??= open()), jobs));
    this.calls.follow(asking);
    return asking;
  }

  private checkOpen(): void {
    if (this.closed) throw closedError();
  }
}

function checkSubmitOptions(options: SubmitOptions): SubmitOptions {
  checkKeys('submit()', options, ['idempotencyKey', 'delayMs', 'priority']);
  const { idempotencyKey: key, delayMs = 0, priority = 0 } = options;
  // Redis keeps the time, so it may be longer than a timer can hold.
  if (!Number.isFinite(delayMs) || delayMs < 0)
    throw invalidOption(`delayMs must be 0 or more, not ${String(delayMs)}.`);
  if (key !== undefined && (typeof key !== 'string' || key === '')) {
    throw invalidOption('An idempotencyKey must be text, and not empty.');
  }
  if (!Number.isInteger(priority) || priority < 0 || priority > LOWEST_PRIORITY) {
    throw invalidOption(`priority must be a whole number from 0 to ${LOWEST_PRIORITY}, not ${String(priority)}.`);
  }
  return options;
}

/** For what BullMQ does to a job by its id alone, without reading it. */
function jobOf(queue: BullQueue, id: string): Job {
  return new (loadBullMq().Job)(queue, '', {}, {}, id);
}

/** Returns whether the job was in the failed set. */
async function retryJob(queue: BullQueue, jobs: Jobs, id: string, fresh?: Checkpoint): Promise<boolean> {
  return (await jobs.rearm(id, fresh)) && unlessRefused(jobOf(queue, id).retry());
}

/** BullMQ's scripts refuse with a number when a job is not in the state that they expect. Returns whether it was. */
async function unlessRefused(moving: Promise<void>): Promise<boolean> {
  try {
    await moving;
    return true;
  } catch (error) {
    if (typeof Reflect.get(Object(error), 'code') === 'number') return false;
    throw error;
  }
}

function noSuchRun(id: string): PipeweaveError {
  return noRun(`The queue has no run ${id}. One that has ended is kept for keepMs.`);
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
