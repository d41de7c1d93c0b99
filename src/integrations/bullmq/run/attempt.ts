import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Outcome } from '../../../contract/outcome';
import { observeRun } from '../../../engine/compile/observe';
import type { Block } from '../../../engine/run/block';
import { drive } from '../../../engine/run/maybe-async';
import { failure, outcomeOf, type Stop } from '../../../engine/run/stop';
import { unwind } from '../../../engine/run/unwind';
import { PipeweaveError } from '../../../errors/pipeweave-error';
import { RejectedError } from '../../../errors/rejected-error';
import { logError } from '../../../lifecycle/logger';
import { decode } from '../stored/decode';
import { stopOf, storeOutcome, type Finished } from '../stored/format';
import { lineOf } from '../stored/journal';
import { KEYS, type StoredEnding } from '../stored/lines';
import type { Debt } from './books';
import { notCompensated, undo } from './compensation';
import type { DurableChain } from './durable-chain';
import { DurableRun } from './durable-run';
import type { Assignment } from './run-core';
import { handOverStragglers } from './stragglers';

export interface Ended {
  /**
   * `'again'` is a failure that will be retried, and `'left'` is for a later attempt to go on with.
   * `'undone'` is a run that was stuck, has been retried, and has now compensated the failure that it had ended with.
   */
  readonly how: Finished['how'] | 'again' | 'left' | 'undone';
  readonly outcome: Outcome;
}

/** What BullMQ has counted of a job so far. */
export type Counts = Omit<Finished, 'how'>;

/** One worker's go at a durable run: from its checkpoint to its end, its next retry, its sleep, or the loss of its lock. */
export class Attempt {
  readonly run: DurableRun;
  private readonly context: object;
  private readonly ending: StoredEnding | undefined;
  private readonly endedBefore: Stop | undefined;
  private how: Ended['how'] = 'completed';

  /** Throws if what was stored cannot be read here. */
  constructor(
    private readonly chain: DurableChain,
    private readonly job: Assignment,
    private readonly counts: Counts,
  ) {
    const { journal, classes } = job;
    this.run = new DurableRun(chain.source.environment, chain, job);
    this.context = journal.context;
    this.ending = journal.dataOf<StoredEnding>(KEYS.ending);
    this.endedBefore = this.ending && stopOf(this.ending.outcome, classes);
    for (const error of this.ending?.outcome.suppressed ?? []) this.run.ledger.suppressed.push(decode(error, classes));
  }

  async perform(cancelled: boolean): Promise<Ended> {
    const { run, chain } = this;
    const { observers } = run.environment;
    if (cancelled) {
      run.replaying = !run.position.empty;
      run.cancel();
    }
    const whole: Block = async () => this.conclude(this.endedBefore ?? (await this.goOn()));
    const observed = observers.length > 0 ? observeRun([...observers], chain.source.plan.name, whole) : whole;
    await observed(this.context, run);
    run.over = true;
    run.saver.close();
    return { how: run.leaving ? 'left' : this.how, outcome: run.outcome! };
  }

  private async goOn(): Promise<Stop | undefined> {
    const { run } = this;
    const unfinished = run.books.due('undoing');
    if (unfinished.length > 0) await drive(undo(run, unfinished));
    return this.stuckOrAborted() ?? this.chain.body(this.context, run);
  }

  private async conclude(ended: Stop | undefined): Promise<Stop | undefined> {
    const { run, job, ending } = this;
    const { books } = run;
    // A step that stops at its signal needs a moment to do so, and then keeps its key.
    if (books.stragglers.length > 0) await nextTurn();
    books.spendStragglers();
    books.collect();
    run.concluded = true;
    run.replaying = false;
    if (run.cancelled) run.cancel();

    let stop = ended;
    if (!stop?.unsuccessful) stop = (await this.seal()) ?? stop;
    if (run.leaving) return this.letGo();
    if (!stop?.unsuccessful) return this.complete(stop);

    const mayRetry = !ending?.final && this.counts.attempts + 1 < job.attempts && isWorthRetrying(stop);
    if (mayRetry && !this.stuckOrAborted()) {
      await this.undoStep(stop);
      if (run.leaving) return this.letGo();
      if (!this.stuckOrAborted()) return this.rewind(stop);
    }
    const cancelled = run.cancelled && stop.kind === 'fail' && !ending?.final;
    return this.undoAll(cancelled ? failure(run.cancellation!.reason, stop.handler) : stop);
  }

  /** Undoes what an earlier attempt had begun and this one has not come to. Gives what keeps the run from completing. */
  private async seal(): Promise<Stop | undefined> {
    const { run } = this;
    const left = run.books.due('begun');
    if (left.length > 0 && !this.stuckOrAborted()) await this.undoNow(left);
    if (this.stuckOrAborted()) return this.stuckOrAborted();
    run.sealed = true;
    run.saver.force();
    await run.checkpoints.save();
    const stop = this.stuckOrAborted();
    run.sealed = !stop;
    return stop;
  }

