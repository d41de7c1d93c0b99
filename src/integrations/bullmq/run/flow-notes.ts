import { isAbandoned } from '../../../engine/compile/hooks';
import { andThen, drive, type MaybePromise } from '../../../engine/run/maybe-async';
import type { RunState } from '../../../engine/run/run-state';
import type { Notes } from '../../../flow/notes';
import { encode } from '../stored/encode';
import { undo } from './compensation';
import type { RunCore } from './run-core';
import type { Site } from './site';

/** One execution of a flow step in a durable run. */
export class FlowNotes implements Notes {
  /** How many of its lists are under way. */
  open = 0;
  awaited: boolean;

  constructor(
    private readonly run: RunCore,
    private readonly site: Site,
    private readonly view: RunState,
  ) {
    this.awaited = site.async;
  }

  get sleeps(): boolean {
    return this.site.sleeps;
  }

  get leaving(): boolean {
    return this.run.leaving !== undefined;
  }

  get<T>(name: string): T | undefined {
    return this.counts ? this.run.position.get(this.site.index, name) : undefined;
  }

  set(name: string, value: unknown): void {
    if (this.counts && this.run.position.set(this.site.index, name, value)) this.run.checkpoints.change();
  }

  again(): void {
    if (this.counts) this.forgetInside();
  }

  undo(view: RunState): MaybePromise<void> {
    const { run, site } = this;
    const { books, checkpoints, position } = run;
    if (run.leaving) return undefined;
    const debts = books.dueWithin(site, view);
    for (const debt of debts) books.doom(debt);
    if (this.counts && !isAbandoned(view)) this.forgetInside();
    // The write that spends the keys must also say that these steps are not done.
    if (debts.length > 0 && !checkpoints.catchUp()) position.withdraw(site);
    // No checkpoint has the failure that led here, so a run that left between two tries would run the steps again.
    return this.stayFor(drive(undo(run, debts)));
  }

  sleepUntil(time: number): Promise<void> {
    const { run, view } = this;
    if (run.replaying && view.cancellation) return run.cancelAfterReplay();
    return run.leaving ? Promise.resolve() : run.sleepers.sleepUntil(time, view.cancellation);
  }

  stayFor<T>(work: MaybePromise<T>): MaybePromise<T> {
    const { sleepers } = this.run;
    sleepers.work(1);
    return andThen(work, (result) => {
      sleepers.work(-1);
      return result;
    });
  }

  wakeBy(time: number): void {
    this.run.sleepers.deadlines.set(this, time);
  }

  describe(item: unknown): string {
    // Steps may have changed such an item since, and `holds` lets its identity be checked instead.
    if (this.holds(item)) return 'held';
    try {
      return JSON.stringify(encode(item, this.run.job.classes, 'item'));
    } catch {
      return 'unstorable';
    }
  }

  holds(item: unknown): boolean {
    return typeof item === 'object' && item !== null && this.run.journal.holds(item);
  }

  /** Notes do not count inside a unit, nor for steps that were given up on, whose place another may have taken. */
  private get counts(): boolean {
    return this.site.position !== undefined && !this.run.concluded && !isAbandoned(this.view);
  }

  private forgetInside(): void {
    this.run.position.forgetInside(this.site);
    this.run.checkpoints.change();
  }
}
