import {
  request,
  type IncomingHttpHeaders,
  type IncomingMessage,
  type OutgoingHttpHeaders,
  type Server,
} from 'node:http';
import { Duplex } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { checkKeys } from '../../errors/options';

export interface InjectOptions {
  /** The path and query, sent as written. */
  readonly url: string;
  /** Default GET, or POST with a body. */
  readonly method?: string;
  readonly headers?: OutgoingHttpHeaders;
  /** Text and bytes go as they are, `URLSearchParams` as a form, and anything else as JSON. */
  readonly body?: unknown;
  /** Default `'127.0.0.1'`. */
  readonly remoteAddress?: string;
  /** Makes it look like HTTPS. */
  readonly secure?: boolean;
}

export interface InjectedResponse {
  readonly status: number;
  readonly headers: IncomingHttpHeaders;
  readonly bytes: Buffer;
  readonly text: string;
  json(): unknown;
}

/** Joins Node's client to Node's server in memory, so the request is parsed and limited as a real one is. */
export async function inject(server: Server, given: string | InjectOptions): Promise<InjectedResponse> {
  const options = typeof given === 'string' ? { url: given } : given;
  checkKeys('inject()', options, ['url', 'method', 'headers', 'body', 'remoteAddress', 'secure']);
  const { url, body, method = body === undefined ? 'GET' : 'POST', remoteAddress = '127.0.0.1', secure } = options;
  const [payload, type] = encode(body);
  const headers: OutgoingHttpHeaders = { host: 'localhost', ...(type && { 'content-type': type }) };
  for (const [name, value] of Object.entries(options.headers ?? {})) headers[name.toLowerCase()] = value;
  if (payload !== undefined && !headers['transfer-encoding']) headers['content-length'] ??= Buffer.byteLength(payload);

  const near: Duplex = endOf(() => far);
  const far: Duplex = endOf(() => near);
  server.emit('connection', Object.assign(far, { remoteAddress, encrypted: secure }));
  try {
    const response = await new Promise<IncomingMessage>((resolve, reject) => {
      request({ path: url, method, headers, createConnection: () => near }, resolve)
        .on('upgrade', resolve)
        .on('error', reject)
        .end(payload);
    });
    const bytes = response.statusCode === 101 ? Buffer.alloc(0) : await buffer(response);
    const text = bytes.toString();
    return { status: response.statusCode!, headers: response.headers, bytes, text, json: () => JSON.parse(text) };
  } finally {
    near.destroy();
    far.destroy();
  }
}

function encode(body: unknown): [payload?: string | Uint8Array, type?: string] {
  if (body === undefined || typeof body === 'string' || body instanceof Uint8Array) return [body];
  if (body instanceof URLSearchParams) return [body.toString(), 'application/x-www-form-urlencoded'];
  return [JSON.stringify(body), 'application/json'];
}

/** One end of a connection. It delivers on a later turn, as a socket does. */
function endOf(peer: () => Duplex): Duplex {
  const hangUp = (error: Error | null, done: (error: Error | null) => void): void => {
    setImmediate(() => peer().push(null));
    done(error);
  };
  return new Duplex({
    read() {},
    write(chunk: Buffer, _encoding, done) {
      setImmediate(() => peer().push(chunk));
      done();
    },
    final: (done) => hangUp(null, done),
    destroy: hangUp,
  });
}
