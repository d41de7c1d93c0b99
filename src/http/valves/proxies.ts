import { EventEmitter } from 'node:events';
import { ClientRequest, type IncomingMessage } from 'node:http';
import { pipeline, type Duplex } from 'node:stream';
import { isClosed } from '../exchange/closing';
import type { ExchangeInsides } from '../exchange/exchange';
import { ExpressRequest } from './express';

export const UNCHECKED_LISTENER =
  "An 'upgrade' listener on Node's server would pass no valve, so it is not called. A proxy gets handshakes as " +
  'ordinary requests, with no ws: true, and fires proxyReq for them and not proxyReqWs. See exchange.upgrade().';

/** A proxy pipes a handshake on like any request. If the server behind it accepts, the two connections are joined. */
export function followProxiedUpgrade(exchange: ExchangeInsides): void {
  const { request, response, upgrading } = exchange;
  if (!upgrading || Object.hasOwn(request, 'pipe')) return;
  const pipe = request.pipe.bind(request);
  request.pipe = (destination, options) => {
    // One that listens for the answer joins them itself.
    if (destination instanceof ClientRequest && destination.listenerCount('upgrade') === 0) {
      destination.once('upgrade', (answer: IncomingMessage, behind: Duplex, head: Buffer) => {
        if (isClosed(response)) return void behind.destroy();
        upgrading.take();
        upgrading.socket.write(headOf(answer), 'latin1');
        behind.unshift(head);
        // Either side may hang up, and pipeline then closes the other.
        pipeline(upgrading.socket, behind, upgrading.socket, () => {});
      });
    }
    return pipe(destination, options);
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
