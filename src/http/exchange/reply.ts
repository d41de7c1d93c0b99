import { types } from 'node:util';
import type { Outcome } from '../../contract/outcome';
import { RejectedError } from '../../errors/rejected-error';
import type { Exchange } from './exchange';
import { bodyOf } from './fetch-response';

/** Turns what an endpoint or a valve gave into text, bytes, a stream or a value for JSON, and sets its headers. */
export function replyOf(exchange: Exchange, value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (isOutcome(value)) {
    if (value.ok) return replyOf(exchange, value.value);
    throw value.status === 'failed' ? value.error : new RejectedError(value.reason, value.handler);
  }
  // Most replies are these, and need none of the tests below.
  if (value.constructor === Object || Array.isArray(value)) return value;
  // `return response.end()` gives the response, which is no reply.
  if (value === exchange.response) return undefined;
  if (value instanceof Error || types.isNativeError(value)) throw value;
  if (types.isUint8Array(value)) return value;
  if (ArrayBuffer.isView(value)) return Buffer.from(value.buffer, value.byteOffset, value.byteLength);
  if (types.isAnyArrayBuffer(value)) return Buffer.from(value);
  // By their tags, since the first mention of `Response` loads all of fetch.
  switch (Reflect.get(value, Symbol.toStringTag)) {
    case 'Response':
      return bodyOf(exchange, value as Response);
    case 'Blob':
    case 'File':
      return contentsOf(exchange, value as Blob);
    case 'FormData':
      return multipartOf(exchange, value as FormData);
    case 'URLSearchParams':
      suggestType(exchange, 'application/x-www-form-urlencoded');
      return String(value);
    default:
      return value;
  }
}

function isOutcome(value: object): value is Outcome {
  const { suppressed, ok, status } = value as Outcome;
  return Array.isArray(suppressed) && ok === (status === 'completed');
}

function contentsOf(exchange: Exchange, blob: Blob): unknown {
  if (blob.type) suggestType(exchange, blob.type);
  exchange.setHeader('content-length', blob.size);
  return blob.stream();
}

function multipartOf(exchange: Exchange, form: FormData): unknown {
  const { headers, body } = new Response(form);
  exchange.setHeader('content-type', headers.get('content-type')!);
  return body;
}

export function suggestType({ response }: Exchange, type: string): void {
  if (!response.headersSent && !response.hasHeader('content-type')) response.setHeader('content-type', type);
}
