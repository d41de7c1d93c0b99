import type { Outcome } from '../../contract/outcome';
import { outcomeOf, Stop } from '../../engine/run/stop';
import { messageOf, PipeweaveError } from '../../errors/pipeweave-error';
import type { Classes } from './classes';
import { decode } from './decode';
import { encode, type Encoded } from './encode';

export const VERSION = 1;

/** A job's data. It never changes. */
export interface Envelope {
  readonly version: typeof VERSION;
  readonly context: Encoded;
  /** Tells its step keys from those of other runs with the same idempotency key, and so the same id. */
  readonly salt?: string;
  /** What OpenTelemetry's propagator wrote. */
  readonly trace?: Readonly<Record<string, string>>;
}

/** A job's progress. */
export interface Checkpoint {
  readonly version: typeof VERSION;
  /** Rises each time that a failed run is begun anew. */
  readonly round: number;
  /** These three are absent until a step has ended. */
  readonly chain?: string;
  readonly done?: number;
  readonly state?: Encoded;
  /** How many step keys of each execution are spent. */
  readonly undone?: Readonly<Record<string, number>>;
  /** Present once the run is known not to succeed. */
  readonly ending?: {
    readonly outcome: StoredOutcome;
    /** How many executions are still to be compensated. */
    readonly remaining: number;
    /** The attempts that BullMQ had counted when nothing at all was left to do. */
    readonly finishedAfter?: number;
  };
}

/** A job's return value. */
export interface Result {
  readonly version: typeof VERSION;
  readonly outcome: StoredOutcome;
  readonly context?: Encoded;
}

export interface StoredOutcome {
  readonly status: Outcome['status'];
  readonly handler?: string;
  /** The value, the reason or the error. */
  readonly payload: Encoded;
  readonly suppressed: readonly Encoded[];
}

export function checkVersion(stored: { readonly version?: unknown } | undefined): void {
  if (stored?.version === VERSION) return;
  const message = `The job has format ${String(stored?.version)}, and this release reads ${VERSION}. Upgrade pipeweave.`;
  throw new PipeweaveError('PW_INCOMPATIBLE_RUN', message);
}

/** BullMQ gives a job that has had no progress the number 0. */
export function checkpointOf(progress: unknown): Checkpoint {
  if (!progress) return { version: VERSION, round: 0 };
  checkVersion(progress);
  return progress as Checkpoint;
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
