import type { Inline } from '../plan/plan';
import type { Continuation, ContinuedBlock } from '../run/block';
import type { Execution } from '../run/ledger';
import type { MaybePromise } from '../run/maybe-async';
import type { RunState } from '../run/run-state';
import { failure, Stop } from '../run/stop';
import { conclude, perform, type CompiledStep } from './compiled-step';

/** Asked before each step. Once it is true the run finishes, as when an HTTP valve has answered. */
export type IsDone = (context: unknown, run: RunState) => boolean;

/** An `around` handler that follows some steps, with all that it wraps. */
export interface Rest {
  readonly name: string;
  readonly block: ContinuedBlock;
  /** Statements to stand for `block`. They go on if nothing has stopped the run, or `break ended` with its result in `v`. */
  readonly inline?: Inline;
}

/**
 * Steps that run one after another, and the general way through them.
 * Generated code handles the usual case, and hands everything else to `from`, `returned` and `threw`.
 */
export class Sequence {
  constructor(
    readonly steps: readonly CompiledStep[],
    readonly rest: Rest | undefined,
    /** False where a run can have no signal, so that nothing need be asked between steps. */
    readonly cancellable: boolean,
    readonly isDone: IsDone | undefined,
  ) {}

  /** Carries on from the step at `index`. */
  from<T>(context: unknown, run: RunState, then: Continuation<T>, index: number): MaybePromise<T> {
    return this.walk(context, run, then, index, undefined);
  }

  /** Carries on after the step at `index` returned `value`. */
  returned<T>(
    context: unknown,
    run: RunState,
    then: Continuation<T>,
    index: number,
    value: unknown,
    execution?: Execution<RunState>,
  ): MaybePromise<T> {
    return this.walk(context, run, then, index + 1, conclude(this.steps[index], context, run, value, execution));
  }

  threw<T>(context: unknown, run: RunState, then: Continuation<T>, index: number, error: unknown): MaybePromise<T> {
    return then(context, run, failure(error, this.steps[index].name));
  }

  // Loops rather than recursion, so that the length of a chain is not bounded by the stack.
  private walk<T>(
    context: unknown,
    run: RunState,
    then: Continuation<T>,
    index: number,
    stop: MaybePromise<Stop | undefined>,
  ): MaybePromise<T> {
    while (stop === undefined && index < this.steps.length) stop = this.step(context, run, index++);
    if (stop instanceof Promise) return this.walkAsync(context, run, then, index, stop);
    return this.leave(context, run, then, stop);
  }

  private async walkAsync<T>(
    context: unknown,
    run: RunState,
    then: Continuation<T>,
    index: number,
    pending: Promise<Stop | undefined>,
  ): Promise<T> {
    let stop = await pending;
    while (stop === undefined && index < this.steps.length) {
      const next = this.step(context, run, index++);
      stop = next instanceof Promise ? await next : next;
    }
    return this.leave(context, run, then, stop);
  }

  private step(context: unknown, run: RunState, index: number): MaybePromise<Stop | undefined> {
    const step = this.steps[index];
    return this.interruption(context, run, step.name) ?? perform(step, context, run);
  }

  private leave<T>(context: unknown, run: RunState, then: Continuation<T>, stop: Stop | undefined): MaybePromise<T> {
    const { rest } = this;
    if (stop !== undefined || rest === undefined) return then(context, run, stop);
    stop = this.interruption(context, run, rest.name);
    return stop ? then(context, run, stop) : rest.block(context, run, then);
  }

  private interruption(context: unknown, run: RunState, name: string): Stop | undefined {
    if (run.cancellation?.aborted) return failure(run.cancellation.reason, name);
    return this.isDone?.(context, run) ? new Stop('finish', undefined, name) : undefined;
  }
}
