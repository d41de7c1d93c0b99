import type { Outcome } from './outcome';
import type { Identified, Identifier } from './token';

declare const holds: unique symbol;

/** Names a value that the handlers of one run share. */
export interface Key<T> {
  readonly name: string;
  /** For the compiler only. */
  readonly [holds]?: (value: T) => T;
}

/**
 * Makes a typed key for `run.get` and `run.set`. Two keys with one name are different keys.
 *
 * @example
 * const STARTED_AT = createKey<number>('started at');
 */
export function createKey<T>(name: string): Key<T> {
  return Object.freeze({ name });
}

/** One execution of a chain. Its parts are made when first read. */
export interface Run {
  /** A random UUID. */
  readonly id: string;
  /** Aborts when the caller cancels, a `timeout` passes, or a `parallel` sibling fails. */
  readonly signal: AbortSignal;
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
}
