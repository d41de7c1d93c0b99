import type { Job } from 'bullmq';
import type { Outcome } from '../../contract/outcome';
import { outcomeOf, failure } from '../../engine/run/stop';
import { PipeweaveError } from '../../errors/pipeweave-error';
import type { Classes } from './classes';
import { decode } from './decode';
import { checkpointOf, checkVersion, readOutcome, type Envelope, type Result } from './format';
import type { QueuedRun } from './queue';
import { readSnapshot } from './snapshot';

/** What a job says of its run. `state` is BullMQ's, read before the job was. */
export function describeRun(job: Job<Envelope, Result | null>, state: string, classes: Classes): QueuedRun {
  const id = job.id!;
  const context = unlessUnknown(() => contextOf(job, classes));
  // A job that was failed a moment ago may have been retried since.
  if ((state !== 'completed' && state !== 'failed') || !job.finishedOn) {
    return { id, state: state === 'active' ? 'active' : 'waiting', context };
  }
  if (!job.returnvalue)
    return {
      id,
      state: 'ended',
      context,
      outcome: storedFailure(job, classes) ?? queueFailure(job),
    };
  checkVersion(job.returnvalue);
  return { id, state: 'ended', context, outcome: readOutcome(job.returnvalue.outcome, classes) };
}

function contextOf({ data, progress, returnvalue }: Job<Envelope, Result | null>, classes: Classes): unknown {
  checkVersion(data);
  if (returnvalue?.context) return decode(returnvalue.context, classes);
  return readSnapshot(data, checkpointOf(progress), classes).context;
}

function storedFailure({ progress, attemptsMade }: Job, classes: Classes): Outcome | undefined {
  const ending = unlessUnknown(() => checkpointOf(progress).ending);
  if (ending?.finishedAfter !== attemptsMade - 1) return undefined;
  try {
    return readOutcome(ending.outcome, classes);
  } catch (error) {
    // Not thrown, or one such run would hide the whole failed set.
    return outcomeOf(failure(error, ending.outcome.handler!), undefined);
  }
}

/** No handler failed: no worker could take the run, or its workers kept dying. */
function queueFailure({ failedReason = '' }: Job): Outcome {
  const [, incompatible] = /^PW_INCOMPATIBLE_RUN: (.*)$/s.exec(failedReason) ?? [];
  const error = incompatible
    ? new PipeweaveError('PW_INCOMPATIBLE_RUN', incompatible)
    : new PipeweaveError(
        'PW_RUN_INTERRUPTED',
        `The run was given up, and may not have been compensated: ${failedReason}`,
      );
  return outcomeOf(failure(error, 'queue'), undefined);
}

function unlessUnknown<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}
