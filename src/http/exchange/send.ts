import { ServerResponse } from 'node:http';
import { types } from 'node:util';
import type { Exchange } from './exchange';
import { toJson } from './json';
import { suggestType } from './reply';

const BODY_HEADERS = ['content-type', 'transfer-encoding', 'trailer'];

/** Answers with a value: an object as JSON, a string as text, bytes as they are, and nothing as no content. */
export function send(exchange: Exchange, value: unknown): void {
  const { response } = exchange;
  if (value === undefined) {
    if (response.statusCode === 200 && exchange.method !== 'HEAD') response.statusCode = 204;
    // A client would wait for the body that was announced.
    if (exchange.method !== 'HEAD' && response.statusCode !== 304 && response.hasHeader('content-length')) {
      response.setHeader('content-length', 0);
    }
    return void response.end();
  }
  if (response.statusCode === 204 || response.statusCode === 304) return void response.end();
  let type = 'text/plain; charset=utf-8';
  let body = value as string | Uint8Array;
  if (types.isUint8Array(value)) type = 'application/octet-stream';
  else if (typeof value !== 'string') {
    type = 'application/json; charset=utf-8';
    body = toJson(value);
  }
  if (isUntouched(response)) return sendAtOnce(response, type, body);
  suggestType(exchange, type);
  // Node works the length out for itself, except where it sends no body, cannot chunk one, or has been told another.
  if (exchange.method === 'HEAD' || !response.useChunkedEncodingByDefault || response.hasHeader('content-length')) {
    response.setHeader('content-length', Buffer.byteLength(body));
  }
  response.end(body);
}

/** Whether the body's headers are ours to choose, and nothing holds the end back or waits to read them afterwards. */
function isUntouched(response: ServerResponse): boolean {
  if (response.end !== ServerResponse.prototype.end) return false;
  // Node has one listener of its own.
  if (response.listenerCount('close') > 0 || response.listenerCount('finish') > 1) return false;
  return !response.getHeaderNames().some((name) => BODY_HEADERS.includes(name));
}

/** About a twentieth quicker: Node keeps no table of these headers, and `end(body)` would write two pieces. */
function sendAtOnce(response: ServerResponse, type: string, body: string | Uint8Array): void {
  const { socket } = response;
  response.writeHead(response.statusCode, ['content-type', type, 'content-length', `${Buffer.byteLength(body)}`]);
  socket?.cork();
  response.write(body);
  socket?.uncork();
  response.end();
}
