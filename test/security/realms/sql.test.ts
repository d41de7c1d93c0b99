import { PGlite } from '@electric-sql/pglite';
import { hashPassword, sqlRealm } from 'pipeweave/security';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { quietLogger } from '../../support/app';
import { createTables, realmContract, started } from './contract';

const db = new PGlite();
const query = (sql, values) => db.query(sql, values);
beforeAll(() => createTables(query));
afterAll(() => db.close());

describe('on PGlite', () => realmContract(() => sqlRealm({ query, passwordFormats: ['plain'] })));

it('takes other tables and columns, sees a change at once, and refuses rows that it cannot trust', async () => {
  await db.exec(
    'CREATE SCHEMA hr; CREATE TABLE hr.staff ("user" TEXT, hash TEXT); CREATE TABLE grants (who TEXT, what TEXT)',
  );
  await query(
    `INSERT INTO hr.staff VALUES ('ana', $1), ('twin', $1), ('twin', 'x'), ('bare', 'plain text'), ('none', NULL)`,
    [await hashPassword('one')],
  );
  await db.exec(`INSERT INTO grants VALUES ('ana', 'admin')`);
  const names = { userTable: 'hr.staff', userNameColumn: 'user', passwordColumn: 'hash' };
  const logger = quietLogger();
  const realm = await started(
    sqlRealm({ query, ...names, roleTable: 'grants', roleUserColumn: 'who', roleNameColumn: 'what' }),
    logger,
  );
  expect(await realm.authenticate('ana', 'one')).toEqual({ name: 'ana', roles: ['admin'] });
  expect(await sqlRealm({ query, ...names, roleTable: false }).findUser!('ana')).toEqual({ name: 'ana', roles: [] });
  await query(`UPDATE hr.staff SET hash = $1 WHERE "user" = 'ana'`, [await hashPassword('two')]);
  for (const [name, password] of [
    ['ana', 'one'],
    ['twin', 'one'],
    ['bare', 'plain text'],
    ['none', 'null'],
  ]) {
    expect(await realm.authenticate(name, password)).toBeUndefined();
  }
  expect(logger.entries.map(({ details }) => details.err.message)).toEqual([
    expect.stringContaining('"twin" has several rows'),
    expect.stringContaining('"bare" has a stored password in a format that is not read'),
  ]);
});

it('is unavailable when the query fails or hangs', async () => {
  for (const options of [
    { query, userTable: 'missing' },
    { query: () => new Promise<never>(() => {}), timeoutMs: 5 },
  ]) {
    await expect(sqlRealm(options).authenticate('ana', 'password')).rejects.toMatchObject({
      code: 'PW_REALM_UNAVAILABLE',
    });
  }
});

it('refuses a name that is not one', () => expect(() => sqlRealm({ query, userTable: 'a; b' })).toThrow('userTable'));

it('does not take a name that ends in a space for the one without', async () => {
  await db.exec(`CREATE TABLE alike (user_name TEXT, user_pass TEXT)`);
  const realm = sqlRealm({ query, userTable: 'alike', roleTable: false, passwordFormats: ['plain'] });
  for (const name of ['ana ', 'ana\u00a0']) {
    await query(`INSERT INTO alike VALUES ($1, 'mine')`, [name]);
    expect(await realm.authenticate(name, 'mine')).toBeUndefined();
  }
});

it('does not know a name that its column cannot hold', async () => {
  await db.exec(`CREATE TABLE numbered (user_name INTEGER, user_pass TEXT); INSERT INTO numbered VALUES (7, 'right')`);
  const realm = sqlRealm({ query, userTable: 'numbered', roleTable: false, passwordFormats: ['plain'] });
  const names = [];
  for (const name of ['7', 'ana', '99999999999']) names.push((await realm.authenticate(name, 'right'))?.name);
  expect(names).toEqual(['7', undefined, undefined]);
});

it.each([
  ['TEXT[]', `ARRAY['admin', 'a, "b"', NULL]`],
  ['rank[]', `ARRAY['admin', 'a, "b"', NULL]::rank[]`],
  ['JSONB', String.raw`'["admin", "a, \"b\""]'`],
  ['TEXT', String.raw`'["admin", "a, \"b\""]'`],
])('reads roles from a column of %s', async (type, value) => {
  await db.exec(`DROP TABLE IF EXISTS listed; DROP TYPE IF EXISTS rank; CREATE TYPE rank AS ENUM ('admin', 'a, "b"');
    CREATE TABLE listed (user_name TEXT, user_pass TEXT, roles ${type});
    INSERT INTO listed VALUES ('ana', NULL, ${value}), ('bo', NULL, NULL)`);
  for (const options of [{ rolesColumn: 'roles' }, { roleTable: 'listed', roleNameColumn: 'roles' }]) {
    const realm = sqlRealm({ query, userTable: 'listed', ...options });
    expect([(await realm.findUser!('ana'))!.roles, (await realm.findUser!('bo'))!.roles]).toEqual([
      ['admin', 'a, "b"'],
      [],
    ]);
  }
});

it.each(['{admin}', '["admin"]'])('does not take a role named %s for admin', async (role) => {
  for (const row of [{ role }, { role: [role] }, { listed: [role] }]) {
    const realm = sqlRealm({ query: async () => ({ rows: [{ name: 'ana', ...row }] }) });
    expect((await realm.findUser!('ana'))!.roles).toEqual([role]);
  }
});

it('splits text at commas only in rolesColumn', async () => {
  const realm = sqlRealm({
    query: async () => ({ rows: [{ name: 'ana', listed: 'a, b', role: 'c,d' }] }),
    rolesColumn: 'roles',
  });
  expect((await realm.findUser!('ana'))!.roles).toEqual(['a', 'b', 'c,d']);
});
