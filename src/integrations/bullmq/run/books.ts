import type { Execution } from '../../../engine/run/ledger';
import type { RunState } from '../../../engine/run/run-state';
import type { Stop } from '../../../engine/run/stop';
import type { Classes } from '../stored/classes';
import { lineOf, type Journal, type Line, type Lines } from '../stored/journal';
import { KEYS, type StoredExecution } from '../stored/lines';
import { haveSameItems, restoreView, storeExecution } from './executions';
import { passesOf, placeOf, type StepKeys } from './keys';
import type { Layout, Site } from './site';

/** An execution that is owed a hook, or may come to be. */
export interface Debt {
  /** Its line's key in the journal. */
  readonly key: string;
  view: RunState;
  line: Line<StoredExecution>;
  /** Absent until the handler has succeeded here. */
  execution?: Execution<RunState>;
  /** Whether an earlier attempt has begun it. */
  inherited?: boolean;
  /** Whether it is on a list that is being compensated. */
  claimed?: boolean;
  /** Told, when its handler has ended, whether that has left nothing to compensate. */
  onEnd?: (settled: boolean) => void;
}

/**
 * What a durable run has to compensate, and whom it has to tell of its end. An execution is in the journal as begun
 * before its handler starts, and as done only together with the context that it has left.
 */
export class Books {
  /** By their views. */
  private readonly owed = new Map<RunState, Debt>();
  private readonly entered: Debt[];
  /** The handlers under way that have `compensate`. */
  private readonly underWay = new Set<Debt>();
  /** What an earlier attempt has begun and may not have finished, by step key. */
  private readonly inDoubt = new Map<string, Debt>();
  /** What the next checkpoint has to write. */
  private readonly unsaved = new Set<Debt>();
  /** The entered ones that Redis may not have. */
  private readonly unconfirmed = new Set<Debt>();
  private order: number;
  /** The `order` when the last top-level step finished. */
  private settled: number;

  constructor(
    private readonly root: RunState,
    private readonly layout: Layout,
    private readonly journal: Journal,
    private readonly keys: StepKeys,
    private readonly classes: Classes,
  ) {
    this.settled = journal.dataOf<number>(KEYS.order) ?? 0;
    this.order = this.settled;
    this.entered = this.restore(KEYS.entered);
    this.restoreOwed();
  }

  /** Once no step is awaited any more, those that are still under way. */
  get stragglers(): Debt[] {
    return [...this.underWay];
  }

  /** Those whose `compensate` has been given up. */
  get stuck(): Debt[] {
    return this.lastFirst(({ line }) => line.data.stuck !== undefined);
  }

  /** Notes that a handler with `compensate` is about to start. Throws if its item cannot be stored. */
  begin(view: RunState): Debt {
    // A step that a deadline left running is compensated if it succeeds, which must not undo its repetition.
    const place = placeOf(view);
    for (const other of this.underWay) if (placeOf(other.view) === place) this.keys.spend(other.view);
    let debt = this.takeDoubt(view);
    this.keys.pin(view);
    if (debt) {
      this.owed.delete(debt.view);
      debt.view = view;
    } else {
      debt = this.create(KEYS.owed, view, 'begun');
      this.journal.put(debt.key, debt.line);
    }
    this.owed.set(view, debt);
    this.underWay.add(debt);
    return debt;
  }

  /** For when that handler has ended, and its execution has been collected. */
  end(debt: Debt, stop: Stop | undefined): void {
    this.underWay.delete(debt);
    debt.onEnd?.(stop?.unsuccessful || !this.owed.has(debt.view));
    if (debt.line.data.state !== 'begun') return;
    // A repetition that throws or rejects does not say that the first call had no effect. That may be why it does.
    if (debt.inherited && stop?.unsuccessful) this.inDoubt.set(this.keys.of(debt.view), debt);
    else this.drop(debt);
  }

  /** Takes over the executions that the engine has recorded, so that it calls no hook by itself. */
  collect(): void {
    const { entered, succeeded } = this.root.ledger;
    if (entered.length === 0 && succeeded.length === 0) return;
    for (const execution of entered.splice(0)) {
      const debt = { ...this.create(KEYS.entered, execution.run), execution };
      this.entered.push(debt);
      this.unconfirmed.add(debt);
      this.unsaved.add(debt);
    }
    for (const execution of succeeded.splice(0)) {
      const debt = this.debtOf(execution);
      revise(debt, { state: 'done', order: ++this.order });
      this.unsaved.add(debt);
    }
  }

  debtOf(execution: Execution<RunState>): Debt {
    const view = execution.run;
    this.keys.pin(view);
    const debt = this.owed.get(view) ?? this.create(KEYS.owed, view, 'done');
    this.owed.set(view, debt);
    debt.execution = execution;
    return debt;
  }

  executionOf(debt: Debt): Execution<RunState> {
    return (debt.execution ??= this.layout.revive(this.journal.context, debt.view));
  }

  /** Spends its key, and notes that it is to be compensated whatever becomes of the run. */
  doom(debt: Debt): void {
    this.keys.spend(debt.view);
    if (debt.line.data.state !== 'undoing') this.update(debt, { state: 'undoing' });
  }

  update(debt: Debt, changes: Partial<StoredExecution>): void {
    revise(debt, changes);
    this.unsaved.delete(debt);
    try {
      this.journal.put(debt.key, debt.line);
    } catch {
      // Only inside a synchronous `around` can a step have run with an item that cannot be stored.
    }
  }

  drop(debt: Debt): void {
    this.owed.delete(debt.view);
    this.unsaved.delete(debt);
    this.journal.drop(debt.key);
  }

