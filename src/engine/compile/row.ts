import type { MaybePromise } from '../run/maybe-async';
import type { RunState } from '../run/run-state';
import type { End, Link, Segment } from './link';

/** Links that run one after another. */
export interface Row {
  readonly links: readonly Link[];
  /** An `around` handler that follows the links, with all that it wraps. */
  readonly rest?: { readonly name: string; readonly segment: Segment };
  /** False where a run can have no signal, so that nothing need be asked between steps. */
  readonly cancellable: boolean;
  /** Asked before each step. Once it is true the run finishes, as when an HTTP valve has answered. */
  readonly isDone?: (context: unknown, run: RunState) => boolean;
}

/** The general way through a row. Generated code handles the usual case and hands everything else to these. */
export interface Walker {
  /** Carries on from the link at `index`. */
  from<T>(context: unknown, run: RunState, end: End<T>, index: number): MaybePromise<T>;
  /** Carries on after the link at `index` returned `value`. */
  returned<T>(context: unknown, run: RunState, end: End<T>, index: number, value: unknown): MaybePromise<T>;
  threw<T>(context: unknown, run: RunState, end: End<T>, index: number, error: unknown): MaybePromise<T>;
}
