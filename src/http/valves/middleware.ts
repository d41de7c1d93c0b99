import type { IncomingMessage, ServerResponse } from 'node:http';
import { finish, type Verdict } from '../../contract/verdict';
import { andThen, isThenable, type MaybePromise } from '../../engine/run/maybe-async';
import { HttpError } from '../../errors/http-error';
import { checkFlag, invalidOption } from '../../errors/options';
import { defaultLogger, logError } from '../../lifecycle/logger';
import { whenClosed } from '../exchange/closing';
import { flush, isEventStream } from '../exchange/event-stream';
import type { Exchange, ExchangeInsides } from '../exchange/exchange';
import { valveBase, type Valve, type ValveLimits } from '../exchange/valve';
import { encodePath } from '../mapping/path';
import { dressAsExpress } from './express';
import { catchingLate } from './late-errors';
import { followProxies, watchSubscriptions } from './proxies';

/** Middleware as connect and Express know it. */
export type Middleware<Request = IncomingMessage, Response = ServerResponse> = (
  request: Request,
  response: Response,
  next: (error?: unknown) => void,
) => unknown;

export interface MiddlewareOptions extends ValveLimits {
  /** Default true: a throw in one of its callbacks fails the request, not the process. */
  readonly catchLateErrors?: boolean;
}

/** What middleware needs of a request. */
export interface RoutedExchange extends ExchangeInsides {
  readonly answered: boolean;
  /** The path within the context and the query, as they were sent or as middleware has rewritten them. */
  readonly middlewareUrl: string;
  rewrite(url: string): void;
  /** Holds a rewritten path to its own constraints. */
  checkRewritten(): MaybePromise<Verdict>;
}

/**
 * Runs connect or Express middleware as a valve. While it runs, `request.url` is the path within the context.
 *
 * @example
 * const valves = [fromMiddleware(helmet()), fromMiddleware(cors(), { patterns: ['/api/*'] })];
 */
export function fromMiddleware<Request extends IncomingMessage, Response extends ServerResponse>(
  middleware: Middleware<Request, Response>,
  options: MiddlewareOptions = {},
): Valve {
  if (typeof middleware !== 'function' || middleware.length > 3) {
    throw invalidOption('fromMiddleware() takes a function of (request, response, next).');
  }
  const base = valveBase('fromMiddleware', options, ['catchLateErrors']);
  const catchLate = checkFlag('catchLateErrors', options.catchLateErrors ?? true);
  return {
    ...base,
    name: middleware.name || 'middleware',
    handle(given: Exchange) {
      const exchange = 'checkRewritten' in given ? (given as RoutedExchange) : routed(given);
      return andThen(exchange.checkRewritten(), (refusal) => {
        if (refusal || exchange.answered) return refusal;
        return new MiddlewareCall(exchange).start(middleware as Middleware, catchLate);
      });
    },
  };
}

/** An exchange that a test has made has only the public members, and no constraints to hold a rewrite to. */
function routed(exchange: Exchange): RoutedExchange {
  const middlewareUrl = (encodePath(exchange.path) || '/') + (exchange.request.url ?? '').replace(/^[^?]*/, '');
  const members = { middlewareUrl, logger: defaultLogger, rewrite() {}, checkRewritten() {} };
  return Object.assign(Object.create(exchange), members);
}

type Ending = { readonly type: 'next' | 'answered' } | { readonly type: 'failed'; readonly error: unknown };

/** One request's passage through one middleware. It waits only if the middleware does. */
class MiddlewareCall {
  private readonly outerUrl: string | undefined;
  private readonly givenUrl: string;
  private leftUrl: string | undefined;
  private ending: Ending | undefined;
  private wake: (() => void) | undefined;

  constructor(private readonly exchange: RoutedExchange) {
    this.outerUrl = exchange.request.url;
    this.givenUrl = exchange.middlewareUrl;
  }

  start(middleware: Middleware, catchLate: boolean): MaybePromise<Verdict> {
    const { exchange } = this;
    const { request, response } = exchange;
    const flushed = 'flush' in response;
    const unsubscribe = 'upgrade' in middleware ? watchSubscriptions(exchange) : undefined;
    dressAsExpress(exchange);
    followProxies(exchange);
    request.url = this.givenUrl;

    const fail = (error: unknown): void => this.settle({ type: 'failed', error });
    const call = (): unknown =>
      middleware(request, response, (error) => (error ? fail(error) : this.settle({ type: 'next' })));
    try {
      const returned = catchLate ? catchingLate(call, [request, response], fail) : call();
      if (isThenable(returned)) void Promise.resolve(returned).then(undefined, fail).finally(unsubscribe);
    } catch (error) {
      fail(error);
    }
    unsubscribe?.();
    if (!flushed && 'flush' in response) flushEvents(response);

    if (response.writableEnded) this.settle({ type: 'answered' });
    if (this.ending) return this.conclude();
    const settled = new Promise<void>((resolve) => (this.wake = resolve));
    whenClosed(response, () => this.settle({ type: 'answered' }));
    return settled.then(() => this.conclude());
  }

  private settle(ending: Ending): void {
    const { request, logger, method, path } = this.exchange;
    if (this.ending) {
      // The request has gone on without it, so the error has nobody to go to.
      if (ending.type === 'failed') logError(logger, ending.error, 'Middleware failed late.', { method, path });
      return;
    }
    this.ending = ending;
    this.leftUrl = request.url;
    request.url = this.outerUrl;
    this.wake?.();
  }

  private conclude(): Verdict {
    const { exchange, leftUrl } = this;
    const ending = this.ending!;
    if (ending.type === 'failed') throw translate(ending.error, exchange.response);
    if (ending.type === 'answered') return finish(undefined);
    if (leftUrl !== undefined && leftUrl !== this.givenUrl) exchange.rewrite(leftUrl);
    return undefined;
  }
}

/** Sees events through compression, whoever writes them. */
function flushEvents(response: ServerResponse): void {
  const write = response.write.bind(response) as (...args: unknown[]) => boolean;
  let events: boolean | undefined;
  response.write = (...args: unknown[]) => {
    const hasRoom = write(...args);
    events ??= isEventStream(response);
    if (events) flush(response);
    return hasRoom;
  };
}

/** An error in the style of the http-errors package, or of multer. */
interface ForeignError extends Partial<Error> {
  readonly status?: unknown;
  readonly statusCode?: unknown;
  readonly code?: unknown;
  readonly expose?: boolean;
  readonly headers?: Record<string, string>;
}

/** Keeps the status and the headers that Express would answer an error with. */
function translate(error: unknown, response: ServerResponse): unknown {
  if (error instanceof HttpError) return error;
  const { name, code, status, statusCode, expose, message, headers }: ForeignError = Object(error);
  if (name === 'MulterError') return new HttpError(code === 'LIMIT_FILE_SIZE' ? 413 : 400, message, { cause: error });
  const own = [status, statusCode].find(isErrorStatus);
  if (own) return new HttpError(own, expose ? message : undefined, { cause: error, headers });
  return isErrorStatus(response.statusCode) ? new HttpError(response.statusCode, undefined, { cause: error }) : error;
}

function isErrorStatus(status: unknown): status is number {
  return typeof status === 'number' && Number.isInteger(status) && status >= 400 && status <= 599;
}
