import mysql from 'mysql2/promise';
import { sqlSessionStore } from 'pipeweave/http';
import { sqlRealm } from 'pipeweave/security';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { sessionStoreContract } from '../../http/sessions/contract';
import { startMariadb } from '../../support/mariadb';
import { createTables, realmContract } from './contract';

let server, pool;
const options = { query: (sql, values) => pool.execute(sql, values), dialect: 'mysql' } as const;

beforeAll(async () => {
  server = await startMariadb();
  pool = mysql.createPool(server.connection);
  await createTables(options.query, '?, ?');
});
afterAll(async () => {
  await pool?.end();
  await server?.close();
});

describe('the realm', () => realmContract(() => sqlRealm({ ...options, passwordFormats: ['plain'] })));
describe('the session store', () => sessionStoreContract(() => sqlSessionStore(options)));

it("makes the session table's index once, and then finds it", async () => {
  const statements: string[] = [];
  const query = (sql, values) => {
    statements.push(sql);
    return options.query(sql, values);
  };
  for (let starts = 0; starts < 2; starts++) await sqlSessionStore({ ...options, query, table: 'indexed' }).sweep(0);
  expect(statements.filter((sql) => sql.startsWith('CREATE INDEX'))).toHaveLength(1);
});

it("gives the table's spelling of a name that the collation matches", async () => {
  expect((await sqlRealm({ ...options, passwordFormats: ['plain'] }).authenticate('ZOE', 'größe£'))?.name).toBe('zoë');
});

it('does not know a name that the character set of its column cannot hold', async () => {
  await pool.query('CREATE TABLE old (user_name VARCHAR(50), user_pass VARCHAR(200)) CHARACTER SET latin1');
  expect(await sqlRealm({ ...options, userTable: 'old', roleTable: false }).findUser!('Łukasz')).toBeUndefined();
});
