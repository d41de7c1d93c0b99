import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir, userInfo } from 'node:os';
import { join } from 'node:path';
import mysql from 'mysql2/promise';
import { startServerProcess } from './server-process';

/** Starts a MariaDB server of its own on a Unix socket, with an empty database. */
export async function startMariadb() {
  const directory = mkdtempSync(join(tmpdir(), 'pipeweave-mariadb-'));
  const socketPath = join(directory, 'socket');
  const args = [
    '--no-defaults',
    `--datadir=${directory}`,
    `--socket=${socketPath}`,
    `--user=${userInfo().username}`,
    '--skip-networking',
    '--skip-grant-tables',
  ];
  const server = await startServerProcess('mariadbd', args, {
    env: { ...process.env, PATH: `${process.env.PATH}:/usr/sbin` },
    stopSignal: 'SIGTERM',
    isReady: (output) => output.includes('ready for connections'),
  });
  const first = await mysql.createConnection({ socketPath });
  await first.query('CREATE DATABASE shop CHARACTER SET utf8mb4');
  await first.end();
  return {
    connection: { socketPath, database: 'shop' },
    async close() {
      await server.stop();
      rmSync(directory, { recursive: true, force: true });
    },
  };
}
