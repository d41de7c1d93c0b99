import { execFile, execFileSync } from 'node:child_process';
import { chownSync, existsSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { freePort } from './free-port';
import { startServerProcess, type ServerProcess } from './server-process';

export interface Postgres {
  /** For `new pg.Pool(...)`. Give the pool an `error` listener before stopping the server. */
  readonly connection: { host: string; port: number; user: string; database: string };
  /** Drops every connection and keeps the data. */
  stop(): Promise<void>;
  /** Comes back on the same port. */
  start(): Promise<void>;
  restart(): Promise<void>;
  /** Stops for good and deletes the data. */
  close(): Promise<void>;
}

/** Starts a PostgreSQL server of its own on loopback. */
export async function startPostgres(): Promise<Postgres> {
  const directory = mkdtempSync(join(tmpdir(), 'pipeweave-postgres-'));
  const account = unprivilegedAccount();
  if (account) chownSync(directory, account.uid, account.gid);
  const options = { ...account, cwd: directory, env: { ...process.env, LC_ALL: 'C' } };
  const initArgs = ['-D', directory, '-U', 'postgres', '-A', 'trust', '-E', 'UTF8', '--no-sync'];
  await promisify(execFile)(binary('initdb'), initArgs, options);

  const port = await freePort();
  const args = ['-D', directory, '-h', '127.0.0.1', '-p', String(port), '-k', '', '-F'];
  const isReady = (output: string) => output.includes('ready to accept connections');
  let server: ServerProcess | undefined;
  const postgres: Postgres = {
    connection: { host: '127.0.0.1', port, user: 'postgres', database: 'postgres' },
    async start() {
      server ??= await startServerProcess(binary('postgres'), args, { ...options, stopSignal: 'SIGINT', isReady });
    },
    async stop() {
      await server?.stop();
      server = undefined;
    },
    async restart() {
      await postgres.stop();
      await postgres.start();
    },
    async close() {
      await postgres.stop();
      rmSync(directory, { recursive: true, force: true });
    },
  };
  await postgres.start();
  return postgres;
}

/** Debian keeps the server's programs off the PATH. */
function binary(name: string): string {
  const root = '/usr/lib/postgresql';
  const versions = existsSync(root) ? readdirSync(root).toSorted((a, b) => Number(b) - Number(a)) : [];
  return versions.map((version) => join(root, version, 'bin', name)).find(existsSync) ?? name;
}

/** PostgreSQL does not run as root, so root runs it under the account that its package made. */
function unprivilegedAccount(): { uid: number; gid: number } | undefined {
  if (process.getuid?.() !== 0) return undefined;
  const id = (flag: string) => Number(execFileSync('id', [flag, 'postgres'], { encoding: 'utf8' }));
  return { uid: id('-u'), gid: id('-g') };
}
