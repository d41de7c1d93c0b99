import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Outcome } from '../../contract/outcome';
import { observeRun } from '../../engine/compile/observe';
import type { Block } from '../../engine/run/block';
import { Canceller } from '../../engine/run/cancellation';
import type { Execution } from '../../engine/run/ledger';
import { andThen, type MaybePromise } from '../../engine/run/maybe-async';
import type { RunState } from '../../engine/run/run-state';
import { failure, outcomeOf, Stop } from '../../engine/run/stop';
import { callHook, unwind } from '../../engine/run/unwind';
import { PipeweaveError } from '../../errors/pipeweave-error';
import { RejectedError } from '../../errors/rejected-error';
import type { Classes } from './classes';
import { decode } from './decode';
import { DurableRun, type DurableChain } from './durable-chain';
import { stopOf, storeOutcome, type Checkpoint } from './format';
import { StepKeys } from './keys';
import { restoreSnapshot, takeSnapshot, type Snapshot } from './snapshot';

export interface Assignment {
  readonly id: string;
  readonly salt: string | undefined;
  readonly chain: DurableChain;
  readonly classes: Classes;
  readonly checkpoint: Checkpoint;
  readonly snapshot: Snapshot;
  /** How many attempts have failed before, and whether another may follow. */
  readonly attemptsMade: number;
  readonly mayRetry: boolean;
  /** Throws if the run is no longer this worker's. */
  save(checkpoint: Checkpoint): Promise<void>;
}

export interface Ended {
  /** `'again'` is a failure that will be retried, and `'interrupted'` is for another worker to go on with. */
  readonly how: 'final' | 'again' | 'interrupted';
  readonly outcome: Outcome;
}

/** One worker's go at a durable run: from its checkpoint to its end, its next retry, or the loss of its lock. */
export class Attempt extends DurableRun {
  readonly keys: StepKeys;
  private checkpoint: Checkpoint;
  /** Top-level steps before this one are skipped, once. A second `next()` runs them again, as it does in any run. */
  private resumeAt: number;
  /** What the last checkpoint has. It belongs to the run, where the rest belongs to this attempt. */
  private saved: ReadonlySet<Execution<RunState>>;
  private readonly endedBefore: Stop | undefined;
  private how: Ended['how'] = 'final';
  /** The last write of spent keys. */
  private savingKeys: Promise<unknown> | undefined;
  /** Steps may outlast the attempt, but write nothing then. */
  private over = false;

  /** Throws if what was stored cannot be read here. */
  constructor(private readonly job: Assignment) {
    const { id, salt, chain, checkpoint, snapshot, classes } = job;
    super(chain.source.environment, new Canceller());
    const { ledger } = this;
    const { round, done = 0, undone, ending } = checkpoint;
    ledger.id = round === 0 ? id : `${id}.${round}`;
    this.checkpoint = checkpoint;
    this.resumeAt = done;
    this.keys = new StepKeys(salt === undefined ? ledger.id : `${ledger.id}:${salt}`, { ...undone });
    restoreSnapshot(this, snapshot, chain);
    this.saved = new Set([...ledger.entered, ...ledger.succeeded]);
    this.endedBefore = ending && stopOf(ending.outcome, classes);
    if (!ending) return;
    ledger.succeeded.splice(ending.remaining);
    ledger.suppressed.push(...ending.outcome.suppressed.map((error) => decode(error, classes)));
  }

  get context(): object {
    return this.job.snapshot.context;
  }

  async perform(): Promise<Ended> {
    const { chain, snapshot } = this.job;
    const { observers } = this.environment;
    const whole: Block = async (context) => this.conclude(this.endedBefore ?? (await chain.body(context, this)));
    // Its worker died with nothing left to do but to tell BullMQ.
    if (this.checkpoint.ending?.finishedAfter !== undefined) {
      return { how: 'final', outcome: outcomeOf(this.endedBefore, undefined, this.ledger.suppressed) };
    }
    await (observers.length > 0 ? observeRun([...observers], chain.source.plan.name, whole) : whole)(
      snapshot.context,
      this,
    );
    this.over = true;
    return { how: this.how, outcome: this.outcome! };
  }

  /** Starts no further step and writes no further checkpoint. */
  interrupt(why: string, cause?: unknown): void {
    const message = `This worker has let go of the run ${this.job.id}, for another to resume: ${why}`;
    (this.cancellation as Canceller).abort(new PipeweaveError('PW_RUN_INTERRUPTED', message, { cause }));
  }

  advance(
    position: number,
    name: string,
    perform: () => MaybePromise<Stop | undefined>,
  ): MaybePromise<Stop | undefined> {
    if (position >= this.resumeAt) return this.performStep(position, name, perform);
    if (position + 1 < this.resumeAt) return undefined;
    const { snapshot } = this.job;
    this.resumeAt = 0;
    this.value = snapshot.result;
    return 'finished' in snapshot ? new Stop('finish', snapshot.finished, name) : undefined;
  }

  enter(run: RunState, perform: () => MaybePromise<Stop | undefined>): MaybePromise<Stop | undefined> {
    const progress = this.keys.begin(run) ? this.saveKeys().then(perform) : perform();
    return andThen(progress, (stop) => {
      this.keys.end(run);
      return stop;
    });
  }

