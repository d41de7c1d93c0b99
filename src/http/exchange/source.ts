import { finished, PassThrough, type Readable } from 'node:stream';

/** A stream of Node, of the web or of the `readable-stream` package, or any async iterable. */
export type Stream = AsyncIterable<unknown> | Readable | ReadableStream<unknown>;

/** One way to read them all. */
export interface Source {
  next(): Promise<{ readonly done?: boolean; readonly value?: unknown }>;
  /** Lets go of what has not been read. Whatever the stream does afterwards is ignored. */
  release(): void;
}

const ignore = (): void => {};

export function isStream(value: unknown): value is Stream {
  return typeof value === 'object' && value !== null && (Symbol.asyncIterator in value || isNodeStream(value));
}

/** `fail` hears of an error at once, even while nothing is being read. */
export function sourceOf(stream: Stream, fail: (error: unknown) => void): Source {
  if (isNodeStream(stream)) return nodeSource(stream, fail);
  if ('getReader' in stream) {
    const reader = stream.getReader();
    return { next: () => reader.read(), release: () => void reader.cancel().catch(ignore) };
  }
  const iterator = stream[Symbol.asyncIterator]();
  const close = async (): Promise<unknown> => iterator.return?.();
  return { next: async () => iterator.next(), release: () => void close().catch(ignore) };
}

export function isNodeStream(value: unknown): value is Readable {
  const { pipe, on } = Object(value) as Readable;
  return typeof pipe === 'function' && typeof on === 'function';
}

function nodeSource(stream: Readable, fail: (error: unknown) => void): Source {
  // It stays for good, since an error with no listener ends the process.
  stream.on('error', fail);
  if (stream.errored) fail(stream.errored);
  let iterator: AsyncIterator<unknown> | undefined;
  return {
    next: () => (iterator ??= iterable(stream, fail)[Symbol.asyncIterator]()).next(),
    release: () => void stream.destroy?.(),
  };
}

/** Streams from before Node 10 can only be piped. */
function iterable(stream: Readable, fail: (error: unknown) => void): AsyncIterable<unknown> {
  if (typeof stream[Symbol.asyncIterator] === 'function') return stream;
  finished(stream, { writable: false }, (error) => error && fail(error));
  return stream.pipe(new PassThrough({ objectMode: true }));
}
