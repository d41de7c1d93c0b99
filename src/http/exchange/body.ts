import type { IncomingMessage, ServerResponse } from 'node:http';
import { MIMEType } from 'node:util';
import { HttpError } from '../../errors/http-error';
import { invalidOption } from '../../errors/options';
import { tooLarge } from './body-limit';
import { decodeText } from './charset';
import { formOf, objectOf, parseForm } from './form';
import { inflate } from './inflate';
import { readAhead } from './read-ahead';

/** Express's body parsers leave their result in `body`, and Node marks a body that it throws away. */
type Request = IncomingMessage & { body?: unknown; _dumped?: boolean };

const FORM = 'application/x-www-form-urlencoded';

/** A request's body, read once. */
export class Body {
  private peeking: Promise<Buffer> | undefined;
  private reading: Promise<Buffer> | undefined;
  private parsing: Promise<unknown> | undefined;
  private fields: Promise<URLSearchParams> | undefined;

  constructor(
    private readonly request: Request,
    private readonly response: ServerResponse,
    private readonly limitBytes: number,
  ) {}

  /** Whether something else has read from the stream. */
  get disturbed(): boolean {
    return !this.reading && (this.peeking ? this.drained : this.request.readableDidRead);
  }

  bytes(): Promise<Buffer> {
    if (this.reading) return this.reading;
    const { parsed } = this;
    if (Buffer.isBuffer(parsed)) return Promise.resolve(parsed);
    // Not kept, so that json() and form() can still give what the parser made of it.
    if (parsed !== undefined) return handled(Promise.reject(alreadyRead()));
    return (this.reading = handled(this.read(this.disturbed)));
  }

  /** At least the first `mostBytes` of the body as it was sent, for a look that leaves it to its real reader. */
  peek(mostBytes: number): Promise<Buffer> {
    return this.reading ?? (this.peeking ??= this.readAhead(mostBytes));
  }

  text(): Promise<string> {
    return handled(this.decode());
  }

  json(): Promise<unknown> {
    return (this.parsing ??= handled(this.parseJson()));
  }

  form(): Promise<URLSearchParams> {
    return (this.fields ??= handled(this.parseForm()));
  }

  private get drained(): boolean {
    const { request } = this;
    return request.readableEnded || (request.readableDidRead && request.complete && request.readableLength === 0);
  }

  /** What a parser that read the stream before us made of it. */
  private get parsed(): unknown {
    return !this.reading && this.drained ? this.request.body : undefined;
  }

  /** The text that a text parser left. A JSON parser may leave a string too, which is shorter by its quotes. */
  private get parsedText(): string | undefined {
    const { parsed } = this;
    if (typeof parsed !== 'string') return undefined;
    const unquoted = Number(this.request.headers['content-length']) >= Buffer.byteLength(JSON.stringify(parsed));
    return unquoted && /json/i.test(this.request.headers['content-type'] ?? '') ? undefined : parsed;
  }

  private async decode(): Promise<string> {
    const charset = this.typeOf()?.params.get('charset') ?? undefined;
    return this.parsedText ?? decodeText(await this.bytes(), charset);
  }

  private async parseJson(): Promise<unknown> {
    const type = this.typeOf();
    if (type && !/^application\/(.+\+)?json$/.test(type.essence)) throw wrongType('application/json');
    const { parsed, parsedText } = this;
    if (parsed !== undefined && parsedText === undefined && !Buffer.isBuffer(parsed)) return parsed;
    const text = parsedText ?? decodeText(await this.bytes(), type?.params.get('charset') ?? undefined);
    try {
      return this.publish(JSON.parse(text));
    } catch (cause) {
      throw new HttpError(400, 'The body is not valid JSON.', { cause });
    }
  }

  private async parseForm(): Promise<URLSearchParams> {
    const { request, parsed } = this;
    const type = this.typeOf();
    if (type?.essence === 'multipart/form-data' && this.drained && isFields(request.body)) return formOf(request.body);
    if (type && type.essence !== FORM) throw wrongType(FORM);
    if (typeof parsed === 'string') return parseForm(Buffer.from(parsed), 'utf-8');
    // The parsers of Express 4 leave an empty object for a body that they pass over.
    if (isFields(parsed) && Object.keys(parsed).length > 0) return formOf(parsed);
    if (parsed !== undefined && !request.readableDidRead) return new URLSearchParams();
    const form = parseForm(await this.bytes(), type?.params.get('charset') ?? undefined);
    this.publish(objectOf(form));
    return form;
  }

  /** Leaves a result where middleware looks for it, but not in place of another parser's bytes or text. */
  private publish<T>(value: T): T {
    if (this.reading) this.request.body = value;
    return value;
  }

  private typeOf(): MIMEType | undefined {
    const declared = this.request.headers['content-type'];
    try {
      return declared === undefined ? undefined : new MIMEType(declared);
    } catch (cause) {
      throw new HttpError(400, 'The Content-Type cannot be read.', { cause });
    }
  }

  private async read(disturbed: boolean): Promise<Buffer> {
    const { request, limitBytes } = this;
    const { 'content-length': length, 'content-encoding': coding } = request.headers;
    if (this.peeking) await this.peeking;
    const bytes = await this.readAhead(limitBytes);
    if (bytes.length > limitBytes) throw tooLarge(limitBytes);
    checkUnharmed(bytes, request.readableEncoding);
    const mayLack = disturbed || (request._dumped === true && request.headers['transfer-encoding'] !== undefined);
    if (length === undefined ? mayLack : bytes.length < Number(length)) throw alreadyRead();
    return coding === undefined ? bytes : inflate(bytes, coding, limitBytes);
  }

  private readAhead(mostBytes: number): Promise<Buffer> {
    // Node throws away only a body that nobody has touched. What is put back would hold up the connection.
    this.response.once('finish', () => this.request.resume());
    return readAhead(this.request, mostBytes);
  }
}

/** A bad body must not end the process because its reader was busy awaiting something else. */
function handled<T>(promise: Promise<T>): Promise<T> {
  promise.catch(() => {});
  return promise;
}

function isFields(body: unknown): body is object {
  return typeof body === 'object' && body !== null && !Buffer.isBuffer(body);
}

/** After `setEncoding` the stream gives text, which does not always lead back to the bytes. */
function checkUnharmed(bytes: Buffer, encoding: BufferEncoding | null): void {
  if (encoding === 'utf8' && bytes.includes('\ufffd')) throw new HttpError(400, 'The body is not valid utf-8.');
  if (encoding !== 'ascii') return;
  throw invalidOption("request.setEncoding('ascii') has changed the body. Remove that call, and use exchange.text().");
}

function wrongType(wanted: string): HttpError {
  return new HttpError(415, `Send the body as ${wanted}.`);
}

export function alreadyRead(): Error {
  const fix = 'Call exchange.bytes() before that, or in its place: it leaves the body for every later reader.';
  return invalidOption(`The body is gone, because the request's stream was read or its response had ended. ${fix}`);
}