  undo(run: RunState, compensate: () => MaybePromise<Stop | undefined>): MaybePromise<Stop | undefined> {
    if (this.cancellation!.aborted && !this.keys.isSpent(run)) return undefined;
    const progress = compensate();
    return andThen(progress, (stop) => {
      // No step follows an ending, and each execution that shared a key is undone under that key.
      if (this.checkpoint.ending || !this.keys.spend(run)) return stop;
      const saving = this.saveKeys();
      // What is synchronous must stay so, for the sake of an `around`.
      return progress instanceof Promise ? saving.then(() => stop) : stop;
    });
  }

  private saveKeys(): Promise<unknown> {
    return (this.savingKeys = this.over ? Promise.resolve() : this.save({}));
  }

  private async performStep(
    position: number,
    name: string,
    perform: () => MaybePromise<Stop | undefined>,
  ): Promise<Stop | undefined> {
    const stop = await perform();
    if (stop?.unsuccessful) return stop;
    if (!this.cancellation!.aborted) this.keys.spendStragglers();
    const { chain, classes, snapshot } = this.job;
    const keeps = (execution: Execution<RunState>): boolean => !chain.isWrapper(execution);
    try {
      const state = takeSnapshot(
        this,
        { context: snapshot.context, ...(stop && { finished: stop.value }) },
        keeps,
        classes,
      );
      const saved = new Set([...this.ledger.entered, ...this.ledger.succeeded].filter(keeps));
      if (!(await this.save({ chain: chain.fingerprint, done: position + 1, state }))) throw this.cancellation!.reason;
      this.saved = saved;
      return stop;
    } catch (error) {
      return failure(error, name);
    }
  }

  private async conclude(stop: Stop | undefined): Promise<Stop | undefined> {
    const { chain, mayRetry } = this.job;
    if (this.job.checkpoint.state !== undefined && !this.endedBefore) {
      this.ledger.entered.sort((a, b) => chain.rankOf(a) - chain.rankOf(b));
    }
    if (this.keys.busy) {
      // A step that stops at its signal needs a moment to do so, and then keeps its key.
      await nextTurn();
      if (!this.cancellation!.aborted && this.keys.spendStragglers()) await this.saveKeys();
    }
    if (this.cancellation!.aborted) return this.letGo();
    if (!stop?.unsuccessful) return this.unwind(stop, chain.tail);
    if (this.endedBefore || !mayRetry || !isWorthRetrying(stop)) return this.undoAll(stop);

    this.how = 'again';
    this.dropSaved();
    await this.unwind(stop, []);
    await this.savingKeys;
    return stop;
  }

  /** Compensates with a checkpoint at each turn, so that a worker which dies here leaves the rest to another. */
  private async undoAll(stop: Stop): Promise<Stop> {
    const { chain, classes, attemptsMade, snapshot } = this.job;
    const { ledger } = this;
    const outcome = (ledger.outcome = outcomeOf(stop, undefined, ledger.suppressed));
    const saveEnding = (finishedAfter?: number): Promise<boolean> => {
      let { state } = this.checkpoint;
      try {
        state = takeSnapshot(this, { context: snapshot.context }, () => finishedAfter === undefined, classes);
      } catch {
        // That may be why the run failed. The last good state then serves.
      }
      const ending = { outcome: storeOutcome(outcome, classes), remaining: ledger.succeeded.length, finishedAfter };
      return this.save({ chain: chain.fingerprint, state, ending });
    };
    for (;;) {
      if (!(await saveEnding())) return this.letGo();
      const execution = ledger.succeeded.pop();
      if (!execution) break;
      await callHook(execution, 'compensate');
    }
    await this.unwind(stop, chain.tail);
    if (!(await saveEnding(attemptsMade))) this.how = 'interrupted';
    return stop;
  }

  /** Nothing is compensated, since another worker may be repeating the same step under the same key. */
  private letGo(): Promise<Stop> {
    this.how = 'interrupted';
    this.dropSaved();
    this.ledger.succeeded.length = 0;
    return this.unwind(failure(this.cancellation!.reason, 'worker'), []);
  }

  private dropSaved(): void {
    for (const list of [this.ledger.entered, this.ledger.succeeded]) {
      for (const execution of list.splice(0)) if (!this.saved.has(execution)) list.push(execution);
    }
  }

  private async unwind<T extends Stop | undefined>(stop: T, tail: readonly Block[]): Promise<T> {
    await unwind({ woven: false, async: true, tail }, this.job.snapshot.context, this, stop);
    return stop;
  }

  /** Returns whether the run is still this worker's. */
  private async save(changes: Partial<Checkpoint>): Promise<boolean> {
    if (this.cancellation!.aborted) return false;
    // At once, or a write that overlaps this one would put the older checkpoint back.
    this.checkpoint = { ...this.checkpoint, ...changes, undone: this.keys.spent };
    try {
      await this.job.save(this.checkpoint);
      return true;
    } catch (error) {
      this.interrupt((error as Error).message);
      return false;
    }
  }
}

/** A rejection by a woven method that a step called is an answer too, and a context stays unserialisable. */
function isWorthRetrying({ kind, value }: Stop): boolean {
  const hopeless =
    value instanceof RejectedError || (value instanceof PipeweaveError && value.code === 'PW_NOT_SERIALISABLE');
  return kind === 'fail' && !hopeless;
}
