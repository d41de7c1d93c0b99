import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Duplex } from 'node:stream';
import type { CompiledChain } from '../../engine/compile/compiled-chain';
import { startRun } from '../../engine/compile/start';
import { HttpError } from '../../errors/http-error';
import { onBehalfOf } from '../../identity/current';
import type { Activity } from '../../lifecycle/activity';
import type { BaseContainer } from '../containers/container';
import type { ContextContainer } from '../containers/context';
import type { HostContainer } from '../containers/host';
import { OpenExchange, type ServerSettings } from '../containers/open-exchange';
import { limitChunks, tooLarge } from '../exchange/body-limit';
import { whenClosed } from '../exchange/closing';
import { reportError } from '../exchange/report-error';
import { Upgrade } from '../exchange/upgrade';
import { normalisePath } from '../mapping/path';
import { closeSession } from '../sessions/saving';
import { conclude, watchResponse } from './conclude';
import type { Limits } from './options';
import { watchForLogs } from './request-log';

/** What serving needs of the server. */
export interface Serving extends ServerSettings, Pick<BaseContainer, 'logs' | 'requests' | 'lasting'> {
  /** Set only while requests are taken. */
  readonly chain: CompiledChain | undefined;
  readonly limits: Required<Limits>;
  readonly passesBodiesOn: boolean;
  find(authority: string | undefined): HostContainer;
}

/** Takes one request from its arrival to its end. It never throws, and waits only where a step does. */
export function serve(engine: Serving, request: IncomingMessage, response: ServerResponse, upgrade?: Upgrade): void {
  const { chain } = engine;
  const exchange = new OpenExchange(request, response, engine, upgrade);
  watchResponse(exchange);
  const { authority, target } = targetOf(request);
  // Mapped before any valve runs, so that an edit cannot move a request in flight.
  const host = engine.find(authority);
  exchange.host = host;
  let context: ContextContainer | undefined;
  let refusal: unknown;
  try {
    context = map(host, target, exchange);
    if (!chain) throw new HttpError(503, undefined, { headers: { Connection: 'close' } });
    if (!engine.passesBodiesOn) limitBody(exchange);
  } catch (error) {
    refusal = error;
  }
  const logged = watchForLogs(exchange, engine, host, context);

  const counts = context ? [engine.requests, host.requests, context.requests] : [engine.requests, host.requests];
  for (const count of counts) count.enter();
  let ending: Promise<void> | undefined;
  if (refusal) reportError(exchange, refusal);
  else {
    const outcome = onBehalfOf(exchange, () => startRun(chain!, exchange));
    ending =
      outcome instanceof Promise ? outcome.then((ended) => conclude(exchange, ended)) : conclude(exchange, outcome);
  }
  if (!ending && response.writableFinished && !logged && !upgrade && !exchange.sessionState) leave(exchange, counts);
  else follow(engine, exchange, counts, ending);
}

/** A request for another protocol passes the chain like any other, with a response on its bare socket. */
export function serveUpgrade(engine: Serving, request: IncomingMessage, socket: Duplex, head: Buffer): void {
  // Node has taken its own listener off, and a reset would end the process.
  socket.on('error', () => socket.destroy());
  if (head.length > 0) socket.unshift(head);
  const begin = (): void => {
    if (socket.destroyed) return;
    // An earlier request on the same connection may not have been answered yet.
    const earlier: ServerResponse | null | undefined = Reflect.get(socket, '_httpMessage');
    if (earlier) return void earlier.once('close', begin);
    const upgrade = new Upgrade(request, socket);
    serve(engine, request, upgrade.response, upgrade);
  };
  begin();
}

/** Keeps a request that has not ended at once where its containers can find it, until it has. */
function follow(engine: Serving, exchange: OpenExchange, counts: readonly Activity[], ending?: Promise<void>): void {
  const { lasting } = engine;
  const socket = exchange.upgrading?.socket;
  lasting.add(exchange);
  socket?.once('close', () => lasting.delete(exchange));
  const closed = (): void => {
    if (!socket || socket.closed) lasting.delete(exchange);
    const saving = closeSession(exchange);
    if (saving) void saving.then(() => leave(exchange, counts));
    else leave(exchange, counts);
  };
  if (ending) void ending.then(() => whenClosed(exchange.response, closed));
  else whenClosed(exchange.response, closed);
}

function leave(exchange: OpenExchange, counts: readonly Activity[]): void {
  const { request } = exchange;
  // Node skips only a body that nobody has touched. The rest of a paused one would hold up the connection.
  if (request.readableFlowing === false && request.listenerCount('data') === 0) request.resume();
  exchange.over = true;
  for (const count of counts) count.leave();
}

/** A target that is a whole URL names the host itself. */
function targetOf({ url = '', headers }: IncomingMessage): { authority: string | undefined; target: string } {
  const absolute = url[0] === '/' ? null : /^https?:\/\/([^/?#@]+)\/?(.*)$/i.exec(url);
  return absolute ? { authority: absolute[1], target: `/${absolute[2]}` } : { authority: headers.host, target: url };
}

function map(host: HostContainer, target: string, exchange: OpenExchange): ContextContainer | undefined {
  const mark = target.indexOf('?');
  if (mark !== -1) exchange.search = target.slice(mark);
  exchange.sentPath = mark === -1 ? target : target.slice(0, mark);
  const path = normalisePath(exchange.sentPath);
  const context = host.find(path);
  exchange.context = context;
  exchange.aim(path.slice(exchange.contextPath.length));
  exchange.bodyBytes = exchange.wrapper?.bodyBytes ?? context?.bodyBytes ?? exchange.bodyBytes;
  return context;
}

function limitBody(exchange: OpenExchange): void {
  const { request, response, bodyBytes } = exchange;
  const length = request.headers['content-length'];
  if (length !== undefined && Number(length) > bodyBytes) throw tooLarge(bodyBytes);
  if (request.headers['transfer-encoding'] === undefined) return;
  limitChunks(request, bodyBytes, (error) => {
    reportError(exchange, error);
    whenClosed(response, () => request.destroy(error));
  });
}
