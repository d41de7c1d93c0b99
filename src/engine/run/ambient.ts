import { AsyncLocalStorage } from 'node:async_hooks';
import type { Run } from '../../contract/run';
import type { RunState } from './run-state';

// Node turns its promise hooks on at the first `run`, so applications without `ambient` pay nothing.
const storage = new AsyncLocalStorage<Run>();

/**
 * The run that the calling code is part of. It is `undefined` outside a run, and without `ambient: true`.
 *
 * @example
 * logger.info({ runId: currentRun()?.id }, 'charged');
 */
export function currentRun(): Run | undefined {
  return storage.getStore();
}

export function withinRun<T>(run: RunState, work: () => T): T {
  return run.environment.ambient ? storage.run(run, work) : work();
}
