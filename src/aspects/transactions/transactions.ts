import type { Logger } from '../../index';
import { checkOptions, invalid } from '../options';
import { Database } from './database';
import type { TransactionOptions } from './propagation';

/** A database, and the transaction that the calling code is in. */
export interface Transactions<Client> {
  /** The transaction's client inside one, and the plain client outside. Read it for each query. */
  readonly current: Client;
  /** Whether the calling code is in a transaction of this database. */
  readonly active: boolean;
  /** Does for a function what `@Transactional` does for a method. */
  run<Result>(work: () => Result | PromiseLike<Result>, options?: TransactionOptions): Promise<Result>;
  /** Runs `action` once the transaction has committed, or at once outside any. An error in it is logged. */
  afterCommit(action: () => unknown): void;
  /** Runs `action` once the transaction has rolled back, and never outside any. An error in it is logged. */
  afterRollback(action: () => unknown): void;
}

interface TransactionsOptions<Client, Inside> {
  /** Calls `work` in a transaction, which it commits if that resolves and rolls back if that rejects. */
  readonly begin: (client: Client, work: (transaction: Inside) => Promise<void>) => PromiseLike<unknown>;
  /** The same for a savepoint, which `propagation: 'nested'` needs. */
  readonly savepoint?: (transaction: Inside, work: (transaction: Inside) => Promise<void>) => PromiseLike<unknown>;
  /** For hooks that fail. By default a decorated method's go to the application's logger, and others to the console. */
  readonly logger?: Logger;
}

/**
 * Lets every method below a `@Transactional` one share its transaction. `Inside` is the type of a transaction's client,
 * where that is not also a `Client`.
 *
 * @example
 * transactions(kysely, { begin: (db, work) => db.transaction().execute(work) });
 */
export function transactions<Client, Inside = Client>(
  client: Client,
  options: TransactionsOptions<Client, Inside>,
): Transactions<Client | Inside> {
  if (client === undefined || client === null) throw invalid(`transactions() takes a database client, not ${client}.`);
  checkOptions('transactions()', options, { begin: 'function', savepoint: 'function', logger: 'object' });
  if (!options.begin) {
    throw invalid('transactions() needs a begin function, such as (db, work) => db.transaction().execute(work).');
  }
  const { begin, savepoint, logger } = options;
  return new Database<Client | Inside>(client, {
    begin: (work) => begin(client, work),
    savepoint: savepoint && ((transaction, work) => savepoint(transaction as Inside, work)),
    logger,
  });
}
