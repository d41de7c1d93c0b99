import type { Stop } from './stop';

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

const NONE: readonly unknown[] = Object.freeze([]);

/** `value` is the result of a chain that nothing stopped. */
export function outcomeOf(stop: Stop | undefined, value: unknown, suppressed: readonly unknown[] = NONE): Outcome {
  if (stop === undefined) return { status: 'completed', ok: true, value, handler: undefined, suppressed };
  const { handler } = stop;
  switch (stop.kind) {
    case 'finish':
      return { status: 'completed', ok: true, value: stop.value, handler, suppressed };
    case 'break':
      return { status: 'completed', ok: true, value, handler, suppressed };
    case 'fail':
      return { status: 'failed', ok: false, error: stop.value, handler, suppressed };
    default:
      return { status: 'rejected', ok: false, reason: stop.value, handler, suppressed };
  }
}
