import type { AnyHandler } from '../../contract/handler';
import type { RunEvent } from '../../contract/observer';
import type { Outcome } from '../../contract/outcome';
import type { Lineage } from './lineage';
import type { MaybePromise } from './maybe-async';
import type { Scope } from './scope';
import type { Stop } from './stop';

/** A handler's compiled hooks. */
export interface HookedStep<View> {
  readonly name: string;
  /** The step's place in its chain. */
  readonly index: number;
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
  /** Steps that a deadline left running. */
  stragglers: Promise<unknown>[] | undefined;
  /** The first step that returned a promise without being declared async, for `runSync` to name. */
  surprise: { name: string; run: View } | undefined;
  /** What `runSync` threw for that. The run then ends this way, whatever the step goes on to do. */
  refusal: Stop | undefined;
  closed = false;
  readonly entered: Execution<View>[] = [];
  readonly succeeded: Execution<View>[] = [];
  readonly suppressed: unknown[] = [];
}
