import { once } from 'node:events';
import { createServer as createNodeServer, type RequestListener } from 'node:http';
import { connect, type AddressInfo } from 'node:net';
import type { Application } from 'pipeweave';
import { createServer, type ServerOptions } from 'pipeweave/http';
import { onTestFinished } from 'vitest';
import { quietLogger } from '../support/app';

/** Starts a server on loopback that stops when the test ends. */
export async function serve(options: ServerOptions, app?: Application) {
  const logger = quietLogger();
  const server = createServer({ port: 0, logger, ...options }, app);
  onTestFinished(() => server.stop());
  await server.start();
  const text = async (path: string) => (await server.inject(path)).text;
  const status = async (path: string) => (await server.inject(path)).status;
  return { server, logger, text, status, url: `http://127.0.0.1:${server.port}` };
}

/** Sends text as it is, and gives all that comes back before the server closes. */
export function raw(port: number, text: string) {
  return new Promise<string>((resolve) => {
    let received = '';
    const socket = connect(port, '127.0.0.1').on('data', (chunk) => (received += chunk));
    socket
      .on('error', () => {})
      .on('close', () => resolve(received))
      .write(text);
  });
}

/** Starts one of Node's own servers on loopback, until the test ends. */
export async function upstream(listener?: RequestListener) {
  const server = createNodeServer(listener).listen(0, '127.0.0.1');
  onTestFinished(() => server.close().closeAllConnections());
  await once(server, 'listening');
  return { server, url: `http://127.0.0.1:${(server.address() as AddressInfo).port}` };
}