  private async complete(stop: Stop | undefined): Promise<Stop | undefined> {
    const { run } = this;
    await this.unwind(stop, 'all', this.chain.tail);
    if (run.books.stragglers.length > 0) await handOverStragglers(run);
    this.keepContext();
    const { handler, suppressed, value } = run.outcome as Outcome & { ok: true };
    // The usual run has nothing to add to its last checkpoint, and saves a call.
    const plain = value === undefined && handler === undefined && suppressed.length === 0;
    if (!plain || !run.saver.idle) await this.finish('completed');
    return stop;
  }

  /** Compensates what the top-level step that has failed had finished inside. */
  private async undoStep(stop: Stop): Promise<void> {
    const debts = this.run.books.dueOfStep();
    if (debts.length === 0) return;
    this.end(stop, false);
    await this.undoNow(debts);
  }

  private async rewind(stop: Stop): Promise<Stop> {
    const { run } = this;
    this.how = 'again';
    await this.unwind(stop, 'of step', []);
    await handOverStragglers(run);
    run.checkpoints.rewind();
    await run.saver.save();
    return stop;
  }

  /** No step follows, so no key needs spending. A worker that dies here leaves the rest to another. */
  private async undoAll(cause: Stop): Promise<Stop> {
    const { run, ending } = this;
    const { books, journal } = run;
    const final = this.end(cause, true);
    await drive(undo(run, books.due()));
    await run.checkpoints.save();
    if (run.leaving) return this.letGo();

    const { stuck } = books;
    const stop =
      stuck.length > 0 ? failure(notCompensated(run, stuck, cause), books.executionOf(stuck[0]).step.name) : cause;
    await this.unwind(stop, 'all', ending?.told ? [] : this.chain.tail);
    await handOverStragglers(run);
    this.keepContext();
    if (stuck.length > 0) {
      // As a retry will find it.
      for (const debt of stuck) books.update(debt, { tries: undefined, notBefore: undefined, stuck: undefined });
      books.dropEntered();
      journal.put(KEYS.ending, lineOf({ ...final, told: true }));
      await this.finish('stuck');
    } else if (stop.kind !== 'fail' || run.cancelled) {
      await this.finish(stop.kind === 'fail' ? 'cancelled' : 'rejected');
    } else {
      await this.finish('failed');
      if (ending?.told) this.how = 'undone';
    }
    return stop;
  }

  /** Nothing is compensated, since another worker may be repeating the same step under the same key. */
  private async letGo(): Promise<Stop> {
    const stop = failure(this.run.leaving, 'worker');
    await this.unwind(stop, 'unsaved', []);
    return stop;
  }

  private async undoNow(debts: readonly Debt[]): Promise<void> {
    for (const debt of debts) this.run.books.doom(debt);
    await drive(undo(this.run, debts));
  }

  private end(stop: Stop, final: boolean): StoredEnding {
    const { run } = this;
    run.ledger.outcome = outcomeOf(stop, undefined, run.ledger.suppressed);
    const outcome = storeOutcome(outcomeOf(stop, undefined), this.job.classes);
    const ending = { outcome, final, told: this.ending?.told };
    run.checkpoints.end(ending);
    return ending;
  }

  private async finish(how: Finished['how']): Promise<void> {
    const { run } = this;
    this.how = how;
    run.finished = { how, ...this.counts };
    run.saver.force(storeOutcome(run.outcome!, this.job.classes));
    await run.saver.save();
  }

  /** Without it, a look-up gives the context of the last checkpoint. */
  private keepContext(): void {
    const { run } = this;
    try {
      run.checkpoints.finish();
    } catch (error) {
      if (!run.outcome!.ok) return;
      logError(run.environment.logger, error, 'A run has ended with a context that cannot be stored.', {
        runId: run.id,
      });
    }
  }

  private stuckOrAborted(): Stop | undefined {
    const { books, cancellation } = this.run;
    const [stuck] = books.stuck;
    if (cancellation!.aborted) return failure(cancellation!.reason, 'queue');
    return stuck && failure(new Error(stuck.line.data.stuck), books.executionOf(stuck).step.name);
  }

  private async unwind(
    stop: Stop | undefined,
    entered: 'all' | 'of step' | 'unsaved',
    tail: readonly Block[],
  ): Promise<void> {
    const { run } = this;
    const { ledger } = run;
    ledger.succeeded.length = 0;
    const late = ledger.entered.splice(0);
    for (const execution of [...run.books.takeEntered(entered), ...late]) ledger.entered.push(execution);
    await unwind({ woven: false, async: true, tail }, this.context, run, stop);
  }
}

/** A rejection by a woven method that a step called is an answer too, and a context stays unserialisable. */
function isWorthRetrying({ kind, value }: Stop): boolean {
  const hopeless =
    value instanceof RejectedError || (value instanceof PipeweaveError && value.code === 'PW_NOT_SERIALISABLE');
  return kind === 'fail' && !hopeless;
}
