import { IncomingMessage, ServerResponse, STATUS_CODES, type OutgoingHttpHeader } from 'node:http';
import { parse } from 'node:querystring';
import { types } from 'node:util';
import type { Exchange } from '../exchange/exchange';
import { encodeUnsafe } from '../mapping/path';

const EXCHANGE = Symbol('exchange');

type Linked = IncomingMessage & { [EXCHANGE]?: Exchange };

/** Express has these as properties. They are absent until middleware is called, and it may assign its own. */
const PROPERTIES: Readonly<Record<string, (exchange: Exchange) => unknown>> = {
  ip: ({ remoteAddress }) => remoteAddress,
  secure: ({ secure }) => secure,
  protocol: ({ secure }) => (secure ? 'https' : 'http'),
  hostname: ({ request }) => request.headers.host?.replace(/:\d*$/, ''),
  path: ({ request }) => request.url?.split('?', 1)[0],
  query: ({ request }) => parse(request.url?.replace(/^[^?]*\??/, '') ?? ''),
  res: ({ response }) => response,
  // Rate limiters ask it for 'trust proxy', which is forwardedAddress()'s concern here.
  app: () => ({ get: () => undefined }),
};

/** The part of Express's request that middleware relies on. */
export class ExpressRequest extends IncomingMessage {
  get(name: string): string | string[] | undefined {
    const key = name.toLowerCase();
    return this.headers[key === 'referrer' ? 'referer' : key];
  }

  header(name: string): string | string[] | undefined {
    return this.get(name);
  }
}

for (const [name, read] of Object.entries(PROPERTIES)) {
  Object.defineProperty(ExpressRequest.prototype, name, {
    configurable: true,
    get(this: Linked) {
      return this[EXCHANGE] && read(this[EXCHANGE]);
    },
    set(this: Linked, value: unknown) {
      Object.defineProperty(this, name, { value, configurable: true, enumerable: true, writable: true });
    },
  });
}

/** And of its response. */
export class ExpressResponse<Request extends IncomingMessage = IncomingMessage> extends ServerResponse<Request> {
  status(status: number): this {
    this.statusCode = status;
    return this;
  }

  get(name: string): OutgoingHttpHeader | undefined {
    return this.getHeader(name);
  }

  set(name: string | Record<string, OutgoingHttpHeader>, value?: OutgoingHttpHeader): this {
    if (typeof name === 'string') return this.setHeader(name, value!);
    for (const [one, text] of Object.entries(name)) this.setHeader(one, text);
    return this;
  }

  header(name: string | Record<string, OutgoingHttpHeader>, value?: OutgoingHttpHeader): this {
    return this.set(name, value);
  }

  append(name: string, value: string | string[]): this {
    return this.appendHeader(name, value);
  }

  send(body?: unknown): this {
    if (body === undefined || body === null) return this.end();
    if (typeof body === 'string') return endWith(this, 'text/html; charset=utf-8', body);
    return types.isUint8Array(body) ? endWith(this, 'application/octet-stream', body) : this.json(body);
  }

  json(body: unknown): this {
    return endWith(this, 'application/json; charset=utf-8', JSON.stringify(body));
  }

  sendStatus(status: number): this {
    return endWith(this.status(status), 'text/plain; charset=utf-8', STATUS_CODES[status] ?? String(status));
  }

  redirect(first: string | number, second?: string): this {
    this.statusCode = typeof first === 'number' ? first : 302;
    return this.setHeader('Location', encodeUnsafe(String(second ?? first))).end();
  }
}

function endWith<Response extends ServerResponse>(response: Response, type: string, body: unknown): Response {
  if (!response.hasHeader('content-type')) response.setHeader('Content-Type', type);
  return response.end(body);
}

/** Our own sockets make those classes, which costs nothing. What another server made is given the members it lacks. */
export function dressAsExpress(exchange: Exchange): void {
  const request: Linked & { originalUrl?: string } = exchange.request;
  const response: ServerResponse & { locals?: object } = exchange.response;
  if (request[EXCHANGE] === exchange) return;
  request[EXCHANGE] = exchange;
  request.originalUrl ??= request.url;
  response.locals ??= Object.create(null);
  if (!(request instanceof ExpressRequest)) lend(ExpressRequest.prototype, request);
  if (!(response instanceof ExpressResponse)) lend(ExpressResponse.prototype, response);
}

function lend(members: object, target: object): void {
  for (const [name, member] of Object.entries(Object.getOwnPropertyDescriptors(members))) {
    if (!(name in target)) Object.defineProperty(target, name, member);
  }
}
