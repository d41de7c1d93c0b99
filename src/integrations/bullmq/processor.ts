import type { Job } from 'bullmq';
import type { Runtime } from '../../application/runtime';
import type { Outcome } from '../../contract/outcome';
import { nameOf, type Class } from '../../contract/token';
import { detached } from '../../engine/run/ambient';
import { MAX_TIMER_MS } from '../../errors/options';
import { messageOf, PipeweaveError } from '../../errors/pipeweave-error';
import { logError, type Logger } from '../../lifecycle/logger';
import { backoffMs } from './backoff';
import type { LateJobs } from './late-jobs';
import { quarantine, suspicionOf, type Seat } from './quarantine';
import type { WorkerOptions } from './queue';
import { loadBullMq } from './redis/connection-options';
import type { JobFields, Jobs } from './redis/jobs';
import { readStored } from './redis/read-stored';
import { FIELDS } from './redis/scripts';
import type { Hold, Writer } from './redis/writer';
import { Attempt } from './run/attempt';
import { DurableChain } from './run/durable-chain';
import type { Assignment } from './run/run-core';
import type { Classes } from './stored/classes';
import {
  newRound,
  readOutcome,
  VERSION,
  type Envelope,
  type Finished,
  type Result,
  type StoredRun,
} from './stored/format';
import { Journal } from './stored/journal';
import { withinTrace } from './trace';

/** How many times a run is offered to other workers within `handOverMs`. */
const OFFERS = 10;
/** How soon a run that has to be kept apart from another asks again, and for how many `lockMs` one holds up others. */
const ASK_AGAIN_MS = 100;
const QUARANTINE_LOCKS = 10;

export interface Tools {
  readonly classes: Classes;
  readonly runtime: Runtime;
  readonly logger: Logger;
  readonly settings: Required<WorkerOptions>;
  readonly jobs: Jobs;
  readonly writer: Writer;
  lateJobs(): LateJobs;
  /** For an error of Redis that no run can do anything about. */
  report(error: unknown): void;
}

/** Does with one job that BullMQ has given out whatever its state calls for, and gives BullMQ's answer. */
export class Processor {
  private readonly hold: Hold;
  private fields: JobFields = {};
  private attempt: Attempt | undefined;
  private seat: Seat | undefined;
  private interrupted = false;
  /** Whether an attempt has ended without hearing that the run is cancelled. */
  private unaware = false;
  /** Whether Redis has said anything of the run since the last `poll`. */
  private heard = true;

  constructor(
    private readonly job: Job<Envelope>,
    token: string,
    private readonly tools: Tools,
  ) {
    this.hold = { id: job.id!, token };
  }

  get id(): string {
    return this.hold.id;
  }

  async process(): Promise<Result> {
    const { job, tools } = this;
    const { progress } = job;
    if (progress || job.stalledCounter > 0) {
      const { entries = 0 } = Object(progress) as { entries?: number };
      this.fields = await this.orLeave(tools.jobs.readOwn(this.id, entries));
    }
    let stored: StoredRun;
    try {
      stored = this.read();
    } catch (error) {
      return this.handOver(error);
    }
    const { finished, round, salt } = stored.checkpoint;
    if (finished && !this.isRetried(finished)) return this.repeatAnswer(stored, finished);
    if (finished && finished.how !== 'stuck') stored = newRound(round + 1, salt);
    try {
      const admitting = this.admit();
      if (admitting) await admitting;
      return await this.perform(stored);
    } finally {
      this.seat?.leave();
    }
  }

  interrupt(why: string): void {
    this.interrupted = true;
    this.seat?.leave();
    this.attempt?.run.interrupt(why);
  }

  /** BullMQ reports a lost lock by the job's id, and may mean that of an earlier go at the job. */
  async checkLock(): Promise<void> {
    await this.tools.writer.set(this.hold, []).catch(() => this.interrupt('its lock has run out.'));
  }

  /** Asks whether a run in a long step has been cancelled. Any other hears of it at its next checkpoint. */
  async poll(): Promise<void> {
    const { heard, attempt } = this;
    this.heard = false;
    if (heard || !attempt || attempt.run.cancelled || attempt.run.leaving) return;
    // A lock that is lost is found by the next write, or by BullMQ.
    if (await this.tools.writer.set(this.hold, []).catch(() => false)) attempt.run.cancel();
  }

