import { PipeweaveError } from './pipeweave-error';

/**
 * A handler said no. Thrown to the caller of a woven method, and from `next()` inside `around`.
 *
 * @example
 * if (error instanceof RejectedError) console.log(error.handler, error.reason);
 */
export class RejectedError extends PipeweaveError<'PW_REJECTED'> {
  constructor(
    /** What the handler gave to `reject`; `undefined` when it returned `false`. */
    readonly reason: unknown,
    /** The name of the handler that rejected. */
    readonly handler: string,
  ) {
    const text = typeof reason === 'string' ? reason : reason instanceof Error ? reason.message : undefined;
    super(
      'PW_REJECTED',
      text === undefined ? `Rejected by ${handler}.` : `Rejected by ${handler}: ${text}`,
      reason instanceof Error ? { cause: reason } : undefined,
    );
    this.name = 'RejectedError';
  }
}
