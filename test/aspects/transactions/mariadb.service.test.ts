import { sql as drizzleSql } from 'drizzle-orm';
import { drizzle } from 'drizzle-orm/mysql2';
import { Kysely, MysqlDialect, sql } from 'kysely';
import mysql from 'mysql2/promise';
import { transactions } from 'pipeweave/aspects';
import { DataSource } from 'typeorm';
import { afterAll, beforeEach, describe, expect, it } from 'vitest';
import { deferred } from '../../support/app';
import { startMariadb } from '../../support/mariadb';
import { boom } from './contract';

const mariadb = await startMariadb();
const pool = mysql.createPool({ ...mariadb.connection, connectionLimit: 2 });
const source = await new DataSource({ type: 'mariadb', ...mariadb.connection }).initialize();
await pool.query('CREATE TABLE notes (text VARCHAR(9) PRIMARY KEY)');
beforeEach(async () => void (await pool.query('DELETE FROM notes')));
afterAll(() => Promise.all([pool.end(), source.destroy()]).then(mariadb.close));

const notes = async () => ((await pool.query('SELECT text FROM notes'))[0] as any[]).map(({ text }) => text);
const begin = (db, work) => db.transaction(work);
const kysely = new Kysely({ dialect: new MysqlDialect({ pool: pool.pool as any }) });

describe.each<any>([
  ['Drizzle', transactions(drizzle(pool), { begin }), (db, text) => db.execute(drizzleSql.raw(text))],
  ['TypeORM', transactions(source.manager, { begin }), (manager, text) => manager.query(text)],
  [
    'Kysely',
    transactions(kysely, { begin: (db, work) => db.transaction().execute(work) }),
    (db, text) => sql.raw(text).execute(db),
  ],
])('%s', (_name, db, query) => {
  const write = async (text: string, client = db.current) => query(client, `INSERT INTO notes VALUES ('${text}')`);

  it('commits past a failed statement, which MySQL allows', async () => {
    await db.run(async () => {
      await write('a');
      await write('a').catch(() => write('b'));
    });
    expect(await notes()).toEqual(['a', 'b']);
  });

  it('stops a function that has kept the client', async () => {
    const writeMany = async (client) => {
      for (let n = 0; n < 20; n++) await write(String(n), client);
    };
    let sibling;
    const call = db.run(() => Promise.all([(sibling = writeMany(db.current)), Promise.reject(boom)]));
    await expect(call).rejects.toBe(boom);
    await expect(sibling).rejects.toThrow();
    expect(await notes()).toEqual([]);
  });

  it('commits nothing more once a deadlock has been swallowed', async () => {
    const written = { a: deferred(), b: deferred() };
    const cross = (own: string, other: string) =>
      db.run(async () => {
        await write(own).then(written[own].resolve);
        await written[other].promise;
        await write(other).catch(() => write('after').catch(() => {}));
      });
    const results = await Promise.allSettled([cross('a', 'b'), cross('b', 'a')]);
    expect(results.map(({ reason }: any) => reason?.code).toSorted()).toEqual(['PW_ROLLED_BACK', undefined]);
    expect(await notes()).toEqual(['a', 'b']);
  });
});
