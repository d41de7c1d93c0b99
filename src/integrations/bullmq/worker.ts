import type { Job, Worker as BullWorker } from 'bullmq';
import type { Runtime } from '../../application/runtime';
import { detached } from '../../engine/run/ambient';
import { checkCount, checkKeys, checkMs, invalidOption } from '../../errors/options';
import { messageOf } from '../../errors/pipeweave-error';
import { endsWithin } from '../../lifecycle/deadline';
import type { Logger } from '../../lifecycle/logger';
import { Ticker } from '../../lifecycle/ticker';
import { LateJobs } from './late-jobs';
import { Processor, type Tools } from './processor';
import type { Worker, WorkerOptions } from './queue';
import { Connection } from './redis/connection';
import { loadBullMq, type Address } from './redis/connection-options';
import { Gatherer } from './redis/gatherer';
import { Jobs } from './redis/jobs';
import { Sweeper } from './redis/sweeper';
import { Writer } from './redis/writer';
import type { Classes } from './stored/classes';
import type { Envelope, Result } from './stored/format';

const POLL_MS = 200;
const SWEEP_MS = 1000;
/** A worker counts a run's lost workers by itself, so BullMQ's own limit is out of reach. */
const NO_LIMIT = 2 ** 31;

export interface Workplace {
  readonly name: string;
  readonly address: Address;
  readonly classes: Classes;
  readonly runtime: Runtime;
  readonly logger: Logger;
  readonly timeoutMs: number;
  /** Those that the queue's runs are likely to have. */
  readonly keepsMs: readonly number[];
}

/** Takes jobs from BullMQ, and gives each to a `Processor`. */
export class QueueWorker implements Worker {
  private readonly connection: Connection;
  private readonly tools: Tools;
  private readonly sweeper: Sweeper;
  private readonly processors = new Set<Processor>();
  /** The latest go at each job that is under way here. */
  private readonly latest = new Map<string, Promise<Result>>();
  /** Those whose jobs BullMQ is about to delay for another attempt. */
  private readonly failing = new WeakMap<Job, Processor>();
  private tickers: Ticker[] = [];
  private lateJobs: LateJobs | undefined;
  private worker: BullWorker | undefined;
  private closing: Promise<void> | undefined;

  constructor(
    private readonly place: Workplace,
    options: WorkerOptions,
  ) {
    const { name, address, classes, runtime, logger } = place;
    const settings = settingsOf(options, runtime);
    this.connection = new Connection(address, 'patient', logger);
    const jobs = new Jobs(this.connection.client, name);
    const writer = new Writer(jobs, new Gatherer(this.connection.client));
    const lateJobs = (): LateJobs => (this.lateJobs ??= detached(() => new LateJobs(this.worker!, settings.lockMs)));
    this.tools = { classes, runtime, logger, settings, jobs, writer, lateJobs, report: (error) => this.report(error) };
    this.sweeper = new Sweeper(jobs);
    for (const keepMs of place.keepsMs) this.sweeper.meet(keepMs);
    runtime.beforeClose.add(this.close);
  }

  async start(): Promise<void> {
    const { connection, place } = this;
    // BullMQ would spin on a connection that it cannot use, so it runs only once that is known to work.
    await connection.ask(place.timeoutMs, async () => {
      const skipVersionCheck = !(await this.checkAccess());
      if (this.closing) return;
      this.worker = detached(() => this.open(skipVersionCheck));
      await this.worker.waitUntilReady();
    });
    if (this.closing) return;
    detached(() => {
      this.worker!.run().catch((error: unknown) => this.report(error));
      this.tickers = [
        new Ticker(POLL_MS, async () => void (await Promise.all([...this.processors].map((one) => one.poll())))),
        new Ticker(SWEEP_MS, () => this.sweeper.sweep().catch((error: unknown) => this.report(error))),
      ];
    });
  }

