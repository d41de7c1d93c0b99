import type { Flow } from '../contract/handler';
import type { Run } from '../contract/run';
import { Composite, type CompositeSpec } from '../engine/plan/composite';
import type { Block } from '../engine/run/block';
import { drive, isAsyncFunction, type Task } from '../engine/run/maybe-async';
import type { RunState } from '../engine/run/run-state';
import { CallSite } from '../errors/call-site';
import { invalidOption } from '../errors/options';

/** Reads something from the context. It may be async, which makes the chain async. */
export type Select<Context, T> = (context: Context, run: Run) => T | PromiseLike<T>;

interface Declared {
  readonly name: string;
  readonly detail?: string;
  readonly async?: boolean;
  /** The user's functions that the step calls, by the name that errors give them. */
  readonly callbacks?: Readonly<Record<string, unknown>>;
  /** Each list of steps with its label. */
  readonly branches: readonly (readonly [label: string, steps: readonly unknown[]])[];
}

interface Driven<Context> extends Declared {
  /** One execution, given a block for each branch. It returns a verdict or a `Stop`. */
  execute(blocks: readonly Block[], context: Context, run: RunState): Task<unknown>;
}

/** For a step that does so little that a generator would be most of its cost. */
interface Plain<Context> extends Declared {
  build(blocks: readonly Block[]): (context: Context, run: RunState) => unknown;
}

export type FlowDefinition<Context> = Driven<Context> | Plain<Context>;

class FlowStep<Context> extends Composite<Context> {
  constructor(private readonly composite: CompositeSpec) {
    super();
  }

  spec(): CompositeSpec {
    return this.composite;
  }
}

/** `factory` is the public function that the user called; their call of it is the step's location. */
export function defineFlow<Context>(
  factory: (...args: never[]) => unknown,
  definition: FlowDefinition<Context>,
): Flow<Context> {
  const { name, detail, async, callbacks = {}, branches } = definition;
  for (const [what, callback] of Object.entries(callbacks)) {
    if (typeof callback !== 'function') throw invalidOption(`The ${what} of ${name}() must be a function.`);
  }
  const site = CallSite.of(factory);
  return new FlowStep({
    name,
    detail,
    site,
    async: async || Object.values(callbacks).some(isAsyncFunction),
    branches: branches.map(([label, steps]) => {
      if (!Array.isArray(steps))
        throw invalidOption(`${name}() takes an array of steps for '${label}'. Wrap it in [ ].`);
      return { label, entries: steps.map((step: unknown) => ({ step, site })) };
    }),
    build: (blocks) => {
      if ('build' in definition) return definition.build(blocks) as ReturnType<CompositeSpec['build']>;
      const { execute } = definition;
      return (context, run) => drive(execute(blocks, context as Context, run));
    },
  });
}

/** Goes on once a selector's promise has settled. It stands apart so that a synchronous selector costs no closure. */
export function later<T, Context>(
  selected: PromiseLike<T>,
  take: (value: T, context: Context, run: RunState) => unknown,
  context: Context,
  run: RunState,
): Promise<unknown> {
  return Promise.resolve(selected).then((value) => take(value, context, run));
}