  private read(): StoredRun {
    const { data, progress, timestamp } = this.job;
    const stored = readStored(data, progress, this.fields, this.tools.classes);
    // BullMQ numbers the jobs that a dashboard adds from 1 in each queue, so those ids alone would share step keys.
    return progress || data.late || this.id.startsWith('run-') ? stored : newRound(0, String(timestamp));
  }

  /** Otherwise its worker has died with nothing left to do but to tell BullMQ. What has completed stays so. */
  private isRetried({ how, attempts, stalls }: Finished): boolean {
    const { attemptsMade, stalledCounter } = this.job;
    if (how === 'completed' || (this.job.data.late && how !== 'stuck')) return false;
    return attemptsMade !== attempts || stalledCounter <= stalls;
  }

  private async repeatAnswer(
    { checkpoint, entries, replaces, outcome }: StoredRun,
    { how }: Finished,
  ): Promise<Result> {
    const { attemptsMade: attempts, stalledCounter: stalls } = this.job;
    const update = {
      checkpoint: { ...checkpoint, finished: { how, attempts, stalls } },
      from: 0,
      entries: replaces ? entries : [],
      shortened: false,
      outcome,
    };
    await this.orLeave(this.tools.writer.save(this.hold, update));
    if (how !== 'failed' && how !== 'stuck') return { version: VERSION, status: outcome!.status };
    let read: Outcome;
    try {
      read = readOutcome(outcome!, this.tools.classes);
    } catch (error) {
      return this.handOver(error);
    }
    throw this.failure(read, true);
  }

  /** Gives what to wait for, if the run has lost workers or another has the process to itself. */
  private admit(): Promise<unknown> | undefined {
    const { stalledCounter: lost } = this.job;
    const { jobs, settings } = this.tools;
    const { maxResumes, lockMs } = settings;
    // Only a worker that it has lost while it ran alone is known to be its own doing.
    const ranAloneAt = Number(this.fields[FIELDS.alone] ?? 0);
    if (lost > maxResumes && ranAloneAt >= maxResumes && ranAloneAt < lost) return this.giveUp();

    const suspicion = suspicionOf(lost, maxResumes);
    this.seat = quarantine.admit(jobs.keyOf(this.id), suspicion, Math.min(lockMs * QUARANTINE_LOCKS, MAX_TIMER_MS));
    if (!this.seat) return this.postpone(Date.now() + ASK_AGAIN_MS);
    if (suspicion !== 'alone') return this.seat.ready;
    return this.seat.ready!.then(() => this.mark(FIELDS.alone, lost));
  }

  private async perform(stored: StoredRun): Promise<Result> {
    const { job, tools } = this;
    const { logger, runtime } = tools;
    if (this.interrupted) throw left();
    let attempt: Attempt;
    try {
      attempt = this.prepare(stored);
    } catch (error) {
      return this.handOver(error);
    }
    this.attempt = attempt;
    const cancelled = this.fields[FIELDS.cancelled] !== undefined;
    const performing = detached(() => withinTrace(job.data.trace, () => attempt.perform(cancelled)));
    runtime.environment.activity.follow(performing);
    const { how, outcome } = await performing;
    this.unaware = !attempt.run.cancelled;
    // The worker's set of processors is old, and would keep all of the run alive through young collections.
    this.attempt = undefined;

    const { leaving, wakeAt } = attempt.run;
    if (how === 'undone') return this.perform(newRound(stored.checkpoint.round + 1, stored.checkpoint.salt));
    if (wakeAt !== undefined) return this.postpone(wakeAt);
    if (how === 'left') {
      logError(logger, leaving, 'A run was interrupted.', { runId: this.id });
      throw left();
    }
    if (how === 'again' || how === 'failed' || how === 'stuck') throw this.failure(outcome, how !== 'again');
    return { version: VERSION, status: outcome.status };
  }

  private prepare(stored: StoredRun): Attempt {
    const { job, id, hold } = this;
    const { classes, runtime, writer } = this.tools;
    const journal = new Journal(job.data.context, stored, classes);
    const type = Object.getPrototypeOf(journal.context).constructor as Class;
    const slot = runtime.executor.routeOf(type);
    if (!slot) throw new Error(`${nameOf(type)} has no route in this worker's application.`);
    const chain = DurableChain.of(slot.chain);
    if (!chain.canResume(stored.checkpoint)) {
      const fix = 'Retry it on a worker that has the old chain, or with { restart: true }.';
      throw new Error(`The chain of ${nameOf(type)} has changed since the run's checkpoint. ${fix}`);
    }
    const assignment: Assignment = {
      id,
      envelope: job.data,
      stored,
      journal,
      classes,
      attempts: job.opts.attempts || 1,
      backoffMs: (failures) => backoffMs(job, failures),
      watch: (late, ended) => this.tools.lateJobs().add(job, late, ended),
      write: (update) => {
        this.heard = true;
        return writer.save(hold, update);
      },
    };
    return new Attempt(chain, assignment, { attempts: job.attemptsMade, stalls: job.stalledCounter });
  }

