import type { accepts, Flow } from '../../contract/handler';
import type { CallSite } from '../../errors/call-site';
import type { Block } from '../run/block';
import type { RunState } from '../run/run-state';

/** A step as it was declared, before anything is known about it. */
export interface StepEntry {
  readonly step: unknown;
  readonly name?: string;
  readonly site?: CallSite;
}

export interface CompositeSpec {
  readonly name: string;
  /** Its settings in a few words, for `describe`. */
  readonly detail?: string;
  readonly site?: CallSite;
  /** Whether it is asynchronous even when its steps are not. */
  readonly async?: boolean;
  readonly branches: readonly { readonly label: string; readonly entries: readonly StepEntry[] }[];
  /** Given a block for each branch, returns what runs the step. That may throw, and may return any verdict. */
  build(blocks: readonly Block[]): (context: unknown, run: RunState) => unknown;
}

/** The base of flow steps and chains: it lays its steps open, so they are injected and checked like any other. */
export abstract class Composite<Context = unknown> implements Flow<Context> {
  declare readonly [accepts]: (context: Context) => void;

  abstract spec(): CompositeSpec;
}
