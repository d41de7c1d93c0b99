import type { AnyHandler } from '../../contract/handler';
import type { RunEvent } from '../../contract/observer';
import type { Outcome } from '../../contract/outcome';
import type { Block } from '../plan/composite';
import type { StepNode } from '../plan/plan';
import type { RunState } from './run-state';
import type { Stop } from './stop';

/** A handler's compiled hooks. Each takes an `Execution` as its context. */
export interface HookedStep {
  readonly node: StepNode;
  readonly after: Block;
  readonly compensate: Block;
}

/** One execution of a handler that has `after` or `compensate`. */
export interface Execution {
  readonly step: HookedStep;
  readonly handler: AnyHandler;
  readonly context: unknown;
  readonly run: RunState;
}

/** What all views of one run share. Most runs never need one. */
export class Ledger {
  id: string | undefined;
  signal: AbortSignal | undefined;
  values: Map<object, unknown> | undefined;
  outcome: Outcome | undefined;
  event: RunEvent | undefined;
  /** Run-scoped instances, by provider. */
  instances: Map<object, unknown> | undefined;
  disposers: { name: string; dispose: () => unknown }[] | undefined;
  /** Steps that a deadline left running. */
  stragglers: Promise<unknown>[] | undefined;
  /** The first step that returned a promise without being declared async, for `runSync` to name. */
  surprise: { name: string; run: RunState } | undefined;
  /** What `runSync` threw for that. The run then ends this way, whatever the step goes on to do. */
  refusal: Stop | undefined;
  /** Set once the scope is disposed. */
  closed = false;
  readonly entered: Execution[] = [];
  readonly succeeded: Execution[] = [];
  readonly suppressed: unknown[] = [];
}
