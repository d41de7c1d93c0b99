import { createServer, IncomingMessage, ServerResponse, STATUS_CODES, type Server } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { OpenExchange } from '../containers/open-exchange';
import { prepareReport } from '../exchange/report-error';
import { ExpressRequest, ExpressResponse } from '../valves/express';
import { UNCHECKED_LISTENER } from '../valves/proxies';
import type { ConnectorOptions } from './options';
import { refusedWith, watchForLogs } from './request-log';
import { serve, serveUpgrade, type Serving } from './serve';

/** Node hands every request with an Upgrade header to the 'upgrade' event, where a body cannot be read. */
class Request extends ExpressRequest {
  declare private asksToUpgrade: boolean | null;

  /** Java's and curl's clients offer h2c with ordinary requests, which a server may pass over. */
  get upgrade(): boolean {
    if (!this.asksToUpgrade || this.method === 'CONNECT') return this.asksToUpgrade === true;
    const { upgrade = '', 'content-length': length, 'transfer-encoding': coding } = this.headers;
    return !Number(length) && coding === undefined && !/^h2c?$/i.test(upgrade);
  }

  set upgrade(asks: boolean | null) {
    this.asksToUpgrade = asks;
  }
}

/** Makes Node's server, every event of which leads through the valves. */
export function createNodeServer(engine: Serving, tls?: ConnectorOptions['tls']): Server {
  const { limits } = engine;
  const options = {
    IncomingMessage: Request as typeof IncomingMessage,
    ServerResponse: ExpressResponse as typeof ServerResponse,
    maxHeaderSize: limits.headerBytes,
    headersTimeout: limits.headersTimeoutMs,
    requestTimeout: limits.requestTimeoutMs,
    keepAliveTimeout: limits.keepAliveTimeoutMs,
    // Node looks for slow requests only every 30 seconds unless told otherwise.
    connectionsCheckingInterval: Math.min(1000, Math.ceil(limits.headersTimeoutMs / 4)),
  };
  const server = tls
    ? createTlsServer({ handshakeTimeout: limits.headersTimeoutMs, ...tls, ...options })
    : createServer(options);
  server.on('request', (request, response) => serve(engine, request, response));
  server.on('checkContinue', (request, response) => {
    continueOnDemand(request, response);
    serve(engine, request, response);
  });
  server.on('clientError', (error: NodeJS.ErrnoException, socket: Socket) => refuse(engine, error, socket));
  listenAlone(server, engine);
  return server;
}

/** Any other listener for upgrades would get them before a valve or a constraint has seen them. */
function listenAlone(server: Server, engine: Serving): void {
  const listener = (request: IncomingMessage, socket: Duplex, head: Buffer): void =>
    serveUpgrade(engine, request, socket, head);
  const emit = server.emit.bind(server) as (event: string | symbol, ...args: unknown[]) => boolean;
  server.on('upgrade', listener);
  server.on('newListener', (event) => {
    if (event !== 'upgrade' || Object.hasOwn(server, 'emit')) return;
    engine.logger.warn({}, UNCHECKED_LISTENER);
    server.emit = (name: string | symbol, ...args: unknown[]) => {
      if (name !== 'upgrade') return emit(name, ...args);
      listener(...(args as Parameters<typeof listener>));
      return true;
    };
  });
}

/** Asks for the body when something reads it or accepts the request, so that a refused client need not send it. */
function continueOnDemand(request: IncomingMessage, response: ServerResponse): void {
  let asked = false;
  const ask = (): void => {
    if (!asked && !response.headersSent) response.writeContinue();
    asked = true;
  };
  const read = request._read.bind(request);
  request._read = (size) => {
    ask();
    read(size);
  };
  const writeHead = response.writeHead.bind(response) as (status: number, ...rest: unknown[]) => ServerResponse;
  response.writeHead = (status: number, ...rest: unknown[]) => {
    if (status < 300) ask();
    return writeHead(status, ...rest);
  };
}

const STATUSES: Readonly<Record<string, number>> = {
  HPE_HEADER_OVERFLOW: 431,
  HPE_CHUNK_EXTENSIONS_OVERFLOW: 413,
  ERR_HTTP_REQUEST_TIMEOUT: 408,
};

/** Answers what Node's parser refused, as Node would, and also logs it. */
function refuse(engine: Serving, error: NodeJS.ErrnoException, socket: Socket): void {
  const { code = '' } = error;
  const status = STATUSES[code] ?? (code.startsWith('HPE_') ? 400 : undefined);
  const current = (socket as { _httpMessage?: ServerResponse })._httpMessage;
  if (status && socket.writable && socket.bytesRead !== 0 && !current?.headersSent) {
    const request = Object.assign(new IncomingMessage(socket), { url: '-', httpVersion: '1.1' });
    const exchange = new OpenExchange(request, new ServerResponse(request), engine);
    const answer = answerOf(exchange, status, error);
    // A body that stops short means that its client has left.
    if (code !== 'HPE_INVALID_EOF_STATE' || !current) refusedWith(current ?? exchange.response, status);
    if (!current) watchForLogs(exchange, engine);
    socket.write(answer);
  }
  socket.destroy();
}

function answerOf(exchange: OpenExchange, status: number, error: unknown): string {
  const message = STATUS_CODES[status]!;
  const body = exchange.formatError ? prepareReport(exchange, { status, message }, error) : '';
  const headers = { 'content-length': 0, ...exchange.response.getHeaders(), connection: 'close' };
  const lines = Object.entries(headers).flatMap(([name, values]) =>
    [values].flat().map((one) => `${name}: ${one}\r\n`),
  );
  return `HTTP/1.1 ${status} ${message}\r\n${lines.join('')}\r\n${body}`;
}
