import type { RunState } from '../../../engine/run/run-state';
import type { Stop } from '../../../engine/run/stop';
import type { Classes } from '../stored/classes';
import { storable } from '../stored/format';
import { lineOf, type Journal, type Lines } from '../stored/journal';
import { KEYS, type StoredEnding } from '../stored/lines';
import type { Books } from './books';
import type { Position } from './position';
import type { Saver } from './saver';
import type { RunValues } from './values';

export interface Parts {
  readonly root: RunState;
  readonly journal: Journal;
  readonly saver: Saver;
  readonly books: Books;
  readonly position: Position;
  readonly values: RunValues;
  readonly classes: Classes;
  /** Whether the execution with this view would run again if the run were resumed from here. */
  repeats(view: RunState): boolean;
}

/**
 * Decides when a run's state goes into its journal. After a top-level step it must. Inside one it does whenever it
 * can, and otherwise lags: the steps since the last checkpoint then stay in the books as begun, and run again.
 */
export class Checkpoints {
  /** How many units are under way. A checkpoint would hold changes of theirs that they are going to make again. */
  units = 0;
  /** Whether the last checkpoint inside a step could not be taken. */
  lagging = false;
  /** How many top-level steps have finished. */
  done: number;
  private changed = false;
  private scheduled = false;
  /** Once the attempt is known not to succeed, no step follows, and the run's position no longer counts. */
  private ending = false;
  private suppressed: number;

  constructor(private readonly parts: Parts) {
    const { journal, root } = parts;
    this.done = journal.dataOf<number>(KEYS.top) ?? 0;
    for (const [, { values }] of journal.under(KEYS.suppressed)) root.ledger.suppressed.push(values[0]);
    this.suppressed = root.ledger.suppressed.length;
  }

  /** Whether Redis has the run as it stands. */
  get current(): boolean {
    return !this.changed && this.parts.saver.idle;
  }

  /** Has the next `save` take a checkpoint. That is at the latest when the run has to wait for something. */
  change(): void {
    this.changed = true;
    this.saveSoon();
  }

  /** Gives what to wait for until Redis has the run as it stands, or as much of it as can be stored. */
  save(): Promise<void> | undefined {
    this.catchUp();
    return this.parts.saver.save();
  }

  /** Puts what has changed into the journal. Returns whether that has worked. */
  catchUp(): boolean {
    if (!this.changed) return true;
    if (this.units > 0 && !this.ending) return false;
    try {
      const lines = this.stage(undefined);
      this.lagging = !this.parts.values.stage(lines) && !this.ending;
      if (!this.lagging) this.capture(lines, false);
    } catch {
      // A later step may take away what cannot be stored. If none does, the top-level step fails for it.
      this.lagging = true;
    }
    return !this.lagging;
  }

  /** For when a top-level step has finished. Whatever follows saves before it starts. Throws if the run cannot be stored. */
  settle(done: number, stop: Stop | undefined): void {
    const { position, values } = this.parts;
    position.forget();
    const lines = this.stage(stop, done);
    values.stage(lines);
    this.capture(lines, true);
    this.done = done;
    this.lagging = false;
  }

  end(ending: StoredEnding): void {
    this.ending = true;
    this.parts.position.forget();
    this.parts.journal.put(KEYS.ending, lineOf(ending));
    this.change();
  }

  /** Puts the context into the journal as the run has left it. Throws if it cannot be stored. */
  finish(): void {
    const lines: Lines = new Map();
    this.parts.values.stage(lines);
    this.changed = false;
    this.parts.journal.capture(lines, false);
  }

  /** Goes back to the start of the top-level step, but for the keys that are spent and the effects in doubt. */
  rewind(): void {
    this.changed = false;
    this.parts.journal.rewind((key) => key.startsWith(KEYS.spent) || key.startsWith(KEYS.owed));
    // A step that outlasts the attempt must not bring back what is forgotten here.
    this.ending = false;
    this.units++;
  }

  private stage(stop: Stop | undefined, done = this.done): Lines {
    const { root, position, classes } = this.parts;
    const lines: Lines = new Map();
    if (!this.ending) lines.set(KEYS.top, stop ? lineOf(done, root.value, stop.value) : lineOf(done, root.value));
    position.stage(lines);
    const { suppressed } = root.ledger;
    for (let index = this.suppressed; index < suppressed.length; index++) {
      lines.set(KEYS.suppressed + index, lineOf(null, storable(suppressed[index], classes)));
    }
    return lines;
  }

  private capture(lines: Lines, settles: boolean): void {
    const { root, journal, books, position, repeats } = this.parts;
    const commit = books.stage(lines, settles, (view) => !this.ending && repeats(view));
    journal.capture(lines, settles);
    commit?.();
    position.commit();
    this.suppressed = root.ledger.suppressed.length;
    this.changed = false;
  }

  /** Not at once: the next handler usually starts within this turn, and one write then serves both. */
  private saveSoon(): void {
    if (this.scheduled) return;
    this.scheduled = true;
    process.nextTick(() => {
      this.scheduled = false;
      void this.save();
    });
  }
}
