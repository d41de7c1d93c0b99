import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createServer } from 'pipeweave/http';
import { onTestFinished } from 'vitest';
import { quietLogger } from './app';

/** Serves one root context on loopback until the test ends. */
export async function site(context, options = {}) {
  const logger = quietLogger();
  const server = createServer({
    port: 0,
    address: '127.0.0.1',
    logger,
    contexts: [{ path: '', ...context }],
    ...options,
  });
  await server.start();
  onTestFinished(() => server.stop());
  const send = (path, headers = {}, init = {}) =>
    fetch(`http://127.0.0.1:${server.port}${path}`, { headers, redirect: 'manual', ...init });
  const text = async (path, headers = {}) => (await send(path, headers)).text();
  return { server, logger, send, text };
}

/** The headers that send back the cookie which a response set. */
export const cookieOf = (response) => ({ cookie: response.headers.getSetCookie()[0].split(';')[0] });

export function emptyDirectory() {
  const directory = mkdtempSync(join(tmpdir(), 'pipeweave-site-'));
  onTestFinished(() => rmSync(directory, { recursive: true, force: true }));
  return directory;
}
