import type { IncomingMessage, ServerResponse } from 'node:http';
import { finish } from '../../contract/verdict';
import { HttpError } from '../../errors/http-error';
import { invalidOption } from '../../errors/options';
import type { Exchange } from '../exchange/exchange';
import { whenClosed } from '../exchange/send';
import { valveBase, type Valve, type ValveLimits } from '../exchange/valve';
import { encodePath } from '../mapping/path';

/** Middleware as connect and Express know it. */
export type Middleware<Request = IncomingMessage, Response = ServerResponse> = (
  request: Request,
  response: Response,
  next: (error?: unknown) => void,
) => unknown;

/**
 * Runs connect middleware as a valve. While it runs, `request.url` is the path within the context.
 *
 * @example
 * const valves = [fromMiddleware(helmet()), fromMiddleware(cors(), { patterns: ['/api/*'] })];
 */
export function fromMiddleware<Request extends IncomingMessage, Response extends ServerResponse>(
  middleware: Middleware<Request, Response>,
  options: ValveLimits = {},
): Valve {
  if (typeof middleware !== 'function' || middleware.length > 3) {
    throw invalidOption('fromMiddleware() takes a function of (request, response, next).');
  }
  return {
    ...valveBase('fromMiddleware', options, []),
    name: middleware.name || 'middleware',
    handle: (exchange: Exchange) => call(middleware as Middleware, exchange),
  };
}

type Ended = ReturnType<typeof finish<undefined>> | undefined;

function call(middleware: Middleware, exchange: Exchange): Ended | Promise<Ended> {
  const request: IncomingMessage & { originalUrl?: string } = exchange.request;
  const { url = '' } = request;
  request.originalUrl ??= url;
  // The normalised path, so that the middleware cannot read the URL differently from the patterns before it.
  request.url = (encodePath(exchange.path) || '/') + url.replace(/^[^?]*/, '');

  let result: (() => Ended) | undefined;
  let wake: (() => void) | undefined;
  const settle = (outcome: () => Ended): void => {
    if (result) return;
    result = outcome;
    request.url = url;
    wake?.();
  };
  const fail = (error: unknown): void =>
    settle(() => {
      throw translate(error);
    });
  try {
    const returned = middleware(request, exchange.response, (error) => (error ? fail(error) : settle(() => undefined)));
    if (returned instanceof Promise) returned.catch(fail);
  } catch (error) {
    fail(error);
  }
  if (exchange.response.writableEnded) settle(() => finish(undefined));
  if (result) return result();
  return new Promise<void>((resolve) => {
    wake = resolve;
    whenClosed(exchange.response, () => settle(() => finish(undefined)));
  }).then(() => result!());
}

/** Keeps the status of an error in the style of the http-errors package. */
function translate(error: unknown): unknown {
  const { status, expose, message } = Object(error) as { status?: number; expose?: boolean; message?: string };
  if (error instanceof HttpError || !Number.isInteger(status) || status! < 400 || status! > 599) return error;
  return new HttpError(status!, expose ? message : undefined, { cause: error });
}
