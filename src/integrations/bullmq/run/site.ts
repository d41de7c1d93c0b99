import type { Execution } from '../../../engine/run/ledger';
import type { RunState } from '../../../engine/run/run-state';

/** What is known of a step's place in a durable chain before any run. */
export interface Site {
  readonly name: string;
  /** Its index in the chain, and the index after the last step inside it. */
  readonly index: number;
  readonly end: number;
  /** A wrapper is a top-level `around` handler, which every attempt enters anew. */
  readonly kind: 'handler' | 'flow' | 'wrapper';
  /** The list of a flow step that it stands in, unless it is at the top level. */
  readonly branch: Branch | undefined;
  /** Its place in that list. It has none inside a unit, where no checkpoint is taken. */
  readonly position: number | undefined;
  /** Whether it is at the top level, and follows a wrapper. */
  readonly wrapped: boolean;
  readonly compensates: boolean;
  /** Whether it is a handler with no hooks, and only such stand between it and a handler that compensates. */
  readonly guards: boolean;
  /** An `around` whose `next()` has ended when it returns, so that nothing inside it can wait for Redis. */
  readonly synchronous: boolean;
  /** Whether it, or a step inside it, is declared async. */
  readonly async: boolean;
  /** Whether a `sleep` stands inside it. */
  readonly sleeps: boolean;
  /** Tail handlers run once the run's ending is known, with no checkpoint. */
  readonly tail: boolean;
}

/** One list of steps in a flow step. */
export interface Branch {
  /** The index of the flow step, and the list's number in it. */
  readonly owner: number;
  readonly number: number;
  /** Whether it holds an `around`, and is not inside a list that does. It then runs again whole or not at all. */
  readonly unit: boolean;
}

/** What a run needs to know of its chain. */
export interface Layout {
  readonly fingerprint: string;
  /** By index. */
  readonly sites: readonly Site[];
  /** An execution that another process has performed, with this one's instance of its handler. */
  revive(context: unknown, view: RunState): Execution<RunState>;
}
