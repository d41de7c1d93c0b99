import { once } from 'node:events';
import { createServer, IncomingMessage, ServerResponse, STATUS_CODES, type Server } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import { Server as NetServer, type AddressInfo, type Socket } from 'node:net';
import { checkCount, checkKeys, checkMs, invalidOption } from '../../errors/options';
import { messageOf, PipeweaveError } from '../../errors/pipeweave-error';
import { logError } from '../../lifecycle/logger';
import { OpenExchange } from '../containers/open-exchange';
import type { ConnectorOptions, Limits } from './options';
import { watchForLogs } from './request-log';
import type { Serving } from './serve';

/** What a socket needs of the server. */
interface Connected extends Pick<Serving, 'limits' | 'logger' | 'logs'> {
  readonly listener: (request: IncomingMessage, response: ServerResponse) => void;
}

export function limitsOf(limits: Limits = {}): Required<Limits> {
  checkKeys('limits', limits, [
    'bodyBytes',
    'headerBytes',
    'headersTimeoutMs',
    'requestTimeoutMs',
    'keepAliveTimeoutMs',
  ]);
  const requestTimeoutMs = Math.ceil(checkMs('limits.requestTimeoutMs', limits.requestTimeoutMs ?? 60_000, 1));
  const headersTimeoutMs = Math.ceil(checkMs('limits.headersTimeoutMs', limits.headersTimeoutMs ?? 10_000, 1));
  return {
    bodyBytes: checkCount('limits.bodyBytes', limits.bodyBytes ?? 2 ** 20, 0),
    headerBytes: Math.min(checkCount('limits.headerBytes', limits.headerBytes ?? 2 ** 14), 2 ** 30),
    headersTimeoutMs: Math.min(headersTimeoutMs, requestTimeoutMs),
    requestTimeoutMs,
    keepAliveTimeoutMs: Math.ceil(checkMs('limits.keepAliveTimeoutMs', limits.keepAliveTimeoutMs ?? 65_000, 1)),
  };
}

export function checkPort(port: number, least: number): void {
  if (Number.isInteger(port) && port >= least && port <= 65_535) return;
  throw invalidOption(`A port must be a whole number from ${least} to 65535, not ${JSON.stringify(port)}.`);
}

/** One listening socket. */
export class Connector {
  port: number | undefined;
  private server: Server | undefined;

  constructor(
    private readonly options: ConnectorOptions,
    private readonly engine: Connected,
  ) {
    checkKeys('A connector', options, ['port', 'address', 'tls']);
    checkPort(options.port, 0);
    const { tls } = options;
    if (tls?.requestCert && !tls.ca && !tls.pfx && !tls.SNICallback) {
      throw invalidOption('tls.requestCert needs tls.ca, or any public authority could vouch for a client.');
    }
  }

  get secure(): boolean {
    return this.options.tls !== undefined;
  }

  async listen(): Promise<void> {
    const { port, address = '127.0.0.1', tls } = this.options;
    try {
      this.server = createNodeServer(this.engine, tls).listen(port, address);
      await once(this.server, 'listening');
    } catch (cause) {
      const message = `The server cannot listen on ${address} port ${port}: ${messageOf(cause)}. Check the port, the address and any tls options.`;
      throw new PipeweaveError('PW_LISTEN', message, { cause });
    }
    this.server.on('error', (error) => logError(this.engine.logger, error, 'A connection could not be accepted.'));
    this.port = (this.server.address() as AddressInfo).port;
  }

  refuseConnections(): void {
    // The HTTP server's own close() also cuts responses that have ended but are not yet flushed.
    if (this.server?.listening) NetServer.prototype.close.call(this.server);
  }

  async close(): Promise<void> {
    this.server?.close().closeAllConnections();
    this.server = this.port = undefined;
    // Lets the responses that were cut reach the access logs before those stop.
    for (let turn = 0; turn < 2; turn++) await new Promise(setImmediate);
  }
}

export function createNodeServer(engine: Connected, tls?: ConnectorOptions['tls']): Server {
  const { limits, listener } = engine;
  const options = {
    maxHeaderSize: limits.headerBytes,
    headersTimeout: limits.headersTimeoutMs,
    requestTimeout: limits.requestTimeoutMs,
    keepAliveTimeout: limits.keepAliveTimeoutMs,
    // Node looks for slow requests only every 30 seconds unless told otherwise.
    connectionsCheckingInterval: Math.min(1000, Math.ceil(limits.headersTimeoutMs / 4)),
  };
  const server = tls
    ? createTlsServer({ handshakeTimeout: limits.headersTimeoutMs, ...tls, ...options }, listener)
    : createServer(options, listener);
  server.on('checkContinue', (request: IncomingMessage, response: ServerResponse) => {
    if (!(Number(request.headers['content-length']) > limits.bodyBytes)) response.writeContinue();
    listener(request, response);
  });
  server.on('clientError', (error: NodeJS.ErrnoException, socket: Socket) => refuse(engine, error, socket));
  return server;
}

const STATUSES: Readonly<Record<string, number>> = {
  HPE_HEADER_OVERFLOW: 431,
  HPE_CHUNK_EXTENSIONS_OVERFLOW: 413,
  ERR_HTTP_REQUEST_TIMEOUT: 408,
};

/** Answers what Node's parser refused, as Node would, and also logs it. */
function refuse(engine: Connected, { code = '' }: NodeJS.ErrnoException, socket: Socket): void {
  const status = STATUSES[code] ?? (code.startsWith('HPE_') ? 400 : undefined);
  const current = (socket as { _httpMessage?: ServerResponse })._httpMessage;
  if (status && socket.writable && socket.bytesRead !== 0 && !current?.headersSent) {
    if (current) current.statusCode = status;
    else {
      const request = Object.assign(new IncomingMessage(socket), { url: '-', httpVersion: '1.1' });
      const response = Object.assign(new ServerResponse(request), { statusCode: status });
      watchForLogs(new OpenExchange(request, response, 0), engine);
    }
    socket.write(`HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\nConnection: close\r\nContent-Length: 0\r\n\r\n`);
  }
  socket.destroy();
}
