import type { MaybePromise } from './maybe-async';
import type { RunState } from './run-state';
import type { Stop } from './stop';

/** Compiled steps. It gives nothing if all of them ran, and neither throws nor rejects. */
export type Block = (context: unknown, run: RunState) => MaybePromise<Stop | undefined>;

/** What is done once some steps have ended. Passing it down, rather than chaining on a promise, saves a tick. */
export type Continuation<T> = (context: unknown, run: RunState, stop: Stop | undefined) => MaybePromise<T>;

/** A block that hands its ending to `then`. It throws only what `then` throws. */
export type ContinuedBlock = <T>(context: unknown, run: RunState, then: Continuation<T>) => MaybePromise<T>;

/** Makes a plain block of a continued one. */
export const giveStop: Continuation<Stop | undefined> = (_context, _run, stop) => stop;
