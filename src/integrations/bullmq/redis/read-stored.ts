import { PipeweaveError } from '../../../errors/pipeweave-error';
import type { Classes } from '../stored/classes';
import { checkVersion, newRound, VERSION, type Checkpoint, type Envelope, type StoredRun } from '../stored/format';
import { upgrade, type FirstCheckpoint } from '../stored/version-1';
import type { JobFields } from './jobs';
import { FIELDS } from './scripts';

/** A job's progress in any version. BullMQ gives a job that has had none the number 0. */
export function checkpointOf(progress: unknown): Checkpoint | FirstCheckpoint {
  if (!progress) return newRound(0).checkpoint;
  checkVersion(progress, VERSION);
  return progress as Checkpoint | FirstCheckpoint;
}

/** Throws if the run cannot be read here. */
export function readStored(envelope: Envelope, progress: unknown, fields: JobFields, classes: Classes): StoredRun {
  const { late } = Object(envelope) as Envelope;
  checkVersion(envelope, late ? 2 : 1);
  const checkpoint = checkpointOf(progress);
  if (checkpoint.version === 1) return upgrade(envelope, checkpoint, classes);
  if (late && checkpoint.entries === 0) {
    const { salt, chain, entries } = late;
    return { checkpoint: { ...checkpoint, salt, chain, entries: entries.length }, entries, replaces: true };
  }
  const entries: string[] = [];
  for (let number = 0; number < checkpoint.entries; number++) entries.push(required(fields, FIELDS.entry + number));
  const outcome = checkpoint.finished && JSON.parse(required(fields, FIELDS.outcome));
  return { checkpoint, entries, replaces: false, outcome };
}

function required(fields: JobFields, name: string): string {
  const text = fields[name];
  if (text !== undefined) return text;
  const fix = 'Copy a job with its whole hash, or retry it with { restart: true }.';
  throw new PipeweaveError('PW_INCOMPATIBLE_RUN', `The job has a checkpoint, but not its field ${name}. ${fix}`);
}
