import { setImmediate as tick } from 'node:timers/promises';
import { createToken, Pipeline, provide, reject, RejectedError, Service } from 'pipeweave';
import { Retry, Timeout, Transactional, type Transactions } from 'pipeweave/aspects';
import { beforeEach, expect, it } from 'vitest';
import { deferred, quietLogger, start } from '../../support/app';
import { DEADLINE_MS, timingOut } from '../deadline';

export const SCHEMA =
  'CREATE TABLE notes (text TEXT UNIQUE DEFERRABLE INITIALLY DEFERRED, tx TEXT DEFAULT txid_current())';

export interface Library {
  readonly db: Transactions<any>;
  /** Runs a statement on a client of this library, and gives its rows. */
  query(client: any, sql: string): Promise<any[]>;
}

export const DB = createToken<Transactions<unknown>>('DB');
type Work = () => unknown;

@Service()
export class Calls {
  @Transactional(DB)
  async required(work: Work) {
    return work();
  }

  @Transactional(DB)
  async joined(work: Work) {
    return work();
  }

  @Transactional(DB, { propagation: 'nested' })
  async nested(work: Work) {
    return work();
  }

  @Transactional(DB, { propagation: 'requires-new' })
  async separate(work: Work) {
    return work();
  }

  @Transactional(DB, { propagation: 'mandatory' })
  async mandatory(work: Work) {
    return work();
  }

  @Retry({ attempts: 3, backoff: { initialMs: 1 } })
  @Transactional(DB)
  async retried(work: Work) {
    return work();
  }

  @Timeout(DEADLINE_MS)
  @Transactional(DB)
  async timed(work: Work) {
    return work();
  }
}

export const boom = new Error('boom');

export async function shopOn({ db, query }: Library, components: any[] = []) {
  const logger = quietLogger();
  const app = await start({ components: [Calls, ...components], providers: [provide(DB, { useValue: db })], logger });
  const write = async (text: string) => void (await query(db.current, `INSERT INTO notes VALUES ('${text}')`));
  return {
    app,
    db,
    write,
    calls: app.get(Calls),
    errors: () => logger.entries.filter(({ level }) => level === 'error'),
    notes: async () => (await query(db.current, 'SELECT text FROM notes ORDER BY text')).map(({ text }) => text),
    failAfter: (text: string) => () => write(text).then(() => Promise.reject(boom)),
  };
}

