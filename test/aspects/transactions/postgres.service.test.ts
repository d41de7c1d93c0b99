import pg from 'pg';
import { createAmbient } from 'pipeweave';
import { afterAll, afterEach, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { deferred } from '../../support/app';
import { startPostgres } from '../../support/postgres';
import { boom, SCHEMA, shopOn, transactionContract } from './contract';
import { LIBRARIES, type PooledLibrary } from './libraries';

const postgres = await startPostgres();
// A pool's end() does not wait for its sockets, so the server may yet end them.
const admin = new pg.Pool(postgres.connection).on('error', () => {});
await admin.query(SCHEMA);
await admin.query('CREATE DATABASE other');
afterAll(() => admin.end().then(postgres.close));

describe.each(Object.entries(LIBRARIES))('%s', (_name, connect) => {
  let library: PooledLibrary;
  beforeAll(async () => {
    library = await connect(postgres.connection, 5);
    return () => library.close();
  });
  afterEach(async () => {
    const { pool } = library;
    await vi.waitFor(() => expect([pool.idleCount, pool.waitingCount]).toEqual([pool.totalCount, 0]), 30_000);
    const open = await admin.query("SELECT pid FROM pg_stat_activity WHERE state LIKE 'idle in transaction%'");
    expect(open.rows).toEqual([]);
  });

  transactionContract(() => library);

  it('hides its writes from others until it commits', async () => {
    const { calls, write, notes } = await shopOn(library);
    const [written, seen] = [deferred(), deferred()];
    const call = calls.required(() =>
      write('a')
        .then(written.resolve)
        .then(() => seen.promise),
    );
    await written.promise;
    expect(await notes()).toEqual([]);
    seen.resolve();
    await call;
    expect(await notes()).toEqual(['a']);
  });

  it("ends a 'requires-new' transaction on its own, and then goes back to the first", async () => {
    const { calls, write, failAfter, notes } = await shopOn(library);
    const call = calls.required(async () => {
      await calls.separate(() => write('kept'));
      await failAfter('a')();
    });
    await expect(call).rejects.toBe(boom);
    await calls.required(() => calls.separate(failAfter('b')).catch(() => write('c')));
    expect(await notes()).toEqual(['c', 'kept']);
  });

  it('keeps two databases apart', async () => {
    const second = await connect({ ...postgres.connection, database: 'other' }, 1);
    onTestFinished(() => second.close());
    await second.query(second.db.current, `DROP TABLE IF EXISTS notes; ${SCHEMA}`);
    const [one, two] = [await shopOn(library), await shopOn(second)];
    const call = one.calls.required(async () => {
      expect(two.db.active).toBe(false);
      await two.calls.required(() => Promise.all([one.write('one'), two.write('two')]));
      throw boom;
    });
    await expect(call).rejects.toBe(boom);
    expect([await one.notes(), await two.notes()]).toEqual([[], ['two']]);
  });

  it('neither mixes nor leaks with 200 overlapping transactions on a pool of five', async () => {
    const { calls, db, write } = await shopOn(library);
    const caller = createAmbient<number>();
    const committed: unknown[] = [];
    const place = async () => {
      db.afterCommit(() => committed.push(caller.value));
      await write(`${caller.value} a`);
      await calls.joined(() => write(`${caller.value} b`));
      if (caller.value! % 4 === 0) throw boom;
    };
    const numbers = Array.from({ length: 200 }, (_, index) => index);
    const results = await Promise.allSettled(numbers.map((n) => caller.within(n, () => calls.required(place))));

    const kept = numbers.filter((n) => n % 4 !== 0);
    expect(numbers.filter((n) => results[n].status === 'fulfilled')).toEqual(kept);
    expect(committed.toSorted()).toEqual(kept.toSorted());
    const { rows } = await admin.query("SELECT string_agg(text, ',' ORDER BY text) AS texts FROM notes GROUP BY tx");
    expect(rows.map(({ texts }) => texts).sort()).toEqual(kept.map((n) => `${n} a,${n} b`).sort());
  });

  it('costs no statement of its own, and commits past a failure that a savepoint has undone', async () => {
    const { calls, db, write, notes } = await shopOn(library);
    const sent = vi.spyOn(pg.Client.prototype, 'query');
    onTestFinished(() => sent.mockRestore());
    await calls.required(() => write('a'));
    expect(sent).toHaveBeenCalledTimes(3);
    await calls.required(async () => {
      await calls.nested(() => library.query(db.current, 'SELECT 1/0')).catch(() => write('b'));
    });
    expect(await notes()).toEqual(['a', 'b']);
  });

  it('does not commit half of a function that kept the client and was not awaited', async () => {
    const { calls, db, notes } = await shopOn(library);
    const transfer = async (client) => {
      await library.query(client, "INSERT INTO notes SELECT 'debit' FROM pg_advisory_xact_lock(1)");
      await library.query(client, "INSERT INTO notes VALUES ('credit')");
    };
    const lock = await admin.connect();
    onTestFinished(() => lock.release());
    await lock.query('SELECT pg_advisory_lock(1)');
    let child;
    const call = calls.required(async () => {
      child = transfer(db.current).catch(() => 'refused');
      const waiting = async () => (await lock.query('SELECT FROM pg_locks WHERE NOT granted')).rowCount;
      await vi.waitUntil(waiting, 30_000);
      setImmediate(() => void lock.query('SELECT pg_advisory_unlock(1)'));
    });
    await expect(call).rejects.toMatchObject({ code: 'PW_ROLLED_BACK', message: expect.stringContaining('Await') });
    expect([await child, await notes()]).toEqual(['refused', []]);
  });

  it('rolls back, and goes on working, when the server drops its connection', async () => {
    const { calls, db, write, notes } = await shopOn(library);
    const rolledBack = vi.fn();
    const call = calls.required(async () => {
      db.afterRollback(rolledBack);
      await write('a');
      await library
        .query(db.current, 'SELECT pg_terminate_backend(pg_backend_pid())')
        .catch(() => Promise.reject(boom));
    });
    await expect(call).rejects.toBe(boom);
    await calls.required(() => write('b'));
    expect([rolledBack.mock.calls.length, await notes()]).toEqual([1, ['b']]);
  });
});

it("fails a 'requires-new' on an exhausted pool once the pool's own timeout passes", async () => {
  const library = await LIBRARIES.pg(postgres.connection, 1);
  onTestFinished(() => library.close());
  const { calls } = await shopOn(library);
  const call = calls.required(() => {
    library.pool.options.connectionTimeoutMillis = 20;
    return calls.separate(() => {});
  });
  await expect(call).rejects.toThrow('timeout exceeded when trying to connect');
  expect(library.pool.idleCount).toBe(1);
});

it("keeps the transaction in the callback of pg's query", async () => {
  const library = await LIBRARIES.pg(postgres.connection, 2);
  onTestFinished(() => library.close());
  const { calls, db } = await shopOn(library);
  const active = () => new Promise((resolve) => db.current.query('SELECT 1', () => resolve(db.active)));
  expect(await calls.required(active)).toBe(true);
});
