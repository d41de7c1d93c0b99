import { Pool } from 'pg';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { SqlClient } from '../../src/sql/query';
import { startPostgres, type Postgres } from '../support/postgres';

let postgres: Postgres;
beforeAll(async () => void (postgres = await startPostgres()));
afterAll(() => postgres.close());

test('reads rows and counts from pg, across a restart', async () => {
  const pool = new Pool(postgres.connection).on('error', () => {});
  const client = new SqlClient('store()', (sql, values) => pool.query(sql, values));
  const [table, column] = [client.table('table', 'public.order'), client.column('column', 'Größe')];
  await pool.query(`CREATE TABLE ${table} (${column} text)`);
  expect(await client.execute(`INSERT INTO ${table} VALUES (${client.placeholder(1)})`, ["o'clock"])).toBe(1);
  await postgres.restart();
  expect(await client.rows(`SELECT * FROM ${table}`, [])).toEqual([{ Größe: "o'clock" }]);
  await pool.end();
});
