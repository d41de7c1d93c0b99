import type { Locals, RunState } from '../../../engine/run/run-state';
import { lineOf, type Journal } from '../stored/journal';
import { KEYS } from '../stored/lines';

/** The locals of one execution. One that may be compensated notes which of its place's keys it has. */
export interface Placed extends Locals {
  generation?: number;
}

/** The step keys of one run. A key is spent before what was done under it is undone, and is not given again. */
export class StepKeys {
  /** How often a handler has asked for its key. */
  requests = 0;
  /** How many keys of each place are spent. */
  private readonly spent = new Map<string, number>();
  /** Places whose count Redis may not have yet. */
  private readonly unconfirmed = new Set<string>();

  constructor(
    private readonly prefix: string,
    private readonly journal: Journal,
  ) {
    for (const [place, { data }] of journal.under<number>(KEYS.spent)) this.spent.set(place, data);
  }

  of(run: RunState): string {
    return `${this.prefix}:${placeOf(run)}:${this.generationOf(run)}`;
  }

  /** Lets an execution keep the key that it has, whatever is spent later. */
  pin(view: RunState): number {
    return (localsOf(view)!.generation = this.generationOf(view));
  }

  spend(view: RunState): void {
    const place = placeOf(view);
    const count = this.pin(view) + 1;
    if (count <= (this.spent.get(place) ?? 0)) return;
    this.spent.set(place, count);
    this.unconfirmed.add(place);
    this.journal.put(KEYS.spent + place, lineOf(count));
  }

  /** For when Redis has all of the journal. */
  confirm(): void {
    if (this.unconfirmed.size > 0) this.unconfirmed.clear();
  }

  /** Whether no worker can give this execution's key again. */
  isSpentForGood(view: RunState): boolean {
    const place = placeOf(view);
    return this.generationOf(view) < (this.spent.get(place) ?? 0) && !this.unconfirmed.has(place);
  }

  private generationOf(run: RunState): number {
    return localsOf(run)?.generation ?? this.spent.get(placeOf(run)) ?? 0;
  }
}

function localsOf(run: RunState): Placed | undefined {
  return run.nearest((locals) => 'step' in locals);
}

/** The passes of the loops around a step, outermost first. */
export function passesOf(run: RunState): number[] {
  const passes: number[] = [];
  for (let view: RunState | undefined = run; view; view = view.outer) {
    if (view.locals?.pass) passes.unshift(view.locals.pass);
  }
  return passes;
}

/** A step's index and its passes, which together name one execution. */
export function placeOf(run: RunState): string {
  return [localsOf(run)?.step, ...passesOf(run)].join('.');
}
