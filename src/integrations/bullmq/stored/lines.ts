import type { StoredOutcome } from './format';
import type { Line } from './journal';

/** The keys of a journal's lines, besides `context`. Those that end in a colon are followed by a name or a number. */
export const KEYS = {
  /** Data: how many top-level steps have finished. Values: the result so far, and what a `finish` has given, if any. */
  top: 'top',
  /** Data: the last `order` that was given when a top-level step finished. */
  order: 'order',
  /** Of `run.set`, by the name of the key. Data: why it could not be kept, or null. */
  value: 'value:',
  /** Of a flow step under way, by its index and the note's name. Data: a stop's kind and handler, or null. */
  note: 'note:',
  /** An execution that is owed `after`, or one that may be owed `compensate`. Data: `StoredExecution`. */
  entered: 'entered:',
  owed: 'owed:',
  /** Data: how many step keys of a place are spent. */
  spent: 'spent:',
  suppressed: 'suppressed:',
  /** Data: `StoredEnding`. */
  ending: 'ending',
} as const;

/** A loop's pass or a `catch` that an execution stands in. Its item or error is the line's value of the same index. */
export interface StoredFrame {
  readonly pass?: number;
  readonly holds?: 'item' | 'error';
  /** The name of a `forEach`'s `as`. */
  readonly key?: string;
}

export interface StoredExecution {
  /** The step's index in its chain. */
  readonly step: number;
  /** Outermost first. */
  readonly frames?: readonly StoredFrame[];
  /** Which of its place's step keys it has. */
  readonly generation?: number;
  /** Rises with each execution that is entered or finishes. */
  readonly order: number;
  /** `'begun'` may or may not have had its effect. */
  readonly state?: 'begun' | 'done' | 'undoing';
  /** How often its `compensate` has thrown, when it is tried next, and its last message if it has been given up. */
  readonly tries?: number;
  readonly notBefore?: number;
  readonly stuck?: string;
}

/** Present once the attempt is known not to succeed. */
export interface StoredEnding {
  readonly outcome: StoredOutcome;
  /** False if another attempt follows. */
  readonly final: boolean;
  /** Set once tail handlers and `after` have run. */
  readonly told?: true;
}

/** What flow steps have made visible to an execution. Its key is of any process, so only the name counts. */
export interface Frame {
  readonly pass?: number;
  readonly item?: unknown;
  readonly key?: { readonly name: string };
  readonly error?: unknown;
}

export function storeFrames(frames: readonly Frame[]): Line<StoredFrame[] | undefined> {
  const data = frames.map((frame): StoredFrame => {
    if ('error' in frame) return { holds: 'error' };
    return { pass: frame.pass, holds: 'item' in frame ? 'item' : undefined, key: frame.key?.name };
  });
  const values = data.map(({ holds }, index) => (holds ? frames[index][holds] : null));
  return { data: data.length > 0 ? data : undefined, values };
}

export function readFrames({ data, values }: Line<StoredExecution>): Frame[] {
  return (data.frames ?? []).map(({ pass, holds, key }, index) => ({
    ...(pass !== undefined && { pass }),
    ...(holds && { [holds]: values[index] }),
    ...(key !== undefined && { key: { name: key } }),
  }));
}
