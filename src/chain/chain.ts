import type { Flow, Step } from '../contract/handler';
import type { Outcome } from '../contract/outcome';
import type { RunOptions } from '../contract/run';

/** Picks a step of a chain: by its name, or by being that step. */
export type StepRef<Context> = string | Step<Context>;

/** A step, with or without a name before it. Without one it goes by its class or function. */
export type NamedStep<Context> = [step: Step<Context>] | [name: string, step: Step<Context>];

/** A chain built by hand. Editing it never disturbs a run in flight. */
export interface Chain<Context> extends Flow<Context> {
  addFirst(...step: NamedStep<Context>): this;
  /** Adds a step after all others, but before the basic one. */
  addLast(...step: NamedStep<Context>): this;
  addBefore(target: StepRef<Context>, ...step: NamedStep<Context>): this;
  addAfter(target: StepRef<Context>, ...step: NamedStep<Context>): this;
  /** A name that was given to the old step passes to the new one, unless another is given. */
  replace(target: StepRef<Context>, ...step: NamedStep<Context>): this;
  remove(target: StepRef<Context>): this;
  /** Sets the step that always stays last. */
  setBasic(...step: NamedStep<Context>): this;
  /** The steps in the order they run, the basic one included. */
  handlers(): { readonly name: string; readonly step: Step<Context> }[];
  /** A handler's error does not reject the promise: it is in the outcome. */
  run(context: Context, options?: RunOptions): Promise<Outcome>;
  /** Throws `PW_ASYNC_HANDLER`, before any step runs, if one is async. */
  runSync(context: Context): Outcome;
}