  /** For when no step is awaited any more. */
  spendStragglers(): void {
    for (const { view } of this.underWay) this.keys.spend(view);
  }

  /** Those that are to be compensated in a state, or in any, last first. */
  due(state?: StoredExecution['state']): Debt[] {
    return this.lastFirst((debt) => this.isDue(debt) && (!state || debt.line.data.state === state));
  }

  /** Those that are to be compensated before the top-level step under way is tried again. */
  dueOfStep(): Debt[] {
    return this.due().filter(({ line: { data } }) =>
      data.state === 'done' ? data.order > this.settled : data.state === 'undoing',
    );
  }

  /** What has finished within `view`, which belongs to the flow step at `site`. */
  dueWithin(site: Site, view: RunState): Debt[] {
    const passes = passesOf(view);
    return this.lastFirst((debt) => {
      const { state, step, order } = debt.line.data;
      if (state !== 'done' || debt.claimed || step <= site.index || step >= site.end) return false;
      if (debt.view.isWithin(view)) return true;
      if (!debt.inherited || order <= this.settled) return false;
      const theirs = passesOf(debt.view);
      return passes.every((pass, index) => pass === theirs[index]);
    });
  }

  /** The executions whose `after` this attempt has to call, in the order of entering. */
  takeEntered(which: 'all' | 'of step' | 'unsaved'): Execution<RunState>[] {
    const taken = this.entered.splice(0).filter((debt) => {
      if (which === 'unsaved') return this.unconfirmed.has(debt);
      return which === 'all' || this.isWrapper(debt) || debt.line.data.order > this.settled;
    });
    for (const debt of taken) this.unsaved.delete(debt);
    // A resumed run has entered its wrappers later than the steps that they wrap.
    if (taken.some((debt) => debt.inherited)) taken.sort((one, other) => this.rankOf(one) - this.rankOf(other));
    return taken.map((debt) => this.executionOf(debt));
  }

  /** For when Redis has all of the journal. */
  confirm(): void {
    this.keys.confirm();
    for (const debt of this.unconfirmed) if (!this.unsaved.has(debt)) this.unconfirmed.delete(debt);
  }

  /** For when `after` has been called, and the journal is still needed. */
  dropEntered(): void {
    for (const [name] of this.journal.under(KEYS.entered)) this.journal.drop(KEYS.entered + name);
  }

  /** Adds what a checkpoint has to write, and gives what to call once it has. `repeats` picks those that would run again. */
  stage(lines: Lines, settles: boolean, repeats: (view: RunState) => boolean): (() => void) | undefined {
    if (this.unsaved.size === 0 && this.order === this.settled) return undefined;
    const staged = [...this.unsaved].filter((debt) => !repeats(debt.view));
    for (const { key, line } of staged) lines.set(key, line);
    if (settles && this.order > this.settled) lines.set(KEYS.order, lineOf(this.order));
    return () => {
      for (const debt of staged) this.unsaved.delete(debt);
      if (settles) this.settled = this.order;
    };
  }

  /** What an earlier attempt has begun under this execution's key, if this is its repetition. */
  private takeDoubt(view: RunState): Debt | undefined {
    if (this.inDoubt.size === 0) return undefined;
    const key = this.keys.of(view);
    const debt = this.inDoubt.get(key);
    this.inDoubt.delete(key);
    if (!debt || haveSameItems(debt.view, view, this.classes)) return debt;
    // A forEach that was begun anew has another item in this pass. The first stays in the books, to be compensated.
    this.keys.spend(debt.view);
    return undefined;
  }

  private create(prefix: string, view: RunState, state?: StoredExecution['state']): Debt {
    const order = ++this.order;
    const { data, values } = storeExecution(view, order, this.classes);
    return { key: prefix + order, view, line: { data: { ...data, state }, values } };
  }

  private restore(prefix: string): Debt[] {
    const debts = this.journal.under<StoredExecution>(prefix).map(([name, line]): Debt => {
      this.order = Math.max(this.order, line.data.order);
      return { key: prefix + name, view: restoreView(line, this.root), line, inherited: true };
    });
    return debts.sort((one, other) => one.line.data.order - other.line.data.order);
  }

  private restoreOwed(): void {
    const debts = this.restore(KEYS.owed);
    const certain = debts.filter(({ line }) => line.data.state !== 'begun');
    const accounted = new Set(certain.map(({ view }) => this.keys.of(view)));
    for (const debt of debts) {
      this.owed.set(debt.view, debt);
      if (debt.line.data.state !== 'begun') continue;
      // A second `next()` repeats a step under the key that it had, and one key has one effect.
      const key = this.keys.of(debt.view);
      if (accounted.has(key) || this.inDoubt.has(key)) this.drop(debt);
      else this.inDoubt.set(key, debt);
    }
  }

  private isDue(debt: Debt): boolean {
    return !this.underWay.has(debt) && !debt.claimed && debt.line.data.stuck === undefined;
  }

  private lastFirst(test: (debt: Debt) => boolean): Debt[] {
    if (this.owed.size === 0) return [];
    return [...this.owed.values()].filter(test).sort((one, other) => other.line.data.order - one.line.data.order);
  }

  private isWrapper({ line }: Debt): boolean {
    return this.layout.sites[line.data.step].kind === 'wrapper';
  }

  private rankOf(debt: Debt): number {
    const { step } = debt.line.data;
    const wrappers = this.layout.sites.filter(({ kind, index }) => kind === 'wrapper' && index <= step);
    return wrappers.length * 2 - Number(this.isWrapper(debt));
  }
}

function revise(debt: Debt, changes: Partial<StoredExecution>): void {
  debt.line = { data: { ...debt.line.data, ...changes }, values: debt.line.values };
}
