import type { Outcome } from '../../../contract/outcome';
import { outcomeOf, Stop } from '../../../engine/run/stop';
import { messageOf, PipeweaveError } from '../../../errors/pipeweave-error';
import type { Classes } from './classes';
import { decode } from './decode';
import { encode, type Encoded } from './encode';

/** Of checkpoints and results. */
export const VERSION = 2;

/** A job's data. It never changes. */
export interface Envelope {
  /** 2 only with `late`, since a worker that does not know that must not run the job. */
  readonly version: 1 | 2;
  readonly context: Encoded;
  /** Tells its step keys from those of other runs with the same idempotency key, and so the same id. */
  readonly salt?: string;
  /** What OpenTelemetry's propagator wrote. */
  readonly trace?: Readonly<Record<string, string>>;
  readonly late?: Late;
}

/** What a job needs that is no run of its own, but compensates a step which has outlasted one. */
export interface Late {
  /** These two begin that run's step keys. */
  readonly runId: string;
  readonly salt?: string;
  readonly chain: string;
  /** The journal that it begins with. */
  readonly entries: readonly string[];
}

/** A job's progress: the little that is written whole each time, by `checkpointText`. The rest is in the run's journal. */
export interface Checkpoint {
  readonly version: typeof VERSION;
  /** Rises each time that a failed run is begun anew. */
  readonly round: number;
  /** The chain's fingerprint, once the journal holds anything that depends on it. */
  readonly chain?: string;
  /** How many top-level steps have finished. */
  readonly done?: number;
  /** How many entries the journal has, and how many it had when the last top-level step finished. */
  readonly entries: number;
  readonly settled?: number;
  /** Stands in for the envelope's, where another program has added the job under an id that may not be unique. */
  readonly salt?: string;
  /** Set once the run is too near its completion to be cancelled. */
  readonly sealed?: true;
  readonly finished?: Finished;
}

/** Present once nothing is left to do but to tell BullMQ. */
export interface Finished {
  /** `'stuck'` is a failure that has left something to compensate. */
  readonly how: 'completed' | 'rejected' | 'cancelled' | 'failed' | 'stuck';
  /** BullMQ's counts of the job's attempts and lost workers at the time. */
  readonly attempts: number;
  readonly stalls: number;
}

/** A job's return value. BullMQ copies it to the events stream, which outlives the job, so it holds no data. */
export interface Result {
  readonly version: typeof VERSION;
  readonly status: Outcome['status'];
}

export interface StoredOutcome {
  readonly status: Outcome['status'];
  readonly handler?: string;
  /** The value, the reason or the error. */
  readonly payload: Encoded;
  readonly suppressed: readonly Encoded[];
}

/** All that is stored of a run besides its envelope. */
export interface StoredRun {
  readonly checkpoint: Checkpoint;
  readonly entries: readonly string[];
  /** Whether Redis has none of these entries, so that they replace any that it has. */
  readonly replaces: boolean;
  /** Present if the checkpoint is `finished`. */
  readonly outcome?: StoredOutcome;
}

/** What a worker sends to Redis at a checkpoint. */
export interface Update {
  readonly checkpoint: Checkpoint;
  /** New entries, and the number of the first. */
  readonly from: number;
  readonly entries: readonly string[];
  /** Whether Redis may have entries after these, which are to go. */
  readonly shortened: boolean;
  readonly outcome?: StoredOutcome;
}

/** Throws unless this release reads the format. */
export function checkVersion(stored: { readonly version?: unknown } | undefined, latest: number): void {
  const version = stored?.version;
  if (version === 1 || version === latest) return;
  const message = `The job has format ${String(version)}, which this release does not read. Upgrade pipeweave.`;
  throw new PipeweaveError('PW_INCOMPATIBLE_RUN', message);
}

/** As JSON. The usual one is written by hand, since `JSON.stringify` is slow on small objects. */
export function checkpointText(checkpoint: Checkpoint): string {
  const { round, chain, done, entries, settled, salt, sealed, finished } = checkpoint;
  if (finished || salt !== undefined || !chain || !done || !settled) return JSON.stringify(checkpoint);
  const counts = `"round":${round},"done":${done},"entries":${entries},"settled":${settled}`;
  return `{"version":${VERSION},"chain":"${chain}",${counts}${sealed ? ',"sealed":true' : ''}}`;
}

export function newRound(round: number, salt?: string): StoredRun {
  return { checkpoint: { version: VERSION, round, entries: 0, salt }, entries: [], replaces: round > 0 };
}

/** The run has ended, so nothing can be refused any more: what cannot be stored is reported as suppressed. */
export function storeOutcome(outcome: Outcome, classes: Classes): StoredOutcome {
  const problems: unknown[] = [];
  const store = (value: unknown): Encoded => {
    try {
      return encode(value, classes, 'The outcome');
    } catch (error) {
      if (!(value instanceof Error)) problems.push(error);
      return encode(value instanceof Error ? bare(value) : undefined, classes, 'The outcome');
    }
  };
  const payload = store(outcome.ok ? outcome.value : outcome.status === 'rejected' ? outcome.reason : outcome.error);
  const suppressed = [...outcome.suppressed.map(store), ...problems.map(store)];
  return { status: outcome.status, handler: outcome.handler, payload, suppressed };
}

/** What was thrown, or as much of it as can be stored. */
export function storable(thrown: unknown, classes: Classes): unknown {
  try {
    encode(thrown, classes, 'error');
    return thrown;
  } catch {
    return bare(thrown instanceof Error ? thrown : new Error(messageOf(thrown)));
  }
}

/** An error without the sockets and requests that libraries hang on it. */
function bare(error: Error): Error {
  const simple = Object.entries(error).filter(([, value]) => ['string', 'number', 'boolean'].includes(typeof value));
  return Object.assign(new Error(messageOf(error)), Object.fromEntries(simple), {
    name: error.name,
    stack: error.stack,
  });
}

export function stopOf({ status, handler, payload }: StoredOutcome, classes: Classes): Stop {
  const kind = status === 'completed' ? 'finish' : status === 'rejected' ? 'reject' : 'fail';
  return new Stop(kind, decode(payload, classes), handler!);
}

export function readOutcome(stored: StoredOutcome, classes: Classes): Outcome {
  return outcomeOf(
    stopOf(stored, classes),
    undefined,
    stored.suppressed.map((error) => decode(error, classes)),
  );
}
