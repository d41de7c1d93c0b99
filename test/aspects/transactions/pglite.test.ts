import { PGlite, type Transaction } from '@electric-sql/pglite';
import { transactions } from 'pipeweave/aspects';
import { afterAll } from 'vitest';
import { SCHEMA, transactionContract } from './contract';

const pglite = new PGlite();
await pglite.exec(SCHEMA);
afterAll(() => pglite.close());

const db = transactions<PGlite, Transaction>(pglite, {
  begin: (client, work) => client.transaction(work),
  async savepoint(transaction, work) {
    await transaction.exec('SAVEPOINT nested');
    try {
      await work(transaction);
      await transaction.exec('RELEASE nested');
    } catch (error) {
      await transaction.exec('ROLLBACK TO nested; RELEASE nested');
      throw error;
    }
  },
});

transactionContract(() => ({ db, query: async (client, sql) => (await client.query(sql)).rows }));
