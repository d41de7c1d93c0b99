import { PipeweaveError } from './pipeweave-error';
import { isValidationFailure } from './validation-failure';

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
    const text = textOf(reason);
    super(
      'PW_REJECTED',
      text === undefined ? `Rejected by ${handler}.` : `Rejected by ${handler}: ${text}`,
      reason instanceof Error ? { cause: reason } : undefined,
    );
    this.name = 'RejectedError';
  }
}

function textOf(reason: unknown): string | undefined {
  if (!isValidationFailure(reason))
    return typeof reason === 'string' ? reason : reason instanceof Error ? reason.message : undefined;
  const shown = reason.fields.slice(0, 5).map(({ path, message }) => (path ? `${path}: ${message}` : message));
  // A path can hold a key that a client chose, and this text is bound for logs.
  return [...shown, ...(reason.fields.length > 5 ? ['and more'] : [])].join('; ').replace(/\p{Cc}/gu, ' ');
}
