interface Ended {
  /** Errors from `after`, `compensate` and tail handlers, which never hide the first one. */
  readonly suppressed: readonly unknown[];
}

interface Completed<Value> extends Ended {
  readonly status: 'completed';
  readonly ok: true;
  readonly value: Value;
  /** The handler that finished the run early, if one did. */
  readonly handler: string | undefined;
}

interface Rejected extends Ended {
  readonly status: 'rejected';
  readonly ok: false;
  /** What the handler gave to `reject`; `undefined` when it returned `false`. */
  readonly reason: unknown;
  readonly handler: string;
}

interface Failed extends Ended {
  readonly status: 'failed';
  readonly ok: false;
  readonly error: unknown;
  readonly handler: string;
}

/**
 * How a run ended.
 *
 * @example
 * if (outcome.status === 'rejected') console.log(outcome.handler, outcome.reason);
 */
export type Outcome<Value = unknown> = Completed<Value> | Rejected | Failed;
