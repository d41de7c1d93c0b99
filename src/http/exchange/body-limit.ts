import type { IncomingMessage } from 'node:http';
import { HttpError } from '../../errors/http-error';

export function tooLarge(limitBytes: number): HttpError {
  return new HttpError(413, `The body is over ${limitBytes} bytes.`, { headers: { Connection: 'close' } });
}

/** Holds a body of no stated length to the limit, whoever reads it. Its reader never sees a cut body end. */
export function limitChunks(request: IncomingMessage, limitBytes: number, refuse: (error: HttpError) => void): void {
  const push = request.push.bind(request);
  let size = request.readableLength;
  request.push = (chunk: Buffer | null): boolean => {
    if (size > limitBytes) return false;
    size += chunk?.length ?? 0;
    if (size <= limitBytes) return push(chunk);
    refuse(tooLarge(limitBytes));
    return false;
  };
}
