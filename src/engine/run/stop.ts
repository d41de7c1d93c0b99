import type { Outcome } from '../../contract/outcome';
import { Ending } from '../../contract/verdict';
import { PipeweaveError } from '../../errors/pipeweave-error';
import { RejectedError } from '../../errors/rejected-error';

/**
 * Why a list of steps ended early. Inside the engine an error travels as one of these rather than as a throw,
 * so it keeps the name of its handler and reaches the caller untouched.
 */
export class Stop {
  constructor(
    /** 'refuse' is the verdict `false`. */
    readonly kind: 'finish' | 'break' | 'refuse' | 'reject' | 'fail',
    /** The result, the label, the reason or the error. */
    readonly value: unknown,
    readonly handler: string,
  ) {}

  /** Whether the run cannot complete. */
  get unsuccessful(): boolean {
    return this.kind !== 'finish' && this.kind !== 'break';
  }

  /** What to throw for an unsuccessful stop. */
  toError(): unknown {
    return this.kind === 'fail' ? this.value : new RejectedError(this.value, this.handler);
  }
}

export function failure(error: unknown, handler: string): Stop {
  if (!(error instanceof Ending)) return new Stop('fail', error, handler);
  const message = `${handler} threw a verdict. Write return ${error.kind === 'break' ? 'breakOut' : error.kind}(...), not throw.`;
  return new Stop('fail', new PipeweaveError('PW_BAD_VERDICT', message), handler);
}

const NONE: readonly unknown[] = Object.freeze([]);

/** `value` is the result of a chain that nothing stopped. */
export function outcomeOf(stop: Stop | undefined, value: unknown, suppressed: readonly unknown[] = NONE): Outcome {
  return stop === undefined ? completed(value, suppressed) : stopped(stop, value, suppressed);
}

export function completed(value: unknown, suppressed: readonly unknown[]): Outcome {
  return { status: 'completed', ok: true, value, handler: undefined, suppressed };
}

function stopped(stop: Stop, value: unknown, suppressed: readonly unknown[]): Outcome {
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
