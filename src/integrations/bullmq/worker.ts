import type { Job, Worker as BullWorker } from 'bullmq';
import type { Runtime } from '../../application/runtime';
import { nameOf, type Class } from '../../contract/token';
import { checkCount, checkKeys, checkMs, invalidOption } from '../../errors/options';
import { messageOf, PipeweaveError } from '../../errors/pipeweave-error';
import { endsWithin } from '../../lifecycle/deadline';
import { logError, type Logger } from '../../lifecycle/logger';
import { Attempt } from './attempt';
import { CheckpointWriter } from './checkpoints';
import type { Classes } from './classes';
import { Connection, loadBullMq } from './connection';
import { DurableChain } from './durable-chain';
import { encode } from './encode';
import {
  checkpointOf,
  checkVersion,
  storeOutcome,
  VERSION,
  type Checkpoint,
  type Envelope,
  type Result,
} from './format';
import type { QueueOptions, Worker, WorkerOptions } from './queue';
import { readSnapshot } from './snapshot';
import { withinTrace } from './trace';

/** How many times a run is offered to other workers within `handOverMs`. */
const OFFERS = 10;

export interface Workplace {
  readonly options: QueueOptions;
  readonly classes: Classes;
  readonly runtime: Runtime;
  readonly logger: Logger;
  readonly timeoutMs: number;
}

/** Takes jobs from BullMQ, makes an `Attempt` of each, and tells BullMQ how it ended. */
export class QueueWorker implements Worker {
  private readonly connection: Connection;
  private readonly writer: CheckpointWriter;
  private readonly settings: Required<WorkerOptions>;
  private readonly attempts = new Map<Attempt, string>();
  /** The latest go at each job that is under way here. */
  private readonly latest = new Map<string, Promise<Result>>();
  private worker: BullWorker | undefined;
  private closing: Promise<void> | undefined;

  constructor(
    private readonly place: Workplace,
    options: WorkerOptions,
  ) {
    checkKeys('startWorker()', options, ['concurrency', 'lockMs', 'maxResumes', 'handOverMs', 'drainTimeoutMs']);
    const { concurrency = 10, lockMs = 30_000, maxResumes = 10, handOverMs = 60_000 } = options;
    if (concurrency === Infinity) throw invalidOption('The concurrency of a worker must be finite.');
    this.settings = {
      concurrency: checkCount('concurrency', concurrency),
      lockMs: Math.ceil(checkMs('lockMs', lockMs, 100)),
      maxResumes: Math.min(checkCount('maxResumes', maxResumes, 0), 2 ** 31),
      handOverMs: checkMs('handOverMs', handOverMs),
      drainTimeoutMs: checkMs(
        'drainTimeoutMs',
        options.drainTimeoutMs ?? place.runtime.plan.options.drainTimeoutMs ?? 10_000,
      ),
    };
    this.connection = new Connection(place.options.connection, true, place.logger);
    this.writer = new CheckpointWriter(this.connection.client, concurrency);
    place.runtime.beforeClose.add(this.close);
  }

  async start(): Promise<void> {
    const { connection, place } = this;
    const { concurrency, lockMs, maxResumes } = this.settings;
    await connection.ask(place.timeoutMs, () => connection.client.ping());
    if (this.closing) return;
    const timing = { lockDuration: lockMs, stalledInterval: Math.ceil(lockMs / 2), runRetryDelay: 1000 };
    const options = { connection: connection.client, concurrency, maxStalledCount: maxResumes, ...timing };
    this.worker = new (loadBullMq().Worker)(place.options.name, (job, token) => this.take(job, token!), options)
      .on('error', (error) => this.closing ?? connection.report(error))
      .on('lockRenewalFailed', (ids) => {
        for (const [attempt, id] of this.attempts) if (ids.includes(id)) attempt.interrupt('its lock has run out.');
      });
  }

  readonly close = (): Promise<void> => (this.closing ??= this.drain());

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  private async drain(): Promise<void> {
    const { worker, connection } = this;
    const { drainTimeoutMs } = this.settings;
    // With no run under way and no Redis, there is nothing to wait for.
    const busy = this.attempts.size > 0 || connection.client.status === 'ready';
    const pausing = busy && worker?.pause().catch(() => {});
    if (pausing && !(await endsWithin(drainTimeoutMs, pausing))) {
      for (const attempt of this.attempts.keys())
        attempt.interrupt(`it was still under way ${drainTimeoutMs} ms after close().`);
    }
    await worker?.close(true).catch((error: unknown) => connection.report(error));
    connection.close();
    this.place.runtime.beforeClose.delete(this.close);
  }

