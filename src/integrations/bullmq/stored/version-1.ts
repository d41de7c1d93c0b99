import type { Classes } from './classes';
import { decode } from './decode';
import type { Encoded } from './encode';
import { newRound, VERSION, type Envelope, type Finished, type StoredOutcome, type StoredRun } from './format';
import { Journal, lineOf, type Lines } from './journal';
import { KEYS, storeFrames, type Frame, type StoredEnding, type StoredExecution } from './lines';

/** A job's progress in version 1, which held all of the run. */
export interface FirstCheckpoint {
  readonly version: 1;
  readonly round: number;
  readonly chain?: string;
  readonly done?: number;
  /** An encoded `Snapshot`. */
  readonly state?: Encoded;
  /** How many step keys of each place are spent. */
  readonly undone?: Readonly<Record<string, number>>;
  readonly ending?: {
    readonly outcome: StoredOutcome;
    /** How many executions are still to be compensated. */
    readonly remaining: number;
    /** The attempts that BullMQ had counted when nothing at all was left to do. */
    readonly finishedAfter?: number;
  };
}

export interface FirstResult {
  readonly version: 1;
  readonly outcome: StoredOutcome;
  readonly context?: Encoded;
}

interface Snapshot {
  readonly context: object;
  readonly result?: unknown;
  /** Present if the last step ended the run with `finish`. */
  readonly finished?: unknown;
  readonly values?: readonly { readonly name: string; readonly value?: unknown; readonly lost?: string }[];
  readonly entered?: readonly Frames[];
  readonly succeeded?: readonly Frames[];
}

/** The last has the step's index. */
type Frames = readonly (Frame & { readonly step?: number })[];

/** How the run has ended, if it has. This needs none of its classes. */
export function finishOf({ ending }: FirstCheckpoint): { finished: Finished; outcome: StoredOutcome } | undefined {
  if (ending?.finishedAfter === undefined) return undefined;
  const { outcome, finishedAfter } = ending;
  return { finished: { how: outcome.status, attempts: finishedAfter, stalls: 0 }, outcome };
}

/** The same run in the present format. Redis keeps the old one until the next checkpoint is written. */
export function upgrade(envelope: Envelope, first: FirstCheckpoint, classes: Classes): StoredRun {
  const { round, chain, done, state } = first;
  const journal = new Journal(envelope.context, newRound(round), classes);
  const snapshot: Snapshot = state === undefined ? { context: journal.context } : decode(state, classes);
  journal.capture(linesOf(first, snapshot), true);
  const { entries, settled } = journal;
  const { finished, outcome } = finishOf(first) ?? {};
  const checkpoint = { version: VERSION, round, chain, done, entries: entries.length, settled, finished } as const;
  return { checkpoint, entries, replaces: true, outcome };
}

function linesOf({ done, undone = {}, ending }: FirstCheckpoint, snapshot: Snapshot): Lines {
  const lines: Lines = new Map([['context', lineOf(null, snapshot.context)]]);
  for (const [place, count] of Object.entries(undone)) lines.set(KEYS.spent + place, lineOf(count));
  for (const { name, value, lost } of snapshot.values ?? []) {
    lines.set(KEYS.value + name, lost === undefined ? lineOf(null, value) : lineOf(lost));
  }

  let order = 0;
  const add = (prefix: string, all: Frames, state?: 'done'): void => {
    const { data: frames, values } = storeFrames(all.slice(0, -1));
    const step = all.at(-1)!.step!;
    const place = [step, ...all.flatMap(({ pass }) => pass ?? [])].join('.');
    const data: StoredExecution = { step, frames, generation: undone[place] ?? 0, order: ++order, state };
    lines.set(prefix + order, { data, values });
  };
  for (const frames of snapshot.entered ?? []) add(KEYS.entered, frames);
  for (const frames of snapshot.succeeded?.slice(0, ending?.remaining) ?? []) add(KEYS.owed, frames, 'done');

  if (done !== undefined) {
    const finished = 'finished' in snapshot ? [snapshot.finished] : [];
    lines.set(KEYS.top, lineOf(done, snapshot.result, ...finished));
    lines.set(KEYS.order, lineOf(order));
  }
  if (ending) lines.set(KEYS.ending, lineOf<StoredEnding>({ outcome: ending.outcome, final: true }));
  return lines;
}
