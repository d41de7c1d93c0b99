import type { IncomingMessage } from 'node:http';
import { finished } from 'node:stream';
import { MIMEType, TextDecoder } from 'node:util';
import { HttpError } from '../../errors/http-error';

/** Express's body parsers leave their result here. */
type Request = IncomingMessage & { body?: unknown };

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

/** A request's body, read once. */
export class Body {
  private reading: Promise<Buffer> | undefined;
  private parsing: Promise<unknown> | undefined;
  private fields: Promise<URLSearchParams> | undefined;

  constructor(
    private readonly request: Request,
    private readonly limitBytes: number,
  ) {}

  json(): Promise<unknown> {
    return (this.parsing ??= handled(this.parseJson()));
  }

  form(): Promise<URLSearchParams> {
    return (this.fields ??= handled(this.parseForm()));
  }

  async raw(): Promise<Buffer | undefined> {
    return !this.reading && this.request.readableDidRead ? undefined : this.bytes();
  }

  private async parseJson(): Promise<unknown> {
    const charset = this.charsetOf(/^application\/(.+\+)?json$/, 'application/json');
    if (this.parsedElsewhere) return this.request.body;
    const bytes = await this.bytes();
    const decoder = decoderOf(markOf(bytes) ?? charset);
    try {
      return (this.request.body = JSON.parse(decoder.decode(bytes)));
    } catch (cause) {
      throw new HttpError(400, 'The body is not valid JSON.', { cause });
    }
  }

  private async parseForm(): Promise<URLSearchParams> {
    const charset = this.charsetOf(/^application\/x-www-form-urlencoded$/, 'application/x-www-form-urlencoded');
    if (this.parsedElsewhere) {
      const entries = Object.entries(this.request.body as object);
      return new URLSearchParams(
        entries.flatMap(([name, values]) => [values].flat().map((value): [string, string] => [name, String(value)])),
      );
    }
    const bytes = await this.bytes();
    const decoder = decoderOf(markOf(bytes) ?? charset);
    let text: string;
    try {
      if (decoder.encoding.startsWith('utf-')) text = decoder.decode(bytes);
      // Escapes stand for bytes of the declared charset, where URLSearchParams would take them for UTF-8.
      else
        text = bytes
          .toString('latin1')
          .replace(/[^&=+]+/g, (part) => encodeURIComponent(decoder.decode(bytesOf(part))));
    } catch (cause) {
      throw new HttpError(400, `The body is not valid ${decoder.encoding}.`, { cause });
    }
    const form = new URLSearchParams(text);
    const body: Record<string, string | string[]> = (this.request.body = Object.create(null));
    for (const [name, value] of form) {
      const earlier = body[name];
      if (Array.isArray(earlier)) earlier.push(value);
      else body[name] = earlier === undefined ? value : [earlier, value];
    }
    return form;
  }

  private get parsedElsewhere(): boolean {
    return !this.reading && this.request.readableEnded && this.request.body !== undefined;
  }

  private charsetOf(accepted: RegExp, wanted: string): string {
    const declared = this.request.headers['content-type'];
    if (declared === undefined) return 'utf-8';
    try {
      const type = new MIMEType(declared);
      if (accepted.test(type.essence)) return type.params.get('charset') ?? 'utf-8';
    } catch (cause) {
      throw new HttpError(400, 'The Content-Type cannot be read.', { cause });
    }
    throw new HttpError(415, `Send the body as ${wanted}.`);
  }

  private bytes(): Promise<Buffer> {
    const { request, limitBytes } = this;
    return (this.reading ??= new Promise((resolve, reject) => {
      if (!/^(identity)?$/i.test(request.headers['content-encoding'] ?? '')) {
        throw new HttpError(415, 'Send the body with no Content-Encoding.');
      }
      const chunks: Buffer[] = [];
      let size = 0;
      request.on('data', (chunk: Buffer) => {
        if ((size += chunk.length) <= limitBytes) chunks.push(chunk);
        else reject(tooLarge(limitBytes));
      });
      finished(request, (cause) => {
        if (!cause) resolve(Buffer.concat(chunks));
        else reject(cause instanceof HttpError ? cause : new HttpError(400, 'The body was cut short.', { cause }));
      });
    }));
  }
}

/** A bad body must not end the process because its reader was busy awaiting something else. */
function handled<T>(promise: Promise<T>): Promise<T> {
  promise.catch(() => {});
  return promise;
}

function markOf(bytes: Buffer): string | undefined {
  const start = bytes.toString('hex', 0, 3);
  if (start === 'efbbbf') return 'utf-8';
  return start.startsWith('fffe') ? 'utf-16le' : start.startsWith('feff') ? 'utf-16be' : undefined;
}

function decoderOf(charset: string): TextDecoder {
  try {
    return new TextDecoder(charset, { fatal: true });
  } catch (cause) {
    throw new HttpError(415, 'The charset of the body is not known. Send UTF-8.', { cause });
  }
}

function bytesOf(escaped: string): Buffer {
  const text = escaped.replace(/%([0-9a-f]{2})/gi, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)));
  return Buffer.from(text, 'latin1');
}
