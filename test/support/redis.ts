import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Redis } from 'ioredis';
import { freePort } from './free-port';
import { startServerProcess, type ServerProcess } from './server-process';

/** Starts a Redis of its own on loopback, with a client for the test. `stop` kills it, as a crash would. */
export async function startRedis({ durable = false, options = [] as string[] } = {}) {
  const directory = mkdtempSync(join(tmpdir(), 'pipeweave-redis-'));
  const port = await freePort();
  const args = ['--bind', '127.0.0.1', '--port', String(port), '--dir', directory, '--save', '', ...options];
  if (durable) args.push('--appendonly', 'yes', '--appendfsync', 'always');
  let server: ServerProcess | undefined;
  async function start() {
    const isReady = (output: string) => output.includes('Ready to accept connections');
    server ??= await startServerProcess('redis-server', args, { stopSignal: 'SIGKILL', isReady });
  }
  async function stop() {
    await server?.stop();
    server = undefined;
  }
  await start();
  const url = `redis://127.0.0.1:${port}`;
  const client = new Redis(url, { retryStrategy: () => 50, maxRetriesPerRequest: null }).on('error', () => {});
  async function close() {
    client.disconnect();
    await stop();
    rmSync(directory, { recursive: true, force: true });
  }
  return { url, port, client, start, stop, close };
}
