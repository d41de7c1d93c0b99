import { STATUS_CODES } from 'node:http';
import Negotiator from 'negotiator';
import { isThenable } from '../../engine/run/maybe-async';
import { HttpError } from '../../errors/http-error';
import { RejectedError } from '../../errors/rejected-error';
import { isUnavailable } from '../../errors/unavailable';
import { isValidationFailure } from '../../errors/validation-failure';
import { logError } from '../../lifecycle/logger';
import { isClosed } from './closing';
import type { ErrorSummary, ExchangeInsides } from './exchange';
import { toJson } from './json';

/** Headers that described the answer that is not going to be sent. */
const STALE = /^(content-(?!security-policy)|etag$|last-modified$|location$|expires$|transfer-encoding$)/;

/** Answers for a failed run, given its error, or for a rejected one, given a `RejectedError`. It never throws. */
export function reportError(exchange: ExchangeInsides, error: unknown): void {
  const { response } = exchange;
  const cause = error instanceof RejectedError && error.reason instanceof HttpError ? error.reason : error;
  const summary = summarise(cause, exchange.errorReport?.showStack ?? false);
  const answerable = !exchange.ending && !response.headersSent && !isClosed(response);
  const body = answerable ? prepareReport(exchange, summary, cause) : undefined;

  const status = answerable ? response.statusCode : summary.status;
  const meant = cause instanceof HttpError && cause.cause === undefined;
  if (status >= 500 && !meant && !exchange.isAbort(cause)) {
    logError(exchange.logger, error, 'A request failed.', { method: exchange.method, path: exchange.path });
  }
  if (exchange.ending || response.writableEnded) return;
  // Half an answer must not look like a whole one.
  if (body === undefined) return void response.destroy();
  try {
    response.end(body);
  } catch (endError) {
    // Middleware hooks into the sending of a response.
    logError(exchange.logger, endError, 'An error could not be reported, so its connection is cut.');
    response.destroy();
  }
}

/** Sets the status and the headers of an error's report, and gives its body. */
export function prepareReport(exchange: ExchangeInsides, summary: ErrorSummary, error: unknown): string {
  const { response, request, formatError, errorReport } = exchange;
  const prefersJson = new Negotiator(request).mediaType(['text/html', 'application/json']) === 'application/json';
  const page = prefersJson ? undefined : (errorReport?.pages?.[summary.status] ?? errorReport?.pages?.default);
  const json = prefersJson || (formatError !== undefined && page === undefined);
  let body = json ? JSON.stringify(summary) : defaultPage(escapeAll(summary));

  for (const name of response.getHeaderNames()) if (STALE.test(name)) response.removeHeader(name);
  response.statusCode = summary.status;
  response.statusMessage = '';
  const type = `${json ? 'application/json' : 'text/html'}; charset=utf-8`;
  try {
    const headers = error instanceof HttpError ? error.headers : {};
    for (const [name, value] of Object.entries(headers)) response.setHeader(name, value);
    response.setHeader('Content-Type', type);
    if (page !== undefined) body = String(typeof page === 'function' ? page(escapeAll(summary)) : page);
    else if (formatError) body = formatted(formatError(summary, exchange, error) ?? summary);
  } catch (pageError) {
    logError(exchange.logger, pageError, 'An error page could not be made, so the plain one is sent.');
    if (!response.headersSent) response.setHeader('Content-Type', type);
  }
  if (response.headersSent) return body;
  response.setHeader('Content-Length', Buffer.byteLength(body));
  response.setHeader('Cache-Control', 'no-store');
  response.setHeader('X-Content-Type-Options', 'nosniff');
  return body;
}

function formatted(value: unknown): string {
  // A promise is refused, and its rejection must not end the process.
  if (isThenable(value)) value.then(undefined, () => {});
  return toJson(value);
}

function summarise(error: unknown, showStack: boolean): ErrorSummary {
  if (error instanceof HttpError) return { status: error.status, message: error.message };
  if (error instanceof RejectedError) {
    // Any other reason was not written for clients.
    return isValidationFailure(error.reason)
      ? {
          status: 400,
          message: 'The request is not valid.',
          fields: error.reason.fields.map(({ path, message }) => ({ path, message })),
        }
      : { status: 403, message: 'Forbidden' };
  }
  const status = isUnavailable(error) ? 503 : 500;
  return { status, message: STATUS_CODES[status]!, ...(showStack && error instanceof Error && { stack: error.stack }) };
}

function escapeAll({ status, message, fields, stack }: ErrorSummary): ErrorSummary {
  const escape = (text: string): string => text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
  return {
    status,
    message: escape(message),
    fields: fields?.map((field) => ({ path: escape(field.path), message: escape(field.message) })),
    stack: stack && escape(stack),
  };
}

function defaultPage({ status, message, fields, stack }: ErrorSummary): string {
  const list = fields ? `<ul>${fields.map((field) => `<li>${field.path}: ${field.message}</li>`).join('')}</ul>` : '';
  const head = `<!doctype html><html lang="en"><meta charset="utf-8"><title>${status}</title>`;
  return `${head}<h1>${status}</h1><p>${message}</p>${list}${stack ? `<pre>${stack}</pre>` : ''}</html>\n`;
}
