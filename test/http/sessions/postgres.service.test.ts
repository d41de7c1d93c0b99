import pg from 'pg';
import { sqlSessionStore } from 'pipeweave/http';
import { afterAll, expect, it, vi } from 'vitest';
import { startPostgres } from '../../support/postgres';
import { cookieOf, site } from '../../support/site';
import { sessionStoreContract } from './contract';

const postgres = await startPostgres();
const pool = new pg.Pool(postgres.connection).on('error', () => {});
const open = () => sqlSessionStore({ query: (sql, values) => pool.query(sql, values) });
afterAll(async () => {
  await pool.end();
  await postgres.close();
});

sessionStoreContract(open);

it('answers 503 while the database is down, and has the session when it is back', async () => {
  const endpoints = { '/': async (exchange) => String((await exchange.session()).isNew) };
  const { send, text } = await site({ sessions: { store: open() }, endpoints });
  const cookie = cookieOf(await send('/'));
  await postgres.stop();
  expect((await send('/', cookie)).status).toBe(503);
  await postgres.start();
  await vi.waitFor(async () => expect(await text('/', cookie)).toBe('false'), 10_000);
});
