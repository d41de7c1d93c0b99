import type { Locals, RunState } from '../../engine/run/run-state';

/** The locals of one execution. One that may be compensated within its attempt notes which key it began with. */
interface Placed extends Locals {
  generation?: number;
}

/** The step keys of one run. A key is spent once what was done under it has been undone, or may yet be. */
export class StepKeys {
  /** The executions under way that have `compensate`, by place. */
  private readonly underWay = new Map<string, RunState>();

  constructor(
    private readonly prefix: string,
    /** How many keys of each place are spent. */
    readonly spent: Record<string, number>,
  ) {}

  get busy(): boolean {
    return this.underWay.size > 0;
  }

  of(run: RunState): string {
    return `${this.prefix}:${placeOf(run)}:${this.generationOf(run)}`;
  }

  isSpent(run: RunState): boolean {
    return this.generationOf(run) < (this.spent[placeOf(run)] ?? 0);
  }

  /** Returns whether it was not spent before. */
  spend(run: RunState): boolean {
    if (this.isSpent(run)) return false;
    this.spent[placeOf(run)] = this.generationOf(run) + 1;
    return true;
  }

  /**
   * A step that a deadline left running is compensated if it succeeds, which must not undo its repetition.
   * Returns whether that has spent a key.
   */
  begin(run: RunState): boolean {
    const place = placeOf(run);
    const straggler = this.underWay.get(place);
    const changed = straggler !== undefined && this.spend(straggler);
    this.underWay.set(place, run);
    localsOf(run)!.generation = this.spent[place] ?? 0;
    return changed;
  }

  end(run: RunState): void {
    const place = placeOf(run);
    if (this.underWay.get(place) === run) this.underWay.delete(place);
  }

  /** For when no step is awaited any more. Returns whether it has spent a key. */
  spendStragglers(): boolean {
    return this.busy && [...this.underWay.values()].filter((run) => this.spend(run)).length > 0;
  }

  private generationOf(run: RunState): number {
    return localsOf(run)?.generation ?? this.spent[placeOf(run)] ?? 0;
  }
}

function localsOf(run: RunState): Placed | undefined {
  return run.nearest((locals) => 'step' in locals);
}

/** A step's index and the passes of the loops around it, which together name one execution. */
function placeOf(run: RunState): string {
  const passes: number[] = [];
  for (let view: RunState | undefined = run; view; view = view.outer)
    if (view.locals?.pass) passes.unshift(view.locals.pass);
  return [localsOf(run)?.step, ...passes].join('.');
}
