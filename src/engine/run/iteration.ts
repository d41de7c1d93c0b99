import { withinRun } from './ambient';
import type { MaybePromise } from './maybe-async';
import type { RunState } from './run-state';

type AnyIterator = Iterator<unknown, unknown, unknown> | AsyncIterator<unknown, unknown, unknown>;

/** Told how an iteration ended. It must not throw. */
type End = (thrown: { readonly error: unknown } | undefined) => MaybePromise<unknown>;

/** An iteration's end, which comes once, whoever reaches it first. */
class Closing {
  private thrown: Parameters<End>[0];
  private closed = false;

  constructor(
    readonly steps: AnyIterator,
    private readonly end: End,
  ) {}

  fail(error: unknown): unknown {
    this.thrown = { error };
    return error;
  }

  close(): MaybePromise<unknown> {
    if (this.closed) return undefined;
    this.closed = true;
    // Or the registry would keep the run, and with it a service that keeps its own generator, for ever.
    dropped.unregister(this);
    return this.end(this.thrown);
  }
}

/** A generator that is dropped before its end never reaches its `finally`, and its run would hold a lock for ever. */
const dropped = new FinalizationRegistry<Closing>(async (closing) => {
  try {
    await closing.steps.return?.();
  } catch (error) {
    closing.fail(error);
  }
  await closing.close();
});

/** Whether a generator can stand in for it. An override may give a cursor instead, whose other members would be lost. */
export function isIterator(value: unknown): value is AnyIterator {
  if (typeof value !== 'object' || value === null) return false;
  const type: unknown = value.constructor;
  if (typeof type === 'function' && Function.prototype.toString.call(type).startsWith('class')) return false;
  return 'next' in value && (Symbol.iterator in value || Symbol.asyncIterator in value);
}

/** A generator that takes each step of `iterator` within the run, and calls `end` when it returns, throws or is left. */
export function cover(iterator: AnyIterator, run: RunState, end: End): AnyIterator {
  const closing = new Closing(stepsWithin(run, iterator), end);
  const generator = Symbol.asyncIterator in iterator ? coverAsync(closing) : coverSync(closing);
  // Takes it into its `try`, so that `return()` and `throw()` end the run even before the first step.
  void generator.next();
  dropped.register(generator, closing, closing);
  return generator;
}

/** Stands in for an async generator that async handlers have yet to let through. */
export function awaitGenerator(promised: Promise<unknown>): AsyncGenerator<unknown, unknown, unknown> {
  // A refusal belongs to the first step, and is nobody's concern if there is none.
  promised.catch(() => {});
  const generator = delegate(promised as Promise<AsyncGenerator>);
  void generator.next();
  return generator;
}

function* coverSync(closing: Closing): Generator<unknown, unknown, unknown> {
  try {
    yield;
    return yield* closing.steps as Generator;
  } catch (error) {
    throw closing.fail(error);
  } finally {
    void closing.close();
  }
}

async function* coverAsync(closing: Closing): AsyncGenerator<unknown, unknown, unknown> {
  try {
    yield;
    return yield* closing.steps as AsyncGenerator;
  } catch (error) {
    throw closing.fail(error);
  } finally {
    await closing.close();
  }
}

async function* delegate(promised: Promise<AsyncGenerator>): AsyncGenerator<unknown, unknown, unknown> {
  let started = false;
  try {
    yield;
    started = true;
    return yield* await promised;
  } finally {
    if (!started) await (await promised.catch(() => undefined))?.return?.(undefined);
  }
}

function stepsWithin(run: RunState, iterator: AnyIterator): AnyIterator {
  const steps: Record<PropertyKey, unknown> = {};
  steps[Symbol.asyncIterator in iterator ? Symbol.asyncIterator : Symbol.iterator] = () => steps;
  for (const name of ['next', 'return', 'throw'] as const) {
    if (!iterator[name]) continue;
    const step = (value: unknown): unknown => iterator[name]!(value);
    steps[name] = run.environment.ambient ? (value: unknown) => withinRun(run, () => step(value)) : step;
  }
  return steps as unknown as AnyIterator;
}
