import type { ServerResponse } from 'node:http';
import type { ExchangeInsides } from './exchange';

/** Whether a response is one of server-sent events, which may never end by itself. */
export function isEventStream(response: ServerResponse): boolean {
  const type = response.getHeader('content-type');
  if (type !== undefined) return /^text\/event-stream\b/i.test(String(type));
  // Headers that were only given to writeHead() are kept nowhere else.
  return /^content-type: text\/event-stream\b/im.test(Reflect.get(response, '_header') ?? '');
}

/** Sends the headers now, so that the client knows that it is connected before there is any event. */
export function openEventStream(exchange: ExchangeInsides): void {
  const { response } = exchange;
  if (!response.headersSent && !response.hasHeader('cache-control')) response.setHeader('cache-control', 'no-cache');
  response.flushHeaders();
  if (exchange.stopping) endEventStream(exchange);
}

/**
 * Ends an event stream, whose client will connect again. One that answers a POST is given time to finish,
 * since it is the answer to one question, and half of it would look whole.
 */
export function endEventStream(exchange: ExchangeInsides): void {
  const { response, method } = exchange;
  if (method !== 'GET' && method !== 'HEAD') return;
  if (!response.headersSent || exchange.ending || response.writableEnded || !isEventStream(response)) return;
  if (response.hasHeader('content-length')) return;
  // A client that has stopped reading would never take the end.
  if (response.writableNeedDrain) response.destroy();
  else response.end();
  exchange.abort();
}

/** The compression middleware holds back what is written until it is told to flush. */
export function flush(response: ServerResponse & { flush?(): void }): void {
  response.flush?.();
}
