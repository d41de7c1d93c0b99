import { setImmediate as nextTurn } from 'node:timers/promises';
import { Canceller } from '../../../engine/run/cancellation';
import type { Environment } from '../../../engine/run/environment';
import { RunState } from '../../../engine/run/run-state';
import { messageOf, PipeweaveError } from '../../../errors/pipeweave-error';
import type { Classes } from '../stored/classes';
import {
  VERSION,
  type Checkpoint,
  type Envelope,
  type Finished,
  type Late,
  type StoredRun,
  type Update,
} from '../stored/format';
import type { Journal } from '../stored/journal';
import { KEYS } from '../stored/lines';
import { Books } from './books';
import { Checkpoints } from './checkpoints';
import { StepKeys } from './keys';
import { Position } from './position';
import { Saver } from './saver';
import type { Layout } from './site';
import { Sleepers } from './sleepers';
import { RunValues } from './values';

/** What a worker gives to one go at a run. */
export interface Assignment {
  readonly id: string;
  readonly envelope: Envelope;
  readonly stored: StoredRun;
  readonly journal: Journal;
  readonly classes: Classes;
  /** How often a run, or a `compensate`, is tried in all, and how long to wait after so many failures. */
  readonly attempts: number;
  backoffMs(failures: number): number;
  /** Gives whether the run has been cancelled. Rejects if it is no longer this worker's. */
  readonly write: (update: Update) => Promise<boolean>;
  /** Has a step that outlasts the attempt compensated, unless `ended` says that this process has seen to it. */
  watch(late: Late, ended: Promise<boolean>): Promise<void>;
}

/** The root of a durable run: the parts of its state, and the ways in which it can be stopped from outside. */
export class RunCore extends RunState {
  readonly salt: string | undefined;
  readonly journal: Journal;
  readonly keys: StepKeys;
  readonly books: Books;
  readonly position: Position;
  readonly values: RunValues;
  readonly saver: Saver;
  readonly checkpoints: Checkpoints;
  readonly sleepers = new Sleepers(() => void this.leaveToSleep());
  /** The views of the handlers under way. */
  readonly underWay = new Set<RunState>();
  /** Why this worker is leaving the run. It then starts no step and writes nothing. */
  leaving: PipeweaveError | undefined;
  /** When a run that has left to sleep is to go on. */
  wakeAt: number | undefined;
  cancelled = false;
  /** Set while a run that was cancelled in its absence goes back into its flow steps, whose `finally` must run. */
  replaying = false;
  /** Set once no step is awaited any more, and once the attempt has ended. */
  concluded = false;
  over = false;
  /** Above 0 inside a synchronous `around`, where nothing can wait for Redis. */
  synchronous = 0;
  sealed = false;
  finished: Finished | undefined;

  constructor(
    environment: Environment,
    readonly layout: Layout,
    readonly job: Assignment,
  ) {
    super(environment, new Canceller());
    const { id, envelope, stored, journal, classes } = job;
    const { round, salt = envelope.salt } = stored.checkpoint;
    const { ledger } = this;
    ledger.id = envelope.late?.runId ?? (round === 0 ? id : `${id}.${round}`);
    this.salt = salt;
    this.journal = journal;
    this.keys = new StepKeys(salt === undefined ? ledger.id : `${ledger.id}:${salt}`, journal);
    this.books = new Books(this, layout, journal, this.keys, classes);
    this.position = new Position(journal, classes);
    this.values = ledger.values = new RunValues(journal, classes);
    this.saver = new Saver(journal, {
      describe: () => this.describe(),
      write: job.write,
      written: (cancelled) => this.written(cancelled),
      failed: (error) => this.interrupt(messageOf(error)),
    });
    const { saver, books, position, values } = this;
    const repeats = (view: RunState): boolean =>
      this.underWay.has(view) || layout.sites[view.locals!.step!].kind === 'wrapper';
    this.checkpoints = new Checkpoints({ root: this, journal, saver, books, position, values, classes, repeats });
  }

  /** Fails the run from outside its steps, as a caller's signal would. */
  abort(reason: unknown): void {
    (this.cancellation as Canceller).abort(reason);
  }

  cancel(): void {
    this.cancelled = true;
    if (!this.replaying) this.abort(new PipeweaveError('PW_CANCELLED', `The run ${this.job.id} was cancelled.`));
  }

  /** Waits a turn, for the other branches of a `parallel` to be entered too. */
  async cancelAfterReplay(): Promise<void> {
    await nextTurn();
    this.replaying = false;
    this.cancel();
  }

  interrupt(why: string): void {
    const message = `This worker has let go of the run ${this.job.id}, for another to resume: ${why}`;
    this.leave(new PipeweaveError('PW_RUN_INTERRUPTED', message));
  }

  private leave(reason: PipeweaveError): void {
    if (this.leaving || this.over) return;
    this.leaving = reason;
    this.saver.close();
    this.abort(reason);
    this.sleepers.wakeAll();
  }

  /** A run that cannot be checkpointed where it stands sleeps on its worker. */
  private async leaveToSleep(): Promise<void> {
    const { checkpoints, sleepers } = this;
    if (this.leaving || this.over) return;
    if (!checkpoints.catchUp() && !this.concluded) return;
    await checkpoints.save();
    const { wakeAt } = sleepers;
    if (this.leaving || wakeAt === undefined) return;
    if (!(this.concluded ? this.saver.idle : checkpoints.current)) return sleepers.check();
    this.wakeAt = wakeAt;
    this.leave(
      new PipeweaveError('PW_RUN_ASLEEP', `The run ${this.job.id} leaves its worker for ${wakeAt - Date.now()} ms.`),
    );
  }

  private describe(): Checkpoint {
    const { journal, finished } = this;
    const { round, salt } = this.job.stored.checkpoint;
    return {
      version: VERSION,
      round,
      chain: dependsOnChain(journal) ? this.layout.fingerprint : undefined,
      done: journal.dataOf<number>(KEYS.top),
      entries: journal.entries.length,
      settled: journal.settled,
      salt,
      sealed: this.sealed || undefined,
      finished,
    };
  }

  private written(cancelled: boolean): void {
    if (!this.journal.unsent) this.books.confirm();
    if (cancelled) this.cancel();
  }
}

/** A run that has finished no step, and owes nothing, runs on whatever chain is current. */
function dependsOnChain(journal: Journal): boolean {
  for (const key of journal.lines.keys()) if (key !== 'context' && !key.startsWith(KEYS.spent)) return true;
  return false;
}
