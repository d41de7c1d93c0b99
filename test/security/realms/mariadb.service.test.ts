import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir, userInfo } from 'node:os';
import { join } from 'node:path';
import mysql from 'mysql2/promise';
import { sqlSessionStore } from 'pipeweave/http';
import { sqlRealm } from 'pipeweave/security';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { sessionStoreContract } from '../../http/sessions/contract';
import { startServerProcess } from '../../support/server-process';
import { createTables, realmContract } from './contract';

const directory = mkdtempSync(join(tmpdir(), 'pipeweave-mariadb-'));
const socketPath = join(directory, 'socket');
let server, pool;
const options = { query: (sql, values) => pool.execute(sql, values), dialect: 'mysql' } as const;

beforeAll(async () => {
  const args = [
    '--no-defaults',
    `--datadir=${directory}`,
    `--socket=${socketPath}`,
    `--user=${userInfo().username}`,
    '--skip-networking',
    '--skip-grant-tables',
  ];
  const env = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin` };
  server = await startServerProcess('mariadbd', args, {
    env,
    stopSignal: 'SIGTERM',
    isReady: (output) => output.includes('ready for connections'),
  });
  const first = await mysql.createConnection({ socketPath });
  await first.query('CREATE DATABASE shop CHARACTER SET utf8mb4');
  await first.end();
  pool = mysql.createPool({ socketPath, database: 'shop' });
  await createTables(options.query, '?, ?');
});
afterAll(async () => {
  await pool?.end();
  await server?.stop();
  rmSync(directory, { recursive: true, force: true });
});

describe('the realm', () => realmContract(() => sqlRealm({ ...options, passwordFormats: ['plain'] })));
describe('the session store', () => sessionStoreContract(() => sqlSessionStore(options)));

it("gives the table's spelling of a name that the collation matches", async () => {
  expect((await sqlRealm({ ...options, passwordFormats: ['plain'] }).authenticate('ZOE', 'größe£'))?.name).toBe('zoë');
});

it('does not know a name that the character set of its column cannot hold', async () => {
  await pool.query('CREATE TABLE old (user_name VARCHAR(50), user_pass VARCHAR(200)) CHARACTER SET latin1');
  expect(await sqlRealm({ ...options, userTable: 'old', roleTable: false }).findUser!('Łukasz')).toBeUndefined();
});
