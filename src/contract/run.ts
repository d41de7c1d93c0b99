import { checkKeys } from '../errors/options';
import type { Outcome } from './outcome';
import type { Identified, Identifier } from './token';

declare const holds: unique symbol;

/** Names a value that the handlers of one run share. */
export interface Key<T> {
  readonly name: string;
  readonly inherited?: boolean;
  /** For the compiler only. */
  readonly [holds]?: (value: T) => T;
}

/**
 * Makes a typed key for `run.get` and `run.set`. Two keys with one name are different keys.
 * An `inherited` one is also read by the runs that a run starts, and needs `ambient: true`.
 *
 * @example
 * const STARTED_AT = createKey<number>('started at');
 */
export function createKey<T>(name: string, options: { readonly inherited?: boolean } = {}): Key<T> {
  checkKeys('createKey()', options, ['inherited']);
  return Object.freeze(options.inherited ? { name, inherited: true } : { name });
}

/** One execution of a chain. Its parts are made when first read. */
export interface Run {
  /** What the caller gave, or else a random UUID. */
  readonly id: string;
  /** With `ambient: true`: the run that this one was started in, while that lasts. */
  readonly parent?: Run;
  /** Aborts when the caller cancels, a `timeout` passes, or a `parallel` sibling fails. */
  readonly signal: AbortSignal;
  /** The same as `signal.aborted`, without the microseconds that it takes to make a signal. */
  readonly aborted?: boolean;
  /** The pass of the nearest `loop` or `forEach`, from 1. Outside any it is 0. */
  readonly pass: number;
  /** The item of the nearest `forEach`. Its `as` option gives the same with a type. */
  readonly item: unknown;
  /** Inside the `catch` of an `attempt`: what was thrown. */
  readonly error: unknown;
  /** How the run ended, for tail handlers and `compensate`. Until then it is `undefined`. */
  readonly outcome: Outcome | undefined;
  get<T>(key: Key<T>): T | undefined;
  set<T>(key: Key<T>, value: NoInfer<T>): void;
  /** Resolves a dependency in this run's scope. */
  resolve<I extends Identifier>(identifier: I): Identified<I>;
}

export interface RunOptions {
  /** Cancels the run between steps. It then fails with the signal's reason. */
  readonly signal?: AbortSignal;
  /** Becomes `run.id`, so that logs and observers show the caller's request id. */
  readonly id?: string;
}
