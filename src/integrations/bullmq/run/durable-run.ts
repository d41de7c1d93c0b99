import { isAbandoned } from '../../../engine/compile/hooks';
import type { Block } from '../../../engine/run/block';
import type { Execution } from '../../../engine/run/ledger';
import { andThen, drive, type MaybePromise } from '../../../engine/run/maybe-async';
import type { RunState } from '../../../engine/run/run-state';
import { failure, Stop } from '../../../engine/run/stop';
import { notesOf, type NotedLocals } from '../../../flow/notes';
import { KEYS } from '../stored/lines';
import type { Debt } from './books';
import { repay } from './compensation';
import { FlowNotes } from './flow-notes';
import { RunCore } from './run-core';
import type { Branch, Site } from './site';

type Progress = MaybePromise<Stop | undefined>;

/** Takes a run through its chain. It skips what an earlier attempt has finished, and saves before a handler starts. */
export class DurableRun extends RunCore {
  /** What the journal said of the top level, until the run has got back there. */
  private resumed = this.journal.lines.get(KEYS.top);
  private begun = false;

  step(site: Site, block: Block, context: unknown, run: RunState): Progress {
    const view = run.view({ step: site.index });
    if (site.tail || this.concluded) return block(context, view);
    const perform = (): Progress =>
      site.kind === 'flow' ? this.flow(site, block, context, view) : this.handler(site, block, context, view);
    const { branch, position } = site;
    if (position === undefined) {
      // The rest of the chain is one unit, which only its end could close.
      if (!branch && site.synchronous) return andThen(perform(), (stop) => this.holdCheckpoints(stop));
      return perform();
    }
    if (!branch) return this.topLevel(site, position, perform);
    return this.inside(branch, position, run, perform, site);
  }

  branch(branch: Branch, block: Block, context: unknown, run: RunState): Progress {
    const owner = run.nearest((locals) => locals.step === branch.owner) as NotedLocals;
    const notes = owner.notes as FlowNotes | undefined;
    if (!notes) return block(context, run);
    if (notes.open++ > 0) this.sleepers.fork(1);
    const progress = branch.unit
      ? this.inside(branch, 0, run, () => this.unit(block, context, run))
      : block(context, run);
    return andThen(progress, (stop) => {
      if (--notes.open > 0) this.sleepers.fork(-1);
      return stop;
    });
  }

  compensate(site: Site, execution: Execution<RunState>, perform: () => Progress): Progress {
    if (!site.tail) return drive(repay(this, this.books.debtOf(execution), perform));
    this.keys.spend(execution.run);
    return perform();
  }

  /** A second `next()` runs the steps that the first has skipped, as it does in any run. */
  private topLevel(site: Site, position: number, perform: () => Progress): Progress {
    const { resumed, checkpoints } = this;
    const done = (resumed?.data as number | undefined) ?? 0;
    if (position < done - 1) return undefined;
    if (resumed) this.value = resumed.values[0];
    this.resumed = undefined;
    if (position < done)
      return resumed!.values.length > 1 ? new Stop('finish', resumed!.values[1], site.name) : undefined;

    // The journal's notes are those of the first step that runs. A later one may find those of a step that failed.
    if (this.begun) this.position.forget();
    this.begun = true;
    checkpoints.done = position;
    this.values.beginStep();
    // A flow step may call the user's functions, and those must not cost the step before it its checkpoint.
    const progress = site.kind === 'flow' ? andThen(checkpoints.save(), perform) : perform();
    return andThen(progress, (stop) => {
      if (stop?.unsuccessful || this.leaving) return stop;
      try {
        this.books.spendStragglers();
        checkpoints.settle(position + 1, stop);
      } catch (error) {
        return failure(error, site.name);
      }
      return site.wrapped ? andThen(checkpoints.save(), () => this.unlessLeaving(site, stop)) : stop;
    });
  }

