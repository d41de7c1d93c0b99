import type { ErrorCode } from './codes';

/**
 * The base of every error that pipeweave throws.
 *
 * @example
 * if (error instanceof PipeweaveError && error.code === 'PW_TIMEOUT') showRetryButton();
 */
export class PipeweaveError<Code extends ErrorCode = ErrorCode> extends Error {
  readonly code: Code;

  constructor(code: Code, message: string, options?: { cause?: unknown }) {
    super(message, options);
    this.name = 'PipeweaveError';
    this.code = code;
  }
}

/** What went wrong, as text, whatever was thrown. */
export function messageOf(error: unknown): string {
  if (error instanceof Error) return error.message;
  return typeof error === 'object' && error !== null ? Object.prototype.toString.call(error) : String(error);
}
