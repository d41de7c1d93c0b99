import { createDecorator, type AnyCall, type Run, type Token } from '../../index';
import { invalid, refuseGenerator } from '../options';
import { Database } from './database';
import { propagationOf, type TransactionOptions } from './propagation';
import type { Transactions } from './transactions';

/**
 * Runs a method in a transaction, which a throw or a rejection rolls back. By default it joins the one under way.
 *
 * @example
 * @Transactional(DB)
 * async place(order: Order) { await this.db.current.insertInto('orders').values(order).execute(); }
 */
export const Transactional = createDecorator(
  'Transactional',
  {
    options(database: Token<Transactions<unknown>>, options: TransactionOptions = {}) {
      if (typeof database !== 'symbol' && typeof database !== 'string') {
        const hint = database === undefined ? ' If you gave one, its file and this one may import each other.' : '';
        throw invalid(`@Transactional takes the token under which a transactions() is provided.${hint}`);
      }
      return { database, propagation: propagationOf('@Transactional', options) };
    },
    deps: ({ database }) => [database] as const,
    async: true,
  },
  ({ propagation }, database, method) => {
    if (!(database instanceof Database)) {
      throw invalid('Its token must provide what transactions(client, { begin }) returns, not the client itself.');
    }
    refuseGenerator(method);
    database.checkSupports(propagation);
    const name = `${method.service.name}.${method.name}`;
    const logger = database.driver.logger ?? method.logger;
    return {
      around: (call: AnyCall, next: () => unknown, run: Run) =>
        database.enter(propagation, { name, logger, call, run }, next),
    };
  },
);