  /** Runs the step at `position` of a list, or skips it if it has finished. A unit counts as a list of one. */
  private inside(branch: Branch, position: number, run: RunState, perform: () => Progress, site?: Site): Progress {
    const cursor = isAbandoned(run) ? undefined : this.position.cursorOf(branch);
    if (cursor && position < cursor.done) {
      if (position < cursor.done - 1) return undefined;
      if (cursor.result !== undefined) run.holder.value = cursor.result;
      return cursor.stop;
    }
    const before = site?.guards ? this.traces() : undefined;
    return andThen(perform(), (stop) => {
      if (stop?.unsuccessful || isAbandoned(run)) return stop;
      // A check, which leaves no trace, stays with the effect that it guards: it is asked again before that is repeated.
      if (!stop && before !== undefined && before === this.traces()) return stop;
      if (site?.kind === 'flow') this.position.forget(site);
      this.position.advance(branch, { done: position + 1, result: run.holder.value, stop });
      this.checkpoints.change();
      return stop;
    });
  }

  /** A count that rises when a step changes the run or asks for its key, unless the run cannot be stored. */
  private traces(): number | undefined {
    this.checkpoints.change();
    return this.checkpoints.catchUp() ? this.journal.changes + this.values.writes + this.keys.requests : undefined;
  }

  private unit(block: Block, context: unknown, run: RunState): Progress {
    const { checkpoints, sleepers } = this;
    checkpoints.catchUp();
    checkpoints.units++;
    sleepers.work(1);
    return andThen(block(context, run), (stop) => {
      checkpoints.units--;
      sleepers.work(-1);
      return stop;
    });
  }

  private flow(site: Site, block: Block, context: unknown, view: RunState): Progress {
    const notes = new FlowNotes(this, site, view);
    (view.locals as NotedLocals).notes = notes;
    return andThen(block(context, view), (stop) => {
      this.sleepers.deadlines.delete(notes);
      return stop;
    });
  }

  private handler(site: Site, block: Block, context: unknown, view: RunState): Progress {
    const { books, checkpoints, sleepers, underWay } = this;
    if (this.leaving) {
      // A `finally` is the next worker's to run, unless that one has to begin the whole attempt() again.
      const cleansUp = !view.cancellation?.aborted && (site.position === undefined || checkpoints.lagging);
      return cleansUp ? block(context, view) : failure(this.leaving, site.name);
    }
    if (this.synchronous > 0) return this.invoke(site, block, context, view);
    if (site.kind === 'wrapper') {
      return andThen(checkpoints.save(), () => stopBefore(site, view) ?? this.invoke(site, block, context, view));
    }
    if (this.replaying && view.cancellation) return this.cancelAfterReplay().then(() => stopBefore(site, view));

    let debt: Debt | undefined;
    try {
      if (site.compensates) debt = books.begin(view);
    } catch (error) {
      return failure(error, site.name);
    }
    underWay.add(view);
    sleepers.work(1);
    const start = (): Progress =>
      this.unlessLeaving(site, stopBefore(site, view)) ?? this.invoke(site, block, context, view);
    return andThen(andThen(checkpoints.save(), start), (stop) => {
      underWay.delete(view);
      sleepers.work(-1);
      if (debt) books.end(debt, stop);
      return stop;
    });
  }

  private invoke(site: Site, block: Block, context: unknown, view: RunState): Progress {
    if (site.synchronous) this.synchronous++;
    const progress = block(context, view);
    if (site.synchronous) this.synchronous--;
    if (site.branch && progress instanceof Promise) noteAwaited(view);
    return andThen(progress, (stop) => {
      if (!this.concluded) this.books.collect();
      return stop;
    });
  }

  private holdCheckpoints(stop: Stop | undefined): Stop | undefined {
    this.checkpoints.units++;
    return stop;
  }

  private unlessLeaving(site: Site, stop: Stop | undefined): Stop | undefined {
    return this.leaving ? failure(this.leaving, site.name) : stop;
  }
}

/** The engine has asked before the step, but the run may have been aborted while Redis was waited for. */
function stopBefore(site: Site, { cancellation }: RunState): Stop | undefined {
  return cancellation?.aborted ? failure(cancellation.reason, site.name) : undefined;
}

function noteAwaited(view: RunState): void {
  for (let outer = view.outer; outer; outer = outer.outer) {
    const notes = notesOf(outer) as FlowNotes | undefined;
    if (notes) notes.awaited = true;
  }
}
