import type { IncomingMessage } from 'node:http';
import { finished } from 'node:stream';
import { HttpError } from '../../errors/http-error';

/**
 * Reads a request to its end, or until there are more than `mostBytes`, and puts back what it read.
 * So a proxy or a parser that comes later finds the body still there.
 */
export function readAhead(request: IncomingMessage, mostBytes: number): Promise<Buffer> {
  const declaredBytes = Number(request.headers['content-length'] ?? 0);
  const encoding = request.readableEncoding ?? undefined;
  // Whoever is listening sees each chunk as it is read, and must not see it twice.
  const overheard = request.listenerCount('data') > 0;
  const chunks: Buffer[] = [];
  let size = 0;

  return new Promise((resolve, reject) => {
    function take(): void {
      while (size <= mostBytes) {
        const chunk: Buffer | string | null = request.read();
        if (chunk === null) return;
        const bytes = typeof chunk === 'string' ? Buffer.from(chunk, encoding) : chunk;
        chunks.push(bytes);
        size += bytes.length;
      }
    }

    function stop(): void {
      request.off('readable', onReadable);
      stopWatching();
    }

    function onReadable(): void {
      take();
      if (size <= mostBytes && !(request.complete && size >= declaredBytes)) return;
      stop();
      const bytes = Buffer.concat(chunks, size);
      // In the same turn as the last read, since the stream would end on the next.
      if (size > 0 && !overheard) request.unshift(encoding ? bytes.toString(encoding) : bytes, encoding);
      resolve(bytes);
    }

    const stopWatching = finished(request, (cause) => {
      stop();
      // A client that sent all of its body and left has destroyed the stream, but not emptied it.
      take();
      if (cause instanceof HttpError) reject(cause);
      else if (cause && !request.complete) reject(new HttpError(400, 'The body was cut short.', { cause }));
      else resolve(Buffer.concat(chunks, size));
    });
    // Unlike 'data', this also reads a stream that has been paused.
    request.on('readable', onReadable);
  });
}