/** What holds with every library, on one connection or many. */
export function transactionContract(library: () => Library): void {
  const shop = (components?: any[]) => shopOn(library(), components);
  beforeEach(async () => void (await library().query(library().db.current, 'DELETE FROM notes')));

  it('commits, and gives the result', async () => {
    const { calls, db, write, notes } = await shop();
    const plain = db.current;
    const result = await calls.required(async () => {
      await write('a');
      return [db.active, db.current === plain];
    });
    expect(result).toEqual([true, false]);
    expect([db.active, await notes()]).toEqual([false, ['a']]);
  });

  it('rolls back on a throw, and passes the error on as it is', async () => {
    const { calls, failAfter, notes, errors } = await shop();
    await expect(calls.required(failAfter('a'))).rejects.toBe(boom);
    expect([await notes(), errors()]).toEqual([[], []]);
  });

  it('joins nested calls in one transaction', async () => {
    const { calls, db, write } = await shop();
    await calls.required(async () => {
      await write('a');
      await calls.joined(() => write('b'));
      await calls.mandatory(() => db.run(() => write('c')));
    });
    const rows = await library().query(db.current, 'SELECT tx FROM notes');
    expect(rows).toEqual([rows[0], rows[0], rows[0]]);
  });

  it('rolls the whole back, and says why, when the failure of a joined call is swallowed', async () => {
    const { calls, write, failAfter, notes } = await shop();
    const call = calls.required(async () => {
      await calls.joined(failAfter('a')).catch(() => {});
      await write('b');
    });
    await expect(call).rejects.toMatchObject({
      code: 'PW_ROLLED_BACK',
      cause: boom,
      message: expect.stringContaining('Calls.required is rolled back, because Calls.joined had joined it and failed'),
    });
    expect(await notes()).toEqual([]);
  });

  it('rolls back when a handler inside says no', async () => {
    @Service({ deps: [] })
    class Orders {
      @Transactional(DB)
      async place(_verdict: unknown) {}

      @Transactional(DB)
      async allows(_verdict: unknown): Promise<boolean> {
        return true;
      }
    }
    @Pipeline({ service: Orders, method: ['place', 'allows'] })
    class Refuse {
      async handle({ args: [verdict] }) {
        await write('a');
        return verdict;
      }
    }
    const { app, write, notes } = await shop([Orders, Refuse]);
    await expect(app.get(Orders).place(reject('no'))).rejects.toEqual(new RejectedError('no', 'Refuse'));
    await Promise.allSettled([app.get(Orders).allows(false)]);
    expect(await notes()).toEqual([]);
  });

  it('rolls a savepoint back alone, even after a statement has failed in it', async () => {
    const { calls, db, write, failAfter, notes } = await shop();
    await calls.required(async () => {
      await write('a');
      await expect(calls.nested(() => calls.joined(failAfter('b')))).rejects.toBe(boom);
      await expect(calls.nested(() => library().query(db.current, 'SELECT 1/0'))).rejects.toThrow();
      await calls.nested(async () => {
        await write('c');
        await expect(calls.nested(failAfter('d'))).rejects.toBe(boom);
      });
      const outerFails = calls.nested(() => calls.nested(() => write('e')).then(failAfter('f')));
      await expect(outerFails).rejects.toBe(boom);
    });
    expect(await notes()).toEqual(['a', 'c']);
  });

  it('gives concurrent savepoints their turns', async () => {
    const { calls, write, failAfter, notes } = await shop();
    const works = [failAfter('a'), () => write('b'), failAfter('c'), () => write('d')];
    await calls.required(() => Promise.allSettled(works.map((work) => calls.nested(work))));
    expect(await notes()).toEqual(['b', 'd']);
  });

  it('refuses to commit once a savepoint has undone work that ran beside it', async () => {
    const { calls, write, notes } = await shop();
    const [begun, written] = [deferred(), deferred()];
    const call = calls.required(async () => {
      const nested = calls.nested(async () => {
        begun.resolve();
        await written.promise;
        throw boom;
      });
      await begun.promise;
      await write('beside');
      written.resolve();
      await nested.catch(() => write('after'));
    });
    await expect(call).rejects.toMatchObject({ code: 'PW_ROLLED_BACK', message: expect.stringContaining('beside it') });
    expect(await notes()).toEqual([]);
  });

  it('leaves nothing of a Promise.all in which one joined call fails', async () => {
    const { calls, db, write, failAfter, notes } = await shop();
    const failed = deferred();
    const later = () => failed.promise.then(() => tick());
    let siblings;
    const call = calls.required(() => {
      siblings = [
        calls.joined(failAfter('a')).finally(failed.resolve),
        calls.joined(() =>
          write('b')
            .then(later)
            .then(() => write('c')),
        ),
        later().then(() => calls.joined(() => write('d'))),
        calls.joined(async () => {
          const kept = db.current;
          await later();
          for (const text of ['e', 'f', 'g']) await library().query(kept, `INSERT INTO notes VALUES ('${text}')`);
        }),
      ];
      return Promise.all(siblings);
    });
    await expect(call).rejects.toBe(boom);
    const codes = (await Promise.allSettled(siblings)).slice(1).map(({ reason }: any) => (reason.cause ?? reason).code);
    expect(codes).toEqual(Array(3).fill('PW_TRANSACTION_ENDED'));
    expect(await notes()).toEqual([]);
  });

  it('leaves nothing of the statements that were waiting for the connection at a throw', async () => {
    const { calls, write, notes } = await shop();
    let writes;
    const call = calls.required(() => {
      writes = [...'abcdef'].map(write);
      return Promise.all([...writes, Promise.reject(boom)]);
    });
    await expect(call).rejects.toBe(boom);
    await Promise.allSettled(writes);
    expect(await notes()).toEqual([]);
  });

  it('stops a plain function that has kept the client, once its sibling has failed', async () => {
    const { calls, db, failAfter, notes } = await shop();
    const writeMany = async (client) => {
      for (let n = 0; n < 20; n++) await library().query(client, `INSERT INTO notes VALUES ('${n}')`);
    };
    let sibling;
    const call = calls.required(() => Promise.all([(sibling = writeMany(db.current)), failAfter('a')()]));
    await expect(call).rejects.toBe(boom);
    await expect(sibling).rejects.toThrow();
    expect(await notes()).toEqual([]);
  });

  it("keeps a client that was stored past the commit out of the connection's next transaction", async () => {
    const { calls, db, notes } = await shop();
    const kept = await calls.required(() => [db.current]);
    const late = async () => library().query(kept[0], "INSERT INTO notes VALUES ('late')");
    await calls.required(() => expect(late()).rejects.toThrow());
    expect(await notes()).toEqual([]);
  });

  it('fails, and runs afterRollback, where the error of a statement was swallowed', async () => {
    const { calls, db, write, notes } = await shop();
    const events: string[] = [];
    const call = calls.required(async () => {
      db.afterCommit(() => events.push('commit'));
      db.afterRollback(() => events.push('rollback'));
      await write('a');
      await library()
        .query(db.current, 'SELECT 1/0')
        .catch(() => {});
    });
    await expect(call).rejects.toMatchObject({ code: 'PW_ROLLED_BACK', message: expect.stringContaining('nested') });
    expect([events, await notes()]).toEqual([['rollback'], []]);
  });

  it('never lets a child that was not awaited write outside', async () => {
    const { calls, write, notes } = await shop();
    const ended = deferred();
    let children;
    await calls.required(async () => {
      const late = () => ended.promise.then(() => write('late'));
      children = Promise.allSettled([late(), calls.joined(late)]);
      await write('a');
    });
    ended.resolve();
    expect(await children).toMatchObject(Array(2).fill({ reason: { code: 'PW_TRANSACTION_ENDED' } }));
    expect(await notes()).toEqual(['a']);
  });

  it('does not commit half of a joined call that was not awaited', async () => {
    const { calls, write, notes } = await shop();
    let child;
    const call = calls.required(() => {
      child = calls.joined(() => write('debit').then(() => write('credit'))).catch((error) => error.code);
    });
    await expect(call).rejects.toMatchObject({ code: 'PW_ROLLED_BACK', message: expect.stringContaining('Await') });
    expect([await child, await notes()]).toEqual(['PW_TRANSACTION_ENDED', []]);
  });

  it('runs afterRollback, and not afterCommit, when the commit fails', async () => {
    const { calls, db, write, notes } = await shop();
    const events: string[] = [];
    const call = calls.required(async () => {
      db.afterCommit(() => events.push('commit'));
      db.afterRollback(() => events.push('rollback'));
      await write('twice');
      await write('twice');
      events.push('written');
    });
    await expect(call).rejects.toThrow();
    expect([events, await notes()]).toEqual([['written', 'rollback'], []]);
  });

  it('runs hooks once and outside, and a failing one rolls nothing back', async () => {
    const { calls, db, write, notes, errors } = await shop();
    const result = await calls.required(async () => {
      await calls.joined(() => db.afterCommit(() => Promise.reject(boom)));
      db.afterCommit(() => write(`hook ${db.active}`));
      db.afterCommit(() => calls.required(() => write('own')));
      db.afterRollback(() => write('never'));
      return write('a').then(() => 'done');
    });
    expect([result, await notes()]).toEqual(['done', ['a', 'hook false', 'own']]);
    expect(errors()).toMatchObject([{ details: { err: boom }, message: expect.stringContaining('afterCommit') }]);
  });

  it('gives each attempt of a @Retry above it a fresh transaction', async () => {
    const { calls, db, write, notes } = await shop();
    const events: string[] = [];
    let attempts = 0;
    await calls.retried(async () => {
      const attempt = ++attempts;
      db.afterCommit(() => events.push(`commit ${attempt}`));
      db.afterRollback(() => events.push(`rollback ${attempt}`));
      await write(`attempt ${attempt}`);
      if (attempt < 3) await library().query(db.current, 'SELECT 1/0');
    });
    expect([events, await notes()]).toEqual([['rollback 1', 'rollback 2', 'commit 3'], ['attempt 3']]);
  });

  it('does not commit once a @Timeout above it has failed the call', async () => {
    const { calls, db, write, notes, errors } = await shop();
    const told = deferred();
    const rolledBack = deferred();
    const written = deferred();
    const call = timingOut(written.promise, () =>
      calls.timed(async () => {
        db.afterRollback(rolledBack.resolve);
        await write('a').then(written.resolve);
        await told.promise;
      }),
    );
    await expect(call).rejects.toMatchObject({ code: 'PW_TIMEOUT' });
    told.resolve();
    await rolledBack.promise;
    expect([await notes(), errors()]).toEqual([[], []]);
  });
}
