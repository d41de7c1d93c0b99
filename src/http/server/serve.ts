import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Outcome } from '../../contract/outcome';
import type { CompiledChain } from '../../engine/compile/compiled-chain';
import { startRun } from '../../engine/compile/start';
import { HttpError } from '../../errors/http-error';
import { RejectedError } from '../../errors/rejected-error';
import { followsRequests, onBehalfOf } from '../../identity/current';
import { logError, type Logger } from '../../lifecycle/logger';
import type { BaseContainer } from '../containers/container';
import type { ContextContainer } from '../containers/context';
import type { HostContainer } from '../containers/host';
import { OpenExchange } from '../containers/open-exchange';
import { limitChunks, tooLarge } from '../exchange/body';
import { isStream, send, sendStream, whenClosed } from '../exchange/send';
import { normalisePath } from '../mapping/path';
import { reportError } from '../valves/error-report';
import type { Limits } from './options';
import { watchForLogs } from './request-log';

/** What serving needs of the server. */
export interface Serving extends Pick<BaseContainer, 'logger' | 'logs' | 'requests'> {
  /** Set only while requests are taken. */
  readonly chain: CompiledChain | undefined;
  readonly limits: Required<Limits>;
  readonly passesBodiesOn: boolean;
  find(authority: string | undefined): HostContainer;
}

/** Takes one request from its arrival to its end. It never throws, and waits only where a step does. */
export function serve(engine: Serving, request: IncomingMessage, response: ServerResponse): void {
  const { chain, logger, limits } = engine;
  const exchange = new OpenExchange(request, response, limits.bodyBytes);
  // A write after the end is an 'error' event, which would end the process if nobody listened.
  response.on('error', (error) => logError(logger, error, 'A response could not be written.'));
  const { authority, target } = targetOf(request);
  // Mapped before any valve runs, so that an edit cannot move a request in flight.
  const host = engine.find(authority);
  exchange.host = host;
  let context: ContextContainer | undefined;
  let refusal: unknown;
  try {
    context = map(host, target, exchange);
    if (!chain) throw new HttpError(503, undefined, { headers: { Connection: 'close' } });
    if (!engine.passesBodiesOn) limitBody(exchange, limits.bodyBytes, logger);
  } catch (error) {
    refusal = error;
  }
  const logged = watchForLogs(exchange, engine, host, context);

  const counts = [engine.requests, host.requests];
  if (context) counts.push(context.requests);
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

/** A target that is a whole URL names the host itself. */
function targetOf({ url = '', headers }: IncomingMessage): { authority: string | undefined; target: string } {
  const absolute = url[0] === '/' ? null : /^https?:\/\/([^/?#@]+)\/?(.*)$/i.exec(url);
  return absolute ? { authority: absolute[1], target: `/${absolute[2]}` } : { authority: headers.host, target: url };
}

function map(host: HostContainer, target: string, exchange: OpenExchange): ContextContainer | undefined {
  const mark = target.indexOf('?');
  if (mark !== -1) exchange.search = target.slice(mark);
  const path = normalisePath(mark === -1 ? target : target.slice(0, mark));
  const context = host.find(path);
  exchange.wholePath = path;
  exchange.context = context;
  exchange.aim(path.slice(exchange.contextPath.length));
  return context;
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
