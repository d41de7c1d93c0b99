import { setImmediate as nextTurn } from 'node:timers/promises';
import { types } from 'node:util';
import { invalidOption } from '../../errors/options';
import { isClosed, whenClosed } from './closing';
import { flush, isEventStream, openEventStream } from './event-stream';
import type { ExchangeInsides } from './exchange';
import { suggestType } from './reply';
import { sourceOf, type Source, type Stream } from './source';

const BYTES = 'application/octet-stream';

/** Settles when the response is over. `pipeline` would destroy the response, where an early error can still be a 500. */
export async function sendStream(exchange: ExchangeInsides, stream: Stream): Promise<void> {
  let source: Source | undefined;
  let exhausted = false;
  let settled = false;
  const isOver = (): boolean => settled || isAnswered(exchange);
  try {
    await new Promise<void>((resolve, reject) => {
      const fail = (error: unknown): void => {
        if (isOver()) return;
        settled = true;
        reject(error);
      };
      source = sourceOf(stream, fail);
      whenClosed(exchange.response, resolve);
      copy(exchange, source, isOver)
        .then((whole) => {
          exhausted = whole;
          if (isOver()) return;
          suggestType(exchange, BYTES);
          exchange.response.end();
        })
        .catch(fail);
    });
  } finally {
    settled = true;
    // Destroying the request, which an echo returns, would take the connection with it.
    if (!exhausted && stream !== exchange.request) {
      source?.release();
      exchange.abort();
    }
  }
}

function isAnswered({ response, ending }: ExchangeInsides): boolean {
  return ending || response.writableEnded || isClosed(response);
}

/** Gives whether it read the source to its end. */
async function copy(exchange: ExchangeInsides, source: Source, isOver: () => boolean): Promise<boolean> {
  const { response, method } = exchange;
  // The client may act on the first bytes long before the last are sent.
  await exchange.sessionState?.current?.save();
  if (isOver() || method === 'HEAD' || response.statusCode === 204 || response.statusCode === 304) return false;
  // A stream that is not as long as was announced is an error, where it would leave the client waiting.
  response.strictContentLength = true;
  let drained: (() => void) | undefined;
  response.on('drain', () => drained?.());

  const first = source.next();
  // One turn lets a generator set its headers, or refuse the request with a status.
  await Promise.race([first, nextTurn()]);
  const events = isEventStream(response);
  // Whether a Content-Encoding is true is not known before the first bytes.
  if (events && !isOver() && !response.hasHeader('content-encoding')) openEventStream(exchange);

  for (let item = await first; !isOver(); item = await source.next()) {
    if (item.done) return true;
    suggestType(exchange, BYTES);
    const full = !response.write(chunkOf(item.value));
    if (events) flush(response);
    if (full) await new Promise<void>((resolve) => (drained = resolve));
    if (isOver()) break;
  }
  return false;
}

function chunkOf(value: unknown): string | Uint8Array {
  if (typeof value === 'string' || types.isUint8Array(value)) return value;
  const fix = 'Give strings or bytes, such as JSON.stringify(row) and a line end.';
  throw invalidOption(`The stream of a reply gave a value of type ${typeof value}. ${fix}`);
}
