import { messageOf } from '../../../errors/pipeweave-error';
import { logError } from '../../../lifecycle/logger';
import { newRound, type Late } from '../stored/format';
import { Journal, lineOf, type Lines } from '../stored/journal';
import { KEYS, type StoredEnding } from '../stored/lines';
import type { Debt } from './books';
import type { RunCore } from './run-core';

/** Takes the steps that are going to outlast the attempt out of its journal, each once a job of its own stands for it. */
export async function handOverStragglers(run: RunCore): Promise<void> {
  const { books, job } = run;
  for (const debt of books.stragglers) {
    if (run.leaving) return;
    if (!books.stragglers.includes(debt)) continue;
    const ended = new Promise<boolean>((resolve) => (debt.onEnd = resolve));
    const late = lateOf(run, debt);
    try {
      if (late) await job.watch(late, ended);
      run.journal.drop(debt.key);
    } catch (error) {
      run.interrupt(messageOf(error));
    }
  }
}

/** A run that has nothing left to do but to compensate this one execution. */
function lateOf(run: RunCore, debt: Debt): Late | undefined {
  const { classes } = run.job;
  const handler = run.layout.sites[debt.line.data.step].name;
  const payload = `${handler} had outlasted the run ${run.id}.`;
  const outcome = { status: 'rejected', handler, payload, suppressed: [] } as const;
  const lines: Lines = new Map();
  lines.set('context', lineOf(null, run.journal.context));
  lines.set(debt.key, debt.line);
  lines.set(KEYS.ending, lineOf<StoredEnding>({ outcome, final: true, told: true }));
  run.values.stage(lines);
  const journal = new Journal(null, newRound(0), classes);
  try {
    journal.capture(lines, true);
    return { runId: run.id, salt: run.salt, chain: run.layout.fingerprint, entries: journal.entries };
  } catch (error) {
    const message = `${handler} has outlasted a run that cannot be stored. Only this process can compensate it.`;
    logError(run.environment.logger, error, message, { runId: run.id, stepKey: run.keys.of(debt.view) });
    return undefined;
  }
}
