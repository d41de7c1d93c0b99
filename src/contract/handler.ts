import type { ResultOf } from './call';
import type { Outcome } from './outcome';
import type { Run } from './run';
import type { Ending, Verdict } from './verdict';

/** `T`, and also a promise of it if a chain that gives `Result` may be asynchronous. */
type Timed<Result, T> = unknown extends Result
  ? T | PromiseLike<T>
  : [Result] extends [never]
    ? T
    : [Extract<Result, Waiting>] extends [never]
      ? T
      : T | PromiseLike<T>;

/** What makes a method's caller wait: a promise, or the first step of an async generator. */
export type Waiting = PromiseLike<unknown> | AsyncGenerator<unknown, unknown, never>;

/** Clean-up may return anything, but not a promise where the method is synchronous. */
type CleanUp<Result> = Timed<Result, void | null | string | number | boolean | (object & { then?: never })>;

/**
 * Runs the rest of the chain. On a woven method it returns what the method does.
 *
 * @example
 * around(call: Call<Orders, 'place'>, next: Next<Call<Orders, 'place'>>) { return this.db.transaction(next); }
 */
// `any` lets a handler for a context declare either `() => T` or `() => Promise<T>`.
// oxlint-disable-next-line typescript/no-explicit-any
export type Next<Context = unknown> = unknown extends ResultOf<Context> ? () => any : () => ResultOf<Context>;

export type Handle<Context, Result = ResultOf<Context>> = (
  context: Context,
  run: Run,
) => Timed<Result, Verdict<Awaited<Result>>>;

// Properties rather than methods, because only then does the compiler check parameter types strictly.
interface Hooks<Context, Result> {
  /** Runs once if this handler was entered, however the run ended. */
  after?: (context: Context, outcome: Outcome<Awaited<Result>>, run: Run) => CleanUp<Result>;
  /** Undoes this handler's work, if it succeeded and the run did not. */
  compensate?: (context: Context, run: Run) => CleanUp<Result>;
}

interface PlainHandler<Context, Result> extends Hooks<Context, Result> {
  handle: Handle<Context, Result>;
}

interface AroundHandler<Context, Result> extends Hooks<Context, Result> {
  around: (
    context: Context,
    next: Next<Context>,
    run: Run,
  ) => Timed<Result, Awaited<Result> | Ending<'finish', Awaited<Result>> | Ending<'reject' | 'break'>>;
}

interface ClosingHandler<Context, Result> extends Hooks<Context, Result> {
  after: NonNullable<Hooks<Context, Result>['after']>;
  // Or a faulty `handle` or `around` would compile, so long as there was an `after` beside it.
  handle?: never;
  around?: never;
}

/**
 * One unit of work: it has `handle` or `around`, and may add `after` and `compensate`. `after` may also stand alone.
 *
 * @example
 * const trim: Handler<Draft> = { handle: (draft) => void (draft.title = draft.title.trim()) };
 */
export type Handler<Context> =
  | ClosingHandler<Context, ResultOf<Context>>
  | PlainHandler<Context, ResultOf<Context>>
  | AroundHandler<Context, ResultOf<Context>>;

export declare const accepts: unique symbol;

/** A step made of other steps: a flow step or a chain. */
export interface Flow<Context> {
  /** For the compiler only. */
  readonly [accepts]: (context: Context) => void;
}

/** Anything that fits in a chain: a handler, its class, a `handle` function, a flow step or another chain. */
export type Step<Context> =
  Handler<Context> | (new (...args: never) => Handler<Context>) | Handle<Context> | Flow<Context>;

/** A handler as the engine sees it, once the compiler has had its say. */
export interface AnyHandler {
  handle?(context: unknown, run: Run): unknown;
  around?(context: unknown, next: () => unknown, run: Run): unknown;
  after?(context: unknown, outcome: Outcome, run: Run): unknown;
  compensate?(context: unknown, run: Run): unknown;
}
