import pg from 'pg';
import { basicAuth, sqlRealm } from 'pipeweave/security';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { startPostgres } from '../../support/postgres';
import { ANA, basic, guarded } from '../support';
import { createTables, realmContract } from './contract';

let postgres, pool;
const query = (sql, values) => pool.query(sql, values);
const open = () => sqlRealm({ query, passwordFormats: ['plain'] });

beforeAll(async () => {
  postgres = await startPostgres();
  pool = new pg.Pool(postgres.connection).on('error', () => {});
  await createTables(query);
});
afterAll(async () => {
  await pool?.end();
  await postgres?.close();
});

realmContract(open);

it('answers 503 while the server is down, and comes back with it', async () => {
  const { answer } = await guarded({ valves: [basicAuth()], realm: open() });
  const answers = [];
  for (const change of [() => {}, postgres.stop, postgres.start]) {
    await change();
    answers.push(await answer('/admin', basic(ANA)));
  }
  expect(answers).toEqual(['ana', 503, 'ana']);
});
