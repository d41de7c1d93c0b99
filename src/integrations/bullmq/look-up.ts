import type { Outcome } from '../../contract/outcome';
import { failure, outcomeOf } from '../../engine/run/stop';
import { PipeweaveError } from '../../errors/pipeweave-error';
import type { QueuedRun } from './queue';
import type { JobFields } from './redis/jobs';
import { checkpointOf, readStored } from './redis/read-stored';
import { FIELDS } from './redis/scripts';
import type { Classes } from './stored/classes';
import { decode } from './stored/decode';
import { checkVersion, readOutcome, VERSION, type Envelope, type Result, type StoredOutcome } from './stored/format';
import { Journal } from './stored/journal';
import { finishOf, type FirstResult } from './stored/version-1';

/** What a job says of its run. */
export function describeRun(id: string, job: JobFields, active: boolean, classes: Classes): QueuedRun {
  const progress: unknown = JSON.parse(job.progress ?? '0');
  const result = JSON.parse(job.returnvalue ?? 'null') as Result | FirstResult | null;
  const context = unlessUnknown(() => contextOf(job, progress, result, classes));
  if (!job.finishedOn) return { id, state: active ? 'active' : 'waiting', context };
  const outcome = result ? outcomeOfResult(job, progress, result, classes) : failureOf(job, progress, classes);
  return { id, state: 'ended', context, outcome };
}

function contextOf(job: JobFields, progress: unknown, result: Result | FirstResult | null, classes: Classes): unknown {
  const envelope = JSON.parse(job.data!) as Envelope;
  if (result?.version === 1 && result.context) return decode(result.context, classes);
  return new Journal(envelope.context, readStored(envelope, progress, job, classes), classes).context;
}

function outcomeOfResult(job: JobFields, progress: unknown, result: Result | FirstResult, classes: Classes): Outcome {
  checkVersion(result, VERSION);
  const stored = result.version === 1 ? result.outcome : endOf(job, progress)?.outcome;
  return stored ? readOutcome(stored, classes) : outcomeOf(undefined, undefined, []);
}

function failureOf(job: JobFields, progress: unknown, classes: Classes): Outcome {
  const { failedReason = '', atm } = job;
  const [, code, message] = /^(PW_INCOMPATIBLE_RUN|PW_RUN_INTERRUPTED): (.*)$/s.exec(failedReason) ?? [];
  const end = code ? undefined : unlessUnknown(() => endOf(job, progress));
  if (end?.attempts === Number(atm) - 1) {
    try {
      return readOutcome(end.outcome, classes);
    } catch (error) {
      // Not thrown, or one such run would hide the whole failed set.
      return outcomeOf(failure(error, end.outcome.handler!), undefined);
    }
  }
  // No handler failed: no worker could take the run, or its workers kept dying.
  const givenUp = `The run was given up, and may not have been compensated: ${message ?? failedReason}`;
  const error =
    code === 'PW_INCOMPATIBLE_RUN'
      ? new PipeweaveError(code, message)
      : new PipeweaveError('PW_RUN_INTERRUPTED', givenUp);
  return outcomeOf(failure(error, 'queue'), undefined);
}

/** The outcome that a worker has stored, and after how many attempts. A plain completion stores none. */
function endOf(job: JobFields, progress: unknown): { outcome: StoredOutcome; attempts: number } | undefined {
  const checkpoint = checkpointOf(progress);
  if (checkpoint.version === 1) {
    const first = finishOf(checkpoint);
    return first && { outcome: first.outcome, attempts: first.finished.attempts };
  }
  const { finished } = checkpoint;
  return finished && { outcome: JSON.parse(job[FIELDS.outcome]!), attempts: finished.attempts };
}

function unlessUnknown<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}
