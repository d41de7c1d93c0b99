import { drive, type MaybePromise } from '../engine/run/maybe-async';
import type { Locals, RunState } from '../engine/run/run-state';
import { compensate } from '../engine/run/unwind';

/**
 * What one execution of a flow step keeps in a durable run's checkpoints. A resumed run enters the step again, and
 * its blocks skip what has finished, so the step must note each decision that it could not make the same way twice.
 */
export interface Notes {
  /** Whether the run may leave its worker inside this step, as it does at a `sleep`. */
  readonly sleeps: boolean;
  /** Whether a step inside has had to be awaited. Waiting for a checkpoint does not count. */
  readonly awaited: boolean;
  /** Whether the worker is leaving the run. A failure then says nothing about the steps. */
  readonly leaving: boolean;
  get<T>(name: string): T | undefined;
  /** The value is a `Stop`, or anything that a context may hold. */
  set(name: string, value: unknown): void;
  /** Forgets what has finished inside, so that it runs anew. */
  again(): void;
  /** Compensates what has finished within `view`, on this worker or an earlier one, and forgets that it has. */
  undo(view: RunState): MaybePromise<void>;
  /** Waits until a time on the wall clock, or until the step is aborted. The run may leave its worker meanwhile. */
  sleepUntil(time: number): Promise<void>;
  /** Keeps the run on its worker until `work` has ended, for the sake of what only this process knows. */
  stayFor<T>(work: MaybePromise<T>): MaybePromise<T>;
  /** Brings the run back by this time, if it leaves inside this step. */
  wakeBy(time: number): void;
  /** Text that stands for an item, and is the same on another worker. */
  describe(item: unknown): string;
  /** Whether a checkpoint has this very object, so that it keeps its identity on another worker. */
  holds(item: unknown): boolean;
}

export interface NotedLocals extends Locals {
  notes?: Notes;
}

/** Those of the flow step that was given `run`. Only a durable run has any. */
export function notesOf(run: RunState): Notes | undefined {
  return (run.locals as NotedLocals | undefined)?.notes;
}

/** Compensates what has finished within `view`, for the flow step that was given `run`. */
export function undoWithin(view: RunState, run: RunState): MaybePromise<void> {
  const notes = notesOf(run);
  return notes ? notes.undo(view) : drive(compensate(view));
}
