import type { ServerResponse } from 'node:http';
import { Readable } from 'node:stream';
import type { ReadableStream } from 'node:stream/web';
import type { ExchangeInsides } from './exchange';

const BYTES = 'application/octet-stream';

/** Answers with a value: an object as JSON, a string as text, bytes as they are, and nothing as no content. */
export function send(exchange: ExchangeInsides, value: unknown): void {
  const { response } = exchange;
  if (value === undefined) {
    if (response.statusCode === 200 && exchange.method !== 'HEAD') response.statusCode = 204;
    return void response.end();
  }
  if (response.statusCode === 204 || response.statusCode === 304) return void response.end();
  let type = 'text/plain; charset=utf-8';
  let body = value as string | Uint8Array;
  if (value instanceof Uint8Array) type = BYTES;
  else if (typeof value !== 'string') {
    type = 'application/json; charset=utf-8';
    body = JSON.stringify(value);
  }
  if (!response.hasHeader('content-type')) response.setHeader('content-type', type);
  // Node works the length out for itself, except where it sends no body or cannot chunk one.
  if (exchange.method === 'HEAD' || !response.useChunkedEncodingByDefault) {
    response.setHeader('content-length', Buffer.byteLength(body));
  }
  response.end(body);
}

export function isStream(value: unknown): value is AsyncIterable<unknown> {
  return typeof value === 'object' && value !== null && Symbol.asyncIterator in value;
}

/** Settles when the response is over. `pipeline` would destroy the response, where an early error can still be a 500. */
export function sendStream(exchange: ExchangeInsides, value: AsyncIterable<unknown>): Promise<void> {
  const { response } = exchange;
  let source = value as Readable;
  if ('getReader' in value) source = Readable.fromWeb(value as ReadableStream);
  else if (!(value instanceof Readable) || value.readableObjectMode)
    source = Readable.from(value, { objectMode: false });

  return new Promise((resolve, reject) => {
    source.on('error', reject);
    if (source.errored) return reject(source.errored);
    if (isClosed(response) || response.writableEnded || exchange.ending) return resolve(void source.destroy());
    if (!response.headersSent && !response.hasHeader('content-type')) response.setHeader('content-type', BYTES);
    if (exchange.method === 'HEAD') {
      source.destroy();
      response.end();
      return resolve();
    }
    const cutShort = (): void => {
      if (!source.readableEnded) reject(new Error('The stream of a response was destroyed before its end.'));
    };
    if (source.destroyed && !source.readableEnded) return cutShort();
    whenClosed(response, () => resolve(void source.destroy()));
    source.once('close', cutShort).pipe(response);
  });
}

function isClosed(response: ServerResponse): boolean {
  return response.closed || (response.socket === null && !response.writableFinished && response.req.socket.destroyed);
}

/** Calls back once the response has been sent or its client has gone. */
export function whenClosed(response: ServerResponse, callback: () => void): void {
  if (isClosed(response)) return callback();
  if (response.socket) return void response.once('close', callback);
  // A pipelined response that still waits for its socket is never told that the connection has closed.
  const { socket } = response.req;
  const closed = (): void => {
    socket.off('close', closed);
    response.off('close', closed);
    callback();
  };
  socket.setMaxListeners(0).on('close', closed);
  response.on('close', closed);
}
