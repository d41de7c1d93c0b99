import { STATUS_CODES } from 'node:http';
import Negotiator from 'negotiator';
import { HttpError } from '../../errors/http-error';
import { PipeweaveError } from '../../errors/pipeweave-error';
import { RejectedError } from '../../errors/rejected-error';
import { isValidationFailure } from '../../errors/validation-failure';
import { logError, type Logger } from '../../lifecycle/logger';
import type { Exchange, ExchangeInsides } from '../exchange/exchange';
import { valveBase, type Valve, type ValveLimits } from '../exchange/valve';

/** What a client is told of an error. */
export interface ErrorSummary {
  readonly status: number;
  readonly message: string;
  /** For a validation rejection. */
  readonly fields?: readonly { readonly path: string; readonly message: string }[];
  readonly stack?: string;
}

/** HTML, or a function that gives it. The function is given a summary whose texts are already escaped. */
type Page = string | ((escaped: ErrorSummary) => string);

export interface ErrorReportOptions extends ValveLimits {
  /** Pages by status, and a `default` for the rest. */
  readonly pages?: Readonly<Partial<Record<number | 'default', Page>>>;
  /** Shows clients the stack of an unexpected error. For development only. */
  readonly showStack?: boolean;
}

/**
 * Changes how errors after this valve are reported. Without it they get a plain page, or JSON if the client prefers.
 *
 * @example
 * errorReport({ pages: { 404: '<h1>Nothing here</h1>' } });
 */
export function errorReport(options: ErrorReportOptions = {}): Valve {
  return {
    ...valveBase('errorReport', options, ['pages', 'showStack']),
    handle: (exchange: Exchange) => void ((exchange as ExchangeInsides).errorReport = options),
  };
}

/** Headers that described the answer that is not going to be sent. */
const STALE = /^(content-(?!security-policy)|etag$|last-modified$|location$|expires$|transfer-encoding$)/;

/** Answers for a failed run, given its error, or for a rejected one, given a `RejectedError`. It never throws. */
export function reportError(exchange: ExchangeInsides, error: unknown, logger: Logger): void {
  const { response, request } = exchange;
  const { pages = {}, showStack = false }: ErrorReportOptions = exchange.errorReport ?? {};
  const cause = error instanceof RejectedError && error.reason instanceof HttpError ? error.reason : error;
  const summary = summarise(cause, showStack);
  const unexpected = summary.status >= 500 && !(cause instanceof HttpError && cause.cause === undefined);
  if (unexpected) logError(logger, error, 'A request failed.', { method: exchange.method, path: exchange.path });
  if (exchange.ending || response.writableEnded) return;
  // Half an answer must not look like a whole one.
  if (response.headersSent) return void response.destroy();

  const json = new Negotiator(request).mediaType(['text/html', 'application/json']) === 'application/json';
  let body = json ? JSON.stringify(summary) : defaultPage(escapeAll(summary));
  for (const name of response.getHeaderNames()) if (STALE.test(name)) response.removeHeader(name);
  try {
    if (cause instanceof HttpError)
      for (const [name, value] of Object.entries(cause.headers)) response.setHeader(name, value);
    const page = json ? undefined : (pages[summary.status] ?? pages.default);
    if (page !== undefined) body = String(typeof page === 'function' ? page(escapeAll(summary)) : page);
  } catch (pageError) {
    logError(logger, pageError, 'An error page could not be made, so the plain one is sent.');
  }
  response.statusCode = summary.status;
  response.setHeader('Content-Type', `${json ? 'application/json' : 'text/html'}; charset=utf-8`);
  response.setHeader('Content-Length', Buffer.byteLength(body));
  response.setHeader('Cache-Control', 'no-store');
  response.setHeader('X-Content-Type-Options', 'nosniff');
  response.end(body);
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
  const status = error instanceof PipeweaveError && UNAVAILABLE.includes(error.code) ? 503 : 500;
  return { status, message: STATUS_CODES[status]!, ...(showStack && error instanceof Error && { stack: error.stack }) };
}

const UNAVAILABLE = ['PW_STORE_UNAVAILABLE', 'PW_REALM_UNAVAILABLE', 'PW_POOL_FULL', 'PW_CLOSED', 'PW_TIMEOUT'];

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
