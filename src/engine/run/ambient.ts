import { AsyncLocalStorage } from 'node:async_hooks';
import type { Run } from '../../contract/run';
import { Lineage, type Ancestor } from './lineage';
import type { RunState } from './run-state';

/** A value that code finds without being handed it, for as long as its owner lasts. */
export interface Held {
  readonly key: object;
  readonly value: unknown;
  readonly owner: { readonly over?: boolean };
}

/** All that is ambient at one place in a program. It holds no outer frame, so frames never pile up. */
interface Frame {
  readonly run: Ancestor | undefined;
  /** A list, since there are few and copying a `Map` costs more than the rest of a frame. */
  readonly held: readonly Held[] | undefined;
}

// The only one in the package. Node turns its promise hooks on at the first `run`, so until then nothing is paid.
const storage = new AsyncLocalStorage<Frame>();
const EMPTY: Frame = { run: undefined, held: undefined };

/**
 * The run that the calling code is part of. It is `undefined` outside a run, once that has ended, and without `ambient: true`.
 *
 * @example
 * logger.info({ runId: currentRun()?.id }, 'charged');
 */
export function currentRun(): Run | undefined {
  return livingRun();
}

/** What a nested run left behind belongs to the run above it, as it would had the method not been woven. */
export function livingRun(): Ancestor | undefined {
  const run = storage.getStore()?.run;
  return run?.ledger.closed ? run.ledger.lineage!.parent : run;
}

/** Runs a step of `run`. The first step also places the run below the one that started it. */
export function withinRun<T>(run: RunState, work: () => T): T {
  const frame = storage.getStore();
  if (frame?.run === run) return work();
  const { ledger } = run;
  if (!ledger.lineage) {
    const parent = livingRun();
    ledger.lineage = new Lineage(parent, parent ? parent.ledger.lineage!.outermost : run.root);
  }
  return storage.run({ run, held: frame?.held }, work);
}

export function holding<T>(held: Held, work: () => T): T {
  const frame = storage.getStore();
  const all = [held];
  if (frame?.held) for (const other of frame.held) if (other.key !== held.key) all.push(other);
  return storage.run({ run: frame?.run, held: all }, work);
}

export function heldUnder(key: object): Held | undefined {
  const all = storage.getStore()?.held;
  if (all) for (const held of all) if (held.key === key) return held;
  return undefined;
}

/** For a request or a job, which must find no run, user or transaction of whoever started its server or worker. */
export function detached<T>(work: () => T): T {
  return storage.getStore() === undefined ? work() : storage.run(EMPTY, work);
}