  /** Not the handler's own error, whose name or message BullMQ might take for an instruction, but with its stack. */
  private failure(outcome: Outcome, final: boolean): Error {
    const { job } = this;
    const { handler, error: cause } = outcome as Outcome & { status: 'failed' };
    if (final) logError(this.tools.logger, cause, 'A queued run failed.', { runId: this.id, handler });
    else job.opts.backoff = { type: 'fixed', delay: backoffMs(job, job.attemptsMade + 1) };
    const error = new (final ? loadBullMq().UnrecoverableError : Error)(`${handler} failed: ${messageOf(cause)}`);
    const stacks = [cause, ...outcome.suppressed].flatMap((thrown) => stacksOf(thrown));
    if (stacks.length > 0) error.stack = stacks.join('\n');
    return error;
  }

  /** During a deployment another worker may know the run. Its checkpoint is left as it is either way. */
  private async handOver(cause: unknown): Promise<never> {
    const { jobs, logger, settings } = this.tools;
    const { [FIELDS.offers]: offered = 0 } = await this.orLeave(jobs.readOwn(this.id, 0));
    if (settings.handOverMs > 0 && Number(offered) < OFFERS) {
      await this.mark(FIELDS.offers, Number(offered) + 1);
      return this.postpone(Date.now() + Math.ceil(settings.handOverMs / OFFERS));
    }
    // So that a retry from a dashboard counts anew too.
    await this.mark(FIELDS.offers, 0);
    const error = new PipeweaveError('PW_INCOMPATIBLE_RUN', messageOf(cause), { cause });
    logError(logger, error, 'A queued run cannot be run here, and waits in the failed set.', { runId: this.id });
    throw new (loadBullMq().UnrecoverableError)(`${error.code}: ${error.message}`);
  }

  private async giveUp(): Promise<never> {
    const error = new PipeweaveError('PW_RUN_INTERRUPTED', `It has lost ${this.job.stalledCounter} workers.`);
    // So that a retry from a dashboard counts anew too.
    await this.mark('stc', 0, FIELDS.alone, 0);
    logError(this.tools.logger, error, 'A queued run keeps losing its worker, and waits in the failed set.', {
      runId: this.id,
    });
    throw new (loadBullMq().UnrecoverableError)(`${error.code}: ${error.message}`);
  }

  /** Frees the worker until then. It does not count as an attempt. */
  private async postpone(time: number): Promise<never> {
    await this.orLeave(this.job.moveToDelayed(Math.ceil(time), this.hold.token));
    await this.wakeIfCancelled();
    throw left();
  }

  /** For a job that has just been delayed: a `cancel` that came a moment earlier could not wake it. */
  async wakeIfCancelled(): Promise<void> {
    if (!this.unaware) return;
    try {
      if (await this.tools.jobs.isCancelled(this.id)) await this.job.promote();
    } catch {
      // It has been woken by another, or it hears of the cancellation when its time comes.
    }
  }

  private mark(...fields: (string | number)[]): Promise<unknown> {
    return this.orLeave(this.tools.writer.set(this.hold, fields));
  }

  /** An error of Redis is no failure of the run, and must not cost it an attempt. */
  private async orLeave<T>(asking: Promise<T>): Promise<T> {
    try {
      return await asking;
    } catch (error) {
      this.tools.report(error);
      throw left();
    }
  }
}

/** BullMQ leaves such a job where it is. If that is with this worker, it is given out again once its lock has run out. */
function left(): Error {
  return new (loadBullMq().DelayedError)();
}

/** An error's stack, and those of its causes. */
function stacksOf(thrown: unknown, depth = 0): string[] {
  if (!(thrown instanceof Error) || typeof thrown.stack !== 'string' || depth > 5) return [];
  return [depth > 0 ? `Caused by: ${thrown.stack}` : thrown.stack, ...stacksOf(thrown.cause, depth + 1)];
}
