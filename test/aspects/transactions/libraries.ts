import { sql as drizzleSql } from 'drizzle-orm';
import { drizzle, type NodePgDatabase } from 'drizzle-orm/node-postgres';
import { Kysely, PostgresDialect, sql } from 'kysely';
import pg from 'pg';
import { transactions } from 'pipeweave/aspects';
import { DataSource } from 'typeorm';
import type { Postgres } from '../../support/postgres';
import type { Library } from './contract';

export interface PooledLibrary extends Library {
  readonly pool: pg.Pool;
  close(): Promise<void>;
}

type Connect = (connection: Postgres['connection'], max: number) => Promise<PooledLibrary>;

function poolOf(connection, max) {
  const pool = new pg.Pool({ ...connection, max });
  pool.on('error', () => {});
  pool.on('connect', (client) => client.on('error', () => {}));
  return pool;
}

function library(client, options, rest): PooledLibrary {
  return { db: transactions(client, options), ...rest };
}

/** Each as docs/aspects/transactions.md sets it up. */
export const LIBRARIES: Record<string, Connect> = {
  async pg(connection, max) {
    const pool = poolOf(connection, max);
    const db = transactions<pg.Pool, pg.PoolClient>(pool, {
      async begin(from, work) {
        const client = await from.connect();
        try {
          await client.query('BEGIN');
          await work(client);
          await client.query('COMMIT');
        } catch (error) {
          await client.query('ROLLBACK');
          throw error;
        } finally {
          client.release();
        }
      },
      async savepoint(client, work) {
        await client.query('SAVEPOINT nested');
        try {
          await work(client);
          await client.query('RELEASE nested');
        } catch (error) {
          await client.query('ROLLBACK TO nested; RELEASE nested');
          throw error;
        }
      },
    });
    const query = async (client, text) => (await client.query(text)).rows;
    return { db, pool, query, close: () => pool.end() };
  },

  async Kysely(connection, max) {
    const pool = poolOf(connection, max);
    const options = {
      begin: (db, work) => db.transaction().execute(work),
      async savepoint(db, work) {
        await sql`SAVEPOINT nested`.execute(db);
        try {
          await work(db);
          await sql`RELEASE nested`.execute(db);
        } catch (error) {
          await sql`ROLLBACK TO nested; RELEASE nested`.execute(db);
          throw error;
        }
      },
    };
    const query = async (db, text) => (await sql.raw(text).execute(db)).rows;
    const kysely = new Kysely({ dialect: new PostgresDialect({ pool }) });
    return library(kysely, options, { pool, query, close: () => pool.end() });
  },

  async Drizzle(connection, max) {
    const pool = poolOf(connection, max);
    const begin = (db: NodePgDatabase, work) => db.transaction(work);
    const query = async (db, text) => (await db.execute(drizzleSql.raw(text))).rows;
    return library(drizzle(pool), { begin, savepoint: begin }, { pool, query, close: () => pool.end() });
  },

  async TypeORM({ user, ...connection }, poolSize) {
    const source = await new DataSource({ type: 'postgres', username: user, ...connection, poolSize }).initialize();
    const begin = (manager, work) => manager.transaction(work);
    const query = (manager, text) => manager.query(text);
    const pool = Reflect.get(source.driver, 'master');
    return library(source.manager, { begin, savepoint: begin }, { pool, query, close: () => source.destroy() });
  },
};
