import { isUtf8 } from 'node:buffer';
import { brotliDecompressSync, constants } from 'node:zlib';
import { invalidOption } from '../../errors/options';
import type { Exchange } from './exchange';

/** These described another connection. */
const HOP_BY_HOP = /^(transfer-encoding|connection|keep-alive)$/;
/** What fetch() decodes on every version of Node. It leaves the header as it was. */
const DECODED = /^((x-)?gzip|deflate|br)( *, *((x-)?gzip|deflate|br))*$/;

/** Takes on the status and headers of a fetch `Response`, and gives its body. */
export function bodyOf(exchange: Exchange, { status, headers, body, bodyUsed, type }: Response): unknown {
  if (bodyUsed) throw invalidOption('The reply is a Response whose body has been read. Return a clone() of it.');
  const { response } = exchange;
  const fetched = type !== 'default';
  const coding = headers.get('content-encoding')?.toLowerCase();
  exchange.status = status;
  for (const [name, text] of headers) {
    if (name === 'set-cookie') response.appendHeader(name, text);
    else if (!HOP_BY_HOP.test(name)) response.setHeader(name, text);
  }
  if (coding && headers.has('content-length')) response.removeHeader('content-length');
  if (fetched && DECODED.test(coding ?? '')) response.removeHeader('content-encoding');
  else if (coding && body) return body.pipeThrough(checkCoding(exchange, coding));
  return body ?? (status === 200 && exchange.method !== 'HEAD' ? '' : undefined);
}

/** Nothing but its first bytes tells a body that was compressed for us from a fetched one in a new `Response`. */
function checkCoding({ response }: Exchange, coding: string): TransformStream<Uint8Array, Uint8Array> {
  let checked = false;
  const check = (start: Uint8Array): void => {
    if (!checked && !isEncoded(start, coding.split(/ *, */).at(-1)!)) response.removeHeader('content-encoding');
    checked = true;
  };
  return new TransformStream({
    transform(chunk, controller) {
      if (chunk.length === 0) return;
      check(chunk);
      controller.enqueue(chunk);
    },
  });
}

function isEncoded(start: Uint8Array, coding: string): boolean {
  const beginsWith = (...mark: number[]): boolean => mark.every((byte, index) => (start[index] ?? byte) === byte);
  if (coding === 'gzip' || coding === 'x-gzip') return beginsWith(0x1f, 0x8b);
  if (coding === 'zstd') return beginsWith(0x28, 0xb5, 0x2f, 0xfd);
  if (coding === 'deflate')
    return (start[0] & 0x8f) === 8 && (start.length < 2 || (start[0] * 256 + start[1]) % 31 === 0);
  return coding !== 'br' || isBrotli(start.subarray(0, 1024));
}

/** Brotli has no mark, and its decoder takes the start of some texts for its own. */
function isBrotli(start: Uint8Array): boolean {
  // The cut may fall inside a character.
  const cuts = start.length < 16 ? [0] : [0, 1, 2, 3];
  if (cuts.some((cut) => isUtf8(start.subarray(0, start.length - cut))) && !start.includes(0)) return false;
  try {
    brotliDecompressSync(start, { finishFlush: constants.BROTLI_OPERATION_FLUSH, maxOutputLength: 2 ** 16 });
    return true;
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'ERR_BUFFER_TOO_LARGE';
  }
}
