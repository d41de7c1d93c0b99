import { once } from 'node:events';
import type { Server } from 'node:http';
import { Server as NetServer, type AddressInfo } from 'node:net';
import { checkCount, checkKeys, checkMs, invalidOption } from '../../errors/options';
import { messageOf, PipeweaveError } from '../../errors/pipeweave-error';
import { logError } from '../../lifecycle/logger';
import { createNodeServer } from './node-server';
import type { ConnectorOptions, Limits } from './options';
import type { Serving } from './serve';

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
    private readonly engine: Serving,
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