  /** BullMQ stops renewing a lock by the job's id, so a go that lost its lock must not end before a later one here. */
  private async take(job: Job<Envelope>, token: string): Promise<Result> {
    const id = job.id!;
    const { latest } = this;
    const processing = this.process(job, token);
    latest.set(id, processing);
    try {
      return await processing;
    } finally {
      if (latest.get(id) === processing) latest.delete(id);
      while (latest.has(id)) await latest.get(id)!.catch(() => {});
    }
  }

  private async process(job: Job<Envelope>, token: string): Promise<Result> {
    const { DelayedError, UnrecoverableError } = loadBullMq();
    const { classes, runtime, logger } = this.place;
    let attempt: Attempt;
    try {
      attempt = this.prepare(job, token);
    } catch (error) {
      return this.handOver(job, token, error);
    }
    this.attempts.set(attempt, job.id!);
    const performing = withinTrace(job.data.trace, () => attempt.perform());
    runtime.environment.activity.follow(performing);
    const { how, outcome } = await performing.finally(() => this.attempts.delete(attempt));

    if (how === 'interrupted') {
      logError(logger, attempt.cancellation!.reason, 'A run was interrupted.', { runId: job.id });
      // BullMQ leaves such a job where it is, and gives it out again once its lock has run out.
      throw new DelayedError();
    }
    if (outcome.status !== 'failed') {
      return { version: VERSION, outcome: storeOutcome(outcome, classes), context: this.endContext(attempt) };
    }
    if (how === 'final')
      logError(logger, outcome.error, 'A queued run failed.', { runId: job.id, handler: outcome.handler });
    // Not the handler's own error, whose name or message BullMQ might take for an instruction.
    throw new (how === 'final' ? UnrecoverableError : Error)(`${outcome.handler} failed: ${messageOf(outcome.error)}`);
  }

  private prepare(job: Job<Envelope>, token: string): Attempt {
    const { classes, runtime } = this.place;
    const { attemptsMade } = job;
    checkVersion(job.data);
    let checkpoint = checkpointOf(job.progress);
    // It has failed, was compensated in full, and has been retried from the failed set since.
    if ((checkpoint.ending?.finishedAfter ?? attemptsMade) !== attemptsMade)
      checkpoint = { version: VERSION, round: checkpoint.round + 1 };

    const { state } = checkpoint;
    const snapshot = readSnapshot(job.data, checkpoint, classes);
    const type = Object.getPrototypeOf(snapshot.context).constructor as Class;
    const slot = runtime.executor.routeOf(type);
    if (!slot) throw new Error(`${nameOf(type)} has no route in this worker's application.`);
    const chain = DurableChain.of(slot.chain);
    if (state !== undefined && !chain.canResume(checkpoint)) {
      const fix = 'Retry it on a worker that has the old chain, or with { restart: true }.';
      throw new Error(`The chain of ${nameOf(type)} has changed since the run's checkpoint. ${fix}`);
    }
    const key = this.worker!.toKey(job.id!);
    const mayRetry = attemptsMade + 1 < (job.opts.attempts ?? 1);
    const save = (next: Checkpoint): Promise<void> => this.writer.save(key, token, next);
    const { salt } = job.data;
    return new Attempt({ id: job.id!, salt, chain, classes, checkpoint, snapshot, attemptsMade, mayRetry, save });
  }

  /** During a deployment another worker may know the run. Its checkpoint is left as it is either way. */
  private async handOver(job: Job, token: string, cause: unknown): Promise<never> {
    const { DelayedError, UnrecoverableError } = loadBullMq();
    const { handOverMs } = this.settings;
    if (handOverMs > 0 && job.attemptsStarted - job.attemptsMade - job.stalledCounter <= OFFERS) {
      await job
        .moveToDelayed(Date.now() + Math.ceil(handOverMs / OFFERS), token)
        .catch((error: unknown) => this.connection.report(error));
      throw new DelayedError();
    }
    const error = new PipeweaveError('PW_INCOMPATIBLE_RUN', messageOf(cause), { cause });
    logError(this.place.logger, error, 'A queued run cannot be run here, and waits in the failed set.', {
      runId: job.id,
    });
    throw new UnrecoverableError(`${error.code}: ${error.message}`);
  }

  /** Without it, a look-up gives the context of the last checkpoint. */
  private endContext(attempt: Attempt): Result['context'] {
    try {
      return encode(attempt.context, this.place.classes, 'context');
    } catch (error) {
      logError(this.place.logger, error, 'A run has ended with a context that cannot be stored.', {
        runId: attempt.id,
      });
      return undefined;
    }
  }
}
