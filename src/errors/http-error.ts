import { invalidOption } from './options';
import { PipeweaveError } from './pipeweave-error';

/**
 * Answers the request with a status. Its message is shown to the client.
 *
 * @example
 * throw new HttpError(404, 'There is no such order.');
 */
export class HttpError extends PipeweaveError<'PW_HTTP'> {
  readonly headers: Readonly<Record<string, string>>;

  constructor(
    readonly status: number,
    message?: string,
    options: { readonly headers?: Readonly<Record<string, string>>; readonly cause?: unknown } = {},
  ) {
    if (!Number.isInteger(status) || status < 400 || status > 599) {
      throw invalidOption(`The status of an HttpError must be from 400 to 599, not ${String(status)}.`);
    }
    super('PW_HTTP', message ?? reasonOf(status), 'cause' in options ? { cause: options.cause } : undefined);
    this.name = 'HttpError';
    this.headers = options.headers ?? {};
  }
}

function reasonOf(status: number): string {
  // Loaded here, to keep it out of the start-up of an application that serves nothing.
  const { STATUS_CODES } = require('node:http') as typeof import('node:http');
  return STATUS_CODES[status] ?? 'Error';
}