  readonly close = (): Promise<void> => (this.closing ??= this.drain());

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** Throws if Redis does not let this user write, or run scripts, on the queue's keys. Returns whether it allows INFO. */
  private async checkAccess(): Promise<boolean> {
    const { jobs } = this.tools;
    await jobs.isPending('meta');
    await this.connection.client.hdel(jobs.keyOf('meta'), 'pw:nothing');
    try {
      await this.connection.client.info('server');
      return true;
    } catch (error) {
      if (/NOPERM|unknown command/i.test(messageOf(error))) return false;
      throw error;
    }
  }

  private open(skipVersionCheck: boolean): BullWorker {
    const { concurrency, lockMs } = this.tools.settings;
    const options = {
      connection: this.connection.client,
      autorun: false,
      skipVersionCheck,
      concurrency,
      maxStalledCount: NO_LIMIT,
      lockDuration: lockMs,
      stalledInterval: Math.ceil(lockMs / 2),
      runRetryDelay: 1000,
    };
    return new (loadBullMq().Worker)(this.place.name, (job, token) => this.take(job, token!), options)
      .on('error', (error) => this.report(error))
      .on('failed', (job) => void (job && !job.finishedOn && this.failing.get(job)?.wakeIfCancelled()))
      .on('lockRenewalFailed', (ids) => {
        for (const one of this.processors) if (ids.includes(one.id)) void one.checkLock();
      });
  }

  private async drain(): Promise<void> {
    const { worker, connection, processors } = this;
    const { drainTimeoutMs } = this.tools.settings;
    // With no run under way and no Redis, there is nothing to wait for.
    const busy = processors.size > 0 || connection.client.status === 'ready';
    const pausing = busy && worker?.pause().catch(() => {});
    if (pausing && !(await endsWithin(drainTimeoutMs, pausing))) {
      for (const one of processors) one.interrupt(`it was still under way ${drainTimeoutMs} ms after close().`);
    }
    // Not awaited: a task under way never ends while Redis is down.
    for (const ticker of this.tickers) void ticker.stop();
    this.lateJobs?.close();
    await worker?.close(true).catch((error: unknown) => connection.report(error));
    connection.close();
    this.place.runtime.beforeClose.delete(this.close);
  }

  /** BullMQ stops renewing a lock by the job's id, so a go that lost its lock must not end before a later one here. */
  private async take(job: Job<Envelope>, token: string): Promise<Result> {
    const { latest, processors } = this;
    const id = job.id!;
    this.takeOverRemoval(job);
    const processor = new Processor(job, token, this.tools);
    processors.add(processor);
    const processing = processor.process();
    latest.set(id, processing);
    try {
      return await processing;
    } catch (error) {
      this.failing.set(job, processor);
      throw error;
    } finally {
      processors.delete(processor);
      if (latest.get(id) === processing) latest.delete(id);
      while (latest.has(id)) await latest.get(id)!.catch(() => {});
    }
  }

  private takeOverRemoval({ opts }: Job): void {
    const keep = opts.removeOnComplete;
    if (typeof keep !== 'object' || !('age' in keep) || keep.count !== undefined) return;
    this.sweeper.meet(Math.round(keep.age * 1000));
    opts.removeOnComplete = false;
  }

  private report(error: unknown): void {
    if (!this.closing) this.connection.report(error);
  }
}

function settingsOf(options: WorkerOptions, runtime: Runtime): Required<WorkerOptions> {
  checkKeys('startWorker()', options, ['concurrency', 'lockMs', 'maxResumes', 'handOverMs', 'drainTimeoutMs']);
  const { concurrency = 10, lockMs = 30_000, maxResumes = 10, handOverMs = 60_000 } = options;
  if (concurrency === Infinity) throw invalidOption('The concurrency of a worker must be finite.');
  return {
    concurrency: checkCount('concurrency', concurrency),
    lockMs: Math.ceil(checkMs('lockMs', lockMs, 100)),
    maxResumes: checkCount('maxResumes', maxResumes, 0),
    handOverMs: checkMs('handOverMs', handOverMs),
    drainTimeoutMs: checkMs('drainTimeoutMs', options.drainTimeoutMs ?? runtime.plan.options.drainTimeoutMs ?? 10_000),
  };
}
