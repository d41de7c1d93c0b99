import { wait, type MaybePromise, type Task } from '../../../engine/run/maybe-async';
import type { Stop } from '../../../engine/run/stop';
import { callHook } from '../../../engine/run/unwind';
import { messageOf, PipeweaveError } from '../../../errors/pipeweave-error';
import { pause } from '../../../flow/pause';
import { logError } from '../../../lifecycle/logger';
import type { Debt } from './books';
import { passesOf } from './keys';
import type { RunCore } from './run-core';

/** A shorter wait is not worth leaving the worker for. */
const SLEEP_FROM_MS = 500;
/** The most tries of a `compensate` that cannot be left to a later attempt. */
const TRIES_IN_PLACE = 3;
/** How many executions an error's message names. */
const NAMED = 10;

/** Compensates executions in the order given. Each has left the books, or is stuck, unless the worker is leaving. */
export function* undo(run: RunCore, debts: readonly Debt[]): Task<void> {
  for (const debt of debts) debt.claimed = true;
  for (const debt of debts) {
    if (run.leaving) return;
    yield* wait(callHook(run.books.executionOf(debt), 'compensate'));
  }
}

/** Calls one `compensate` until it succeeds or is given up, and each time only once Redis knows that it is due. */
export function* repay(
  run: RunCore,
  debt: Debt,
  compensate: () => MaybePromise<Stop | undefined>,
): Task<Stop | undefined> {
  const { books, checkpoints, sleepers, job } = run;
  // Another worker may be repeating the step under this key. Only a straggler's, once spent, is this one's alone.
  const isOurs = (): boolean => !run.leaving || (!debt.claimed && run.keys.isSpentForGood(debt.view));
  const canWait = run.synchronous === 0;
  if (!isOurs()) return undefined;
  if (!debt.claimed) books.doom(debt);
  for (;;) {
    if (canWait) yield* awaitTurn(run, debt);
    if (!isOurs()) return undefined;
    sleepers.work(1);
    const stop = yield* wait(compensate());
    sleepers.work(-1);
    checkpoints.change();
    if (!stop) {
      books.drop(debt);
      return undefined;
    }

    const tries = (debt.line.data.tries ?? 0) + 1;
    const inPlace = !canWait || run.over || run.leaving;
    if (tries >= (inPlace ? Math.min(job.attempts, TRIES_IN_PLACE) : job.attempts)) {
      books.update(debt, { tries, stuck: messageOf(stop.value) });
      if (!run.concluded) run.abort(stop.value);
      return stop;
    }
    books.update(debt, { tries, notBefore: Date.now() + job.backoffMs(tries) });
    logError(run.environment.logger, stop.value, `${stop.handler}.compensate() threw, and is tried again.`, {
      runId: run.id,
    });
  }
}

function* awaitTurn(run: RunCore, debt: Debt): Task<void> {
  const { notBefore = 0 } = debt.line.data;
  const waitMs = notBefore - Date.now();
  yield* wait(run.checkpoints.save());
  if (waitMs <= 0 || (run.leaving && debt.claimed)) return;
  if (waitMs < SLEEP_FROM_MS || !debt.claimed) yield pause(notBefore - Date.now(), undefined);
  else yield run.sleepers.sleepUntil(notBefore, undefined);
}

/** The error of a run that has ended with `stop`, and could not undo these. */
export function notCompensated(run: RunCore, stuck: readonly Debt[], stop: Stop): PipeweaveError {
  const remaining = stuck.map((debt) => ({
    handler: run.books.executionOf(debt).step.name,
    passes: passesOf(debt.view),
    stepKey: run.keys.of(debt.view),
    message: debt.line.data.stuck,
  }));
  const lines = remaining.slice(0, NAMED).map(({ handler, passes, stepKey, message }) => {
    const pass = passes.length > 0 ? `pass ${passes.join('.')}, ` : '';
    return `${handler} (${pass}key ${stepKey}), whose compensate() threw: ${message}`;
  });
  if (remaining.length > NAMED) lines.push(`and ${remaining.length - NAMED} more`);
  const ended = stop.kind === 'fail' ? `failed at ${stop.handler}` : `was rejected by ${stop.handler}`;
  const message = `The run ${ended}. Still to be undone: ${lines.join('; ')}. Retry the run once that can succeed.`;
  return Object.assign(new PipeweaveError('PW_NOT_COMPENSATED', message, { cause: stop.toError() }), { remaining });
}
