import type { AnyHandler } from '../../contract/handler';
import type { RunEvent } from '../../contract/observer';
import type { Outcome } from '../../contract/outcome';
import type { Lineage } from './lineage';
import type { MaybePromise } from './maybe-async';
import type { Scope } from './scope';
import type { Stop } from './stop';

export type Hook = 'after' | 'compensate';

/** A handler's compiled hooks. */
export interface HookedStep<View> {
  readonly name: string;
  /** The step's place in its chain. */
  readonly index: number;
  /** Whether the handler is declared async. */
  readonly async: boolean;
  /** Whether its method's caller must not be made to wait for it. */
  readonly keepsSync: boolean;
  /** Whether its class has `after`. An instance may differ. */
  readonly hasAfter: boolean;
  readonly after: (execution: Execution<View>, run: View) => MaybePromise<Stop | undefined>;
  readonly compensate: (execution: Execution<View>, run: View) => MaybePromise<Stop | undefined>;
}

/** One execution of a handler that has `after` or `compensate`. */
export interface Execution<View> {
  readonly step: HookedStep<View>;
  readonly handler: AnyHandler;
  readonly context: unknown;
  readonly run: View;
}

/** Executions, the last on top. Unlike an array it is one small object each, which V8 can often do without. */
export interface Pile<View> {
  readonly execution: Execution<View>;
  readonly below: Pile<View> | undefined;
}

/** What all views of one run share. Most runs never need one. */
export class Ledger<View> implements Scope {
  id: string | undefined;
  signal: AbortSignal | undefined;
  values: Map<object, unknown> | undefined;
  lineage: Lineage | undefined;
  outcome: Outcome | undefined;
  event: RunEvent | undefined;
  instances: Scope['instances'];
  disposers: Scope['disposers'];
  /** What the caller does not wait for: steps that a deadline left running, and hooks of a step that `keepsSync`. */
  stragglers: Promise<unknown>[] | undefined;
  /** The first step that returned a promise without being declared async, for `runSync` to name. */
  surprise: { name: string; run: View } | undefined;
  /** What `runSync` threw for that. The run then ends this way, whatever the step goes on to do. */
  refusal: Stop | undefined;
  closed = false;
  readonly suppressed: unknown[] = [];
  /** Executions are recorded on these piles, and move to `lists` if somebody reads `entered` or `succeeded`. */
  newlyEntered: Pile<View> | undefined;
  newlySucceeded: Pile<View> | undefined;
  lists: { readonly entered: Execution<View>[]; readonly succeeded: Execution<View>[] } | undefined;

  /** The executions that are owed `after`, first to last. Read it afresh once a step may have run. */
  get entered(): Execution<View>[] {
    return this.listed().entered;
  }

  /** The same for those that a failure would compensate. */
  get succeeded(): Execution<View>[] {
    return this.listed().succeeded;
  }

  /** Takes every execution that is owed `after` off the ledger. */
  takeEntered(): Pile<View> | undefined {
    let pile = this.lists ? undefined : this.newlyEntered;
    if (this.lists) for (const execution of this.entered.splice(0)) pile = { execution, below: pile };
    this.newlyEntered = undefined;
    return pile;
  }

  private listed(): NonNullable<Ledger<View>['lists']> {
    const lists = (this.lists ??= { entered: [], succeeded: [] });
    append(lists.entered, this.newlyEntered);
    append(lists.succeeded, this.newlySucceeded);
    this.newlyEntered = this.newlySucceeded = undefined;
    return lists;
  }
}

function append<View>(list: Execution<View>[], top: Pile<View> | undefined): void {
  if (top === undefined) return;
  const lastFirst: Execution<View>[] = [];
  for (let pile: Pile<View> | undefined = top; pile; pile = pile.below) lastFirst.push(pile.execution);
  for (const execution of lastFirst.reverse()) list.push(execution);
}
