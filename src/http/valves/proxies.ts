import { EventEmitter } from 'node:events';
import { ClientRequest, type IncomingMessage } from 'node:http';
import { pipeline, type Duplex } from 'node:stream';
import { invalidOption } from '../../errors/options';
import { alreadyRead } from '../exchange/body';
import { isClosed } from '../exchange/closing';
import type { ExchangeInsides } from '../exchange/exchange';
import { reportError } from '../exchange/report-error';
import type { Upgrade } from '../exchange/upgrade';
import { ExpressRequest } from './express';

export const UNCHECKED_LISTENER =
  "An 'upgrade' listener on Node's server would pass no valve, so it is not called. A proxy gets handshakes as " +
  'ordinary requests, with no ws: true, and fires proxyReq for them and not proxyReqWs. See exchange.upgrade().';

/** A proxy pipes a request into one of its own. That alone would hang a handshake, or a body that has been used up. */
export function followProxies(exchange: ExchangeInsides): void {
  const { request, upgrading } = exchange;
  const usedUp = request.readableEnded && request.readableDidRead;
  const isHandshake = request.headers.upgrade !== undefined;
  if ((!isHandshake && !usedUp) || Object.hasOwn(request, 'pipe')) return;
  const pipe = request.pipe.bind(request);
  request.pipe = (destination, options) => {
    if (destination instanceof ClientRequest) {
      if (upgrading) joinIfAccepted(upgrading, destination);
      else if (isHandshake) refuseIfAccepted(exchange, destination);
      if (usedUp) refuseIfEmpty(exchange, destination);
    }
    return pipe(destination, options);
  };
}

function joinIfAccepted(upgrading: Upgrade, outgoing: ClientRequest): void {
  // A proxy that listens for the answer joins the connections itself.
  if (outgoing.listenerCount('upgrade') > 0) return;
  outgoing.once('upgrade', (answer: IncomingMessage, behind: Duplex, head: Buffer) => {
    if (isClosed(upgrading.response)) return void behind.destroy();
    upgrading.take();
    upgrading.socket.write(headOf(answer), 'latin1');
    behind.unshift(head);
    // Either side may hang up, and pipeline then closes the other.
    pipeline(upgrading.socket, behind, upgrading.socket, () => {});
  });
}

/** Another server has handed the handshake over as an ordinary request, and has kept its socket. */
function refuseIfAccepted(exchange: ExchangeInsides, outgoing: ClientRequest): void {
  if (outgoing.listenerCount('upgrade') > 0) return;
  outgoing.once('upgrade', (_answer, behind: Duplex) => {
    behind.destroy();
    const fix = "Give its 'upgrade' event to server.upgradeListener, or mount the proxy on that server itself.";
    reportError(exchange, invalidOption(`A proxy cannot carry a WebSocket whose socket another server holds. ${fix}`));
  });
}

/** The proxy may yet write a body of its own, as http-proxy-middleware's `fixRequestBody` does. */
function refuseIfEmpty(exchange: ExchangeInsides, outgoing: ClientRequest): void {
  const end = outgoing.end.bind(outgoing) as (...args: unknown[]) => ClientRequest;
  outgoing.end = (...args: unknown[]) => {
    if (outgoing.headersSent || args.length > 0) return end(...args);
    reportError(exchange, alreadyRead());
    // Without its listeners, which would add an answer of their own.
    return outgoing
      .removeAllListeners('error')
      .on('error', () => {})
      .destroy();
  };
}

function headOf({ rawHeaders }: IncomingMessage): string {
  const lines = rawHeaders.map((text, index) => (index % 2 === 0 ? `${text}: ` : `${text}\r\n`));
  return `HTTP/1.1 101 Switching Protocols\r\n${lines.join('')}\r\n`;
}

/**
 * http-proxy-middleware with `ws: true` listens on the server that it finds behind a request, and would get every
 * handshake unchecked. Our own servers ignore such a listener. Gives a function that takes it off any other.
 */
export function watchSubscriptions({ request, logger }: ExchangeInsides): (() => void) | undefined {
  const server: unknown = Reflect.get(request.socket, 'server');
  if (request instanceof ExpressRequest || !(server instanceof EventEmitter)) return undefined;
  const before = server.listeners('upgrade');
  return () => {
    for (const listener of server.listeners('upgrade')) {
      if (before.includes(listener)) continue;
      server.off('upgrade', listener as () => void);
      logger.warn({}, UNCHECKED_LISTENER);
    }
  };
}
