import { kMaxLength } from 'node:buffer';
import { promisify } from 'node:util';
import { brotliDecompress, gunzip, inflate as undeflate } from 'node:zlib';
import { HttpError } from '../../errors/http-error';
import { tooLarge } from './body-limit';

type Inflater = (bytes: Buffer, options: { maxOutputLength: number }) => Promise<Buffer>;

const INFLATERS = new Map<string, Inflater>([
  ['gzip', promisify(gunzip)],
  ['x-gzip', promisify(gunzip)],
  ['deflate', promisify(undeflate)],
  ['br', promisify(brotliDecompress)],
]);

/** Undoes a `Content-Encoding`. It gives up at the limit, so a small body cannot fill the memory. */
export async function inflate(bytes: Buffer, declared: string, limitBytes: number): Promise<Buffer> {
  const coding = declared.toLowerCase();
  if (coding === '' || coding === 'identity') return bytes;
  const inflater = INFLATERS.get(coding);
  if (!inflater) {
    const headers = { 'Accept-Encoding': 'gzip, deflate, br' };
    throw new HttpError(415, 'Send the body with a Content-Encoding of gzip, deflate or br, or none.', { headers });
  }
  if (bytes.length === 0) return bytes;
  try {
    return await inflater(bytes, { maxOutputLength: Math.min(limitBytes, kMaxLength) });
  } catch (cause) {
    if ((cause as NodeJS.ErrnoException).code === 'ERR_BUFFER_TOO_LARGE') throw tooLarge(limitBytes);
    throw new HttpError(400, `The body is not valid ${coding}.`, { cause });
  }
}
