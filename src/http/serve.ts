import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Outcome } from '../contract/outcome';
import { startRun } from '../engine/compile/start';
import { HttpError } from '../errors/http-error';
import { RejectedError } from '../errors/rejected-error';
import { followsRequests, onBehalfOf } from '../identity/current';
import { logError, type Logger } from '../lifecycle/logger';
import { limitChunks, tooLarge } from './body';
import type { Engine } from './containers/engine';
import { normalisePath } from './mapping/path';
import { OpenExchange } from './open-exchange';
import { watchForLogs } from './request-log';
import { isStream, send, sendStream, whenClosed } from './send';
import { reportError } from './valves/error-report';

/** Takes one request from its arrival to its end. It never throws, and waits only where a step does. */
export function serve(engine: Engine, request: IncomingMessage, response: ServerResponse): void {
  const { chain, logger, limits } = engine;
  const exchange = new OpenExchange(request, response, limits.bodyBytes);
  // A write after the end is an 'error' event, which would end the process if nobody listened.
  response.on('error', (error) => logError(logger, error, 'A response could not be written.'));
  let refusal: unknown;
  try {
    map(engine, exchange);
    if (!chain) throw new HttpError(503, undefined, { headers: { Connection: 'close' } });
    if (!engine.passesBodiesOn) limitBody(exchange, limits.bodyBytes, logger);
  } catch (error) {
    refusal = error;
  }
  const logged = watchForLogs(engine, exchange);

  const counts = [engine.requests, exchange.host!.requests];
  if (exchange.context) counts.push(exchange.context.requests);
  for (const count of counts) count.enter();
  const leave = (): void => {
    exchange.over = true;
    for (const count of counts) count.leave();
  };

  let ending: Promise<void> | undefined;
  if (refusal) reportError(exchange, refusal, logger);
  else {
    const outcome = followsRequests()
      ? onBehalfOf(exchange, () => startRun(chain!, exchange))
      : startRun(chain!, exchange);
    ending =
      outcome instanceof Promise
        ? outcome.then((ended) => conclude(exchange, ended, logger))
        : conclude(exchange, outcome, logger);
  }
  if (ending) void ending.then(() => whenClosed(response, leave));
  else if (response.writableFinished && !logged) leave();
  else whenClosed(response, leave);
}

/** Finds the host, context and endpoint before any valve runs, so that an edit cannot move a request in flight. */
function map(engine: Engine, exchange: OpenExchange): void {
  let target = exchange.request.url ?? '';
  let authority = exchange.request.headers.host;
  const absolute = target[0] === '/' ? null : /^https?:\/\/([^/?#@]+)\/?(.*)$/i.exec(target);
  if (absolute) [authority, target] = [absolute[1], `/${absolute[2]}`];
  const host = (exchange.host = engine.find(authority));
  const mark = target.indexOf('?');
  if (mark !== -1) exchange.search = target.slice(mark);
  const path = (exchange.wholePath = normalisePath(mark === -1 ? target : target.slice(0, mark)));
  exchange.context = host.find(path);
  exchange.aim(path.slice(exchange.contextPath.length));
}

function limitBody(exchange: OpenExchange, limitBytes: number, logger: Logger): void {
  const { request, response } = exchange;
  const length = request.headers['content-length'];
  if (length !== undefined && Number(length) > limitBytes) throw tooLarge(limitBytes);
  if (request.headers['transfer-encoding'] === undefined) return;
  limitChunks(request, limitBytes, (error) => {
    reportError(exchange, error, logger);
    whenClosed(response, () => request.destroy(error));
  });
}

function conclude(exchange: OpenExchange, outcome: Outcome, logger: Logger): Promise<void> | undefined {
  const fail = (error: unknown): undefined => void reportError(exchange, error, logger);
  if (outcome.status === 'failed') return fail(outcome.error);
  if (outcome.status === 'rejected') {
    // A valve that answers and then returns false has said all that there is to say.
    if (exchange.committed) return undefined;
    const redirected = exchange.replied && exchange.status >= 300 && exchange.status < 400;
    if (!redirected) return fail(new RejectedError(outcome.reason, outcome.handler));
  }
  const { forwarding, response } = exchange;
  if (forwarding) {
    exchange.forwarding = undefined;
    return forwarding.then(
      () => conclude(exchange, outcome, logger),
      (error) =>
        exchange.reply === undefined && !exchange.committed ? fail(error) : conclude(exchange, outcome, logger),
    );
  }
  const value = outcome.ok && outcome.value !== undefined ? outcome.value : exchange.reply;
  try {
    if (isStream(value)) return sendStream(exchange, value).catch(fail);
    // With a stream piped into it, the response is that stream's to end.
    if (!exchange.committed && (value !== undefined || response.listenerCount('unpipe') === 0)) send(exchange, value);
  } catch (error) {
    fail(error);
  }
  return undefined;
}
