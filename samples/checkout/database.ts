import { PGlite, type Transaction } from '@electric-sql/pglite';
import { Bean, Configuration, createToken } from 'pipeweave';
import { transactions, type Transactions } from 'pipeweave/aspects';

export type Database = Transactions<PGlite | Transaction>;
export const DB = createToken<Database>('DB');

export const SCHEMA = `
  CREATE TABLE stock (sku TEXT PRIMARY KEY, cents INT, quantity INT CHECK (quantity >= 0));
  CREATE TABLE orders (id TEXT PRIMARY KEY, sku TEXT, quantity INT, cents INT);
  INSERT INTO stock VALUES ('tea', 450, 100);`;

@Configuration()
export class Storage {
  constructor(private readonly pglite: PGlite) {}

  @Bean(DB)
  database(): Database {
    return transactions<PGlite, Transaction>(this.pglite, { begin: (db, work) => db.transaction(work) });
  }
}
