import { AsyncLocalStorage, AsyncResource } from 'node:async_hooks';
import { setImmediate as tick } from 'node:timers/promises';
import { createAmbient, PipelineExecutor, Pipeline, provide, Service } from 'pipeweave';
import { Transactional, transactions } from 'pipeweave/aspects';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { deferred, problemsOf, quietLogger, start, thrownBy } from '../../support/app';
import { timingOut } from '../deadline';
import { boom, Calls, DB, shopOn } from './contract';
import { recording } from './recording';

async function shop(options = {}, components: any[] = []) {
  const { db, log } = recording(options);
  return { ...(await shopOn({ db, query: async () => [] }, components)), log };
}

describe('propagation', () => {
  it("fails 'mandatory' outside a transaction, and begins one for 'nested'", async () => {
    const { calls, log } = await shop();
    const error = { code: 'PW_NO_TRANSACTION', message: expect.stringContaining('Calls.mandatory') };
    await expect(calls.mandatory(() => log.push('ran'))).rejects.toMatchObject(error);
    await calls.nested(() => {});
    expect(log).toEqual(['begin 1', 'commit 1']);
  });

  it('does the same for a function', async () => {
    const { db, log } = recording();
    const clients = await db.run(async () => [
      await db.run(() => db.current),
      await db.run(() => db.current, { propagation: 'requires-new' }),
      db.current,
    ]);
    expect(clients).toEqual(['1', '2', '1']);
    expect(log).toEqual(['begin 1', 'begin 2', 'commit 2', 'commit 1']);
  });

  it('covers every method of a class, unless the method has its own', async () => {
    @Service()
    @Transactional(DB)
    class Orders {
      async place() {}

      @Transactional(DB, { propagation: 'mandatory' })
      async reserve() {}
    }
    const { app, log } = await shop({}, [Orders]);
    await app.get(Orders).place();
    await expect(app.get(Orders).reserve()).rejects.toMatchObject({ code: 'PW_NO_TRANSACTION' });
    expect(log).toEqual(['begin 1', 'commit 1']);
  });

  it('commits a method that returns false', async () => {
    const { calls, log } = await shop();
    expect([await calls.required(() => false), log]).toEqual([false, ['begin 1', 'commit 1']]);
  });

  it('does not retry a joined call, but lets the call that began the transaction try again', async () => {
    const { calls, log } = await shop();
    const work = vi.fn().mockRejectedValueOnce(boom);
    await expect(calls.required(() => calls.retried(work))).rejects.toBe(boom);
    expect(work).toHaveBeenCalledTimes(1);

    await calls.retried(() => calls.retried(work.mock.calls.length === 1 ? work.mockRejectedValueOnce(boom) : work));
    expect(log).toEqual(['begin 1', 'rollback 1', 'begin 2', 'rollback 2', 'begin 3', 'commit 3']);
  });

  it('starts no more work in a transaction that cannot commit', async () => {
    const { calls } = await shop();
    const work = vi.fn();
    const call = calls.required(async () => {
      await calls.joined(() => Promise.reject(boom)).catch(() => {});
      await Promise.all([calls.joined(work), calls.nested(work)]);
    });
    await expect(call).rejects.toMatchObject({ code: 'PW_ROLLED_BACK', cause: boom });
    expect(work).not.toHaveBeenCalled();
  });

  it('does not commit after a savepoint could not be rolled back', async () => {
    const stuck = new Error('stuck');
    const { calls } = await shop({ savepoint: (client, work) => work(client).catch(() => Promise.reject(stuck)) });
    const call = calls.required(() => expect(calls.nested(() => Promise.reject(boom))).rejects.toBe(boom));
    await expect(call).rejects.toMatchObject({ code: 'PW_ROLLED_BACK', cause: stuck });
  });
});

describe('hooks', () => {
  it('runs afterCommit at once outside a transaction, and afterRollback never', async () => {
    const logger = quietLogger();
    const { db, log } = recording({ logger });
    db.afterCommit(() => log.push('now'));
    db.afterRollback(() => log.push('never'));
    db.afterCommit(() => Promise.reject(boom));
    expect(log).toEqual(['now']);
    await tick();
    expect(logger.entries).toMatchObject([{ level: 'error', details: { err: boom } }]);
  });

  it("holds a savepoint's hooks until the transaction has ended", async () => {
    const { calls, db, log } = await shop();
    const hooked = (name) => {
      db.afterCommit(() => log.push(`${name} kept`));
      db.afterRollback(() => log.push(`${name} undone`));
    };
    await calls.required(async () => {
      await calls.nested(() => hooked('a'));
      await calls.nested(() => Promise.reject(hooked('b'))).catch(() => {});
    });
    await calls.required(() => calls.nested(() => hooked('c')).then(() => Promise.reject(boom))).catch(() => {});
    expect(log.filter((line) => !line.includes('.'))).toEqual([
      ...['begin 1', 'commit 1', 'a kept', 'b undone'],
      ...['begin 2', 'rollback 2', 'c undone'],
    ]);
  });

  it('is not failed by a logger that throws', async () => {
    const printed = vi.spyOn(console, 'error').mockImplementation(() => {});
    onTestFinished(() => printed.mockRestore());
    const { db } = recording({ logger: { error: () => JSON.parse('') } });
    await db.run(() => db.afterCommit(() => Promise.reject(boom)));
    expect(printed.mock.calls[0]).toContain(boom);
  });
});

describe('work that is left behind', () => {
  /** Gives a function that runs code as a timer would that was started where this is called. */
  const leaveBehind = () => AsyncResource.bind((work) => work());

  it('gets a transaction of its own after a commit, and none after a rollback', async () => {
    const { calls, db, log } = await shop();
    const afterCommit: any = await calls.required(leaveBehind);
    const afterRollback: any = await calls.required(() => Promise.reject(leaveBehind())).catch((thrown) => thrown);
    for (const later of [afterCommit, afterRollback]) {
      expect(later(() => db.active)).toBe(false);
      expect(thrownBy(() => later(() => db.current)).code).toBe('PW_TRANSACTION_ENDED');
      later(() => db.afterCommit(() => log.push(`kept ${db.current}`)));
      later(() => db.afterRollback(() => log.push(`undone ${db.current}`)));
    }
    expect(log.slice(4)).toEqual(['kept plain', 'undone plain']);

    expect(await afterCommit(() => calls.required(() => db.current))).toBe('3');
    await expect(afterCommit(() => calls.mandatory(() => {}))).rejects.toMatchObject({ code: 'PW_NO_TRANSACTION' });
    await expect(afterRollback(() => calls.required(() => {}))).rejects.toMatchObject({ code: 'PW_TRANSACTION_ENDED' });
    expect(await afterRollback(() => calls.separate(() => db.current))).toBe('4');
  });

  it('waits for a commit under way before it begins', async () => {
    const [sent, done] = [deferred(), deferred()];
    const { calls, db, log } = await shop({ commit: () => Promise.resolve(sent.resolve()).then(() => done.promise) });
    let child;
    const call = calls.required(() => void (child = sent.promise.then(() => calls.required(() => db.current))));
    await sent.promise.then(() => tick());
    done.resolve();
    await Promise.all([call, child]);
    expect(log).toEqual(['begin 1', 'commit 1', 'begin 2', 'commit 2']);
  });

  it('stays in the transaction when only the joined call that started it has ended', async () => {
    const { calls, db } = await shop();
    expect(await calls.required(async () => ((await calls.joined(leaveBehind)) as any)(() => db.current))).toBe('1');
  });

  it('holds up a rollback while it has the client, but not the caller for long', async () => {
    const { calls, db, log, errors } = await shop();
    vi.useFakeTimers({ toFake: ['setTimeout'] });
    onTestFinished(() => void vi.useRealTimers());
    const stuck = deferred();
    const call = calls.required(() =>
      Promise.all([calls.joined(() => db.current && stuck.promise), Promise.reject(boom)]),
    );
    const failed = expect(call).rejects.toBe(boom);
    await tick();
    await vi.advanceTimersByTimeAsync(1000);
    await failed;
    expect([log, errors()[0].message]).toEqual([['begin 1'], expect.stringContaining('waits for Calls.joined')]);
    stuck.resolve();
    await tick();
    expect(log).toEqual(['begin 1', 'rollback 1']);
  });

  it('does not lend its transaction to a job of the pool', async () => {
    const { db } = recording();
    class Job {}
    const seen: unknown[] = [];
    @Pipeline({ context: Job })
    class Look {
      async handle() {
        await tick();
        seen.push(db.current);
      }
    }
    const executor = (await start({ components: [Look], pool: { concurrency: 1 } })).get(PipelineExecutor);
    await Promise.all([db.run(() => executor.submit(new Job())), tick().then(() => executor.submit(new Job()))]);
    expect(seen[1]).toBe('plain');
  });
});

describe('under a timeout', () => {
  it('does not start work for which a connection came too late', async () => {
    const connected = deferred();
    const { calls, log } = await shop({ connect: () => connected.promise });
    const call = timingOut(tick(), () => calls.timed(() => log.push('ran')));
    await expect(call).rejects.toMatchObject({ code: 'PW_TIMEOUT' });
    connected.resolve();
    await tick();
    expect(log).toEqual(['begin 1', 'rollback 1']);
  });

  it('stops the calls below at their next query', async () => {
    const { calls, db } = await shop();
    const told = deferred();
    let inner;
    const call = timingOut(tick(), () =>
      calls.timed(() => (inner = calls.joined(() => told.promise.then(() => db.current)))),
    );
    await call.catch(told.resolve);
    await expect(inner).rejects.toMatchObject({ code: 'PW_TIMEOUT' });
  });

  it('does not commit part of a joined call whose timeout was swallowed', async () => {
    const { calls, db, log } = await shop();
    const call = calls.required(() =>
      timingOut(tick(), () => calls.timed(() => db.current && tick().then(() => tick()))).catch(() => {}),
    );
    await expect(call).rejects.toMatchObject({ code: 'PW_ROLLED_BACK' });
    expect(log).toEqual(['begin 1', 'rollback 1']);
  });

  it('logs a commit that was already on its way', async () => {
    const [sent, done] = [deferred(), deferred()];
    const { calls, errors } = await shop({ commit: () => Promise.resolve(sent.resolve()).then(() => done.promise) });
    await timingOut(sent.promise, () => calls.timed(() => {})).catch(done.resolve);
    await tick();
    expect(errors()).toMatchObject([{ message: expect.stringContaining('Calls.timed has committed although') }]);
  });
});

describe('with a begin that', () => {
  it("calls back from another caller's async context, gives the work its own", async () => {
    const user = createAmbient<string>();
    const other = recording().db;
    const [over, leaked] = [deferred(), deferred<any>()];
    const first = user.within('admin', () =>
      other.run(() => {
        leaked.resolve(AsyncResource.bind((work) => work()));
        return over.promise;
      }),
    );
    const asFirst = await leaked.promise;
    const db = transactions('plain', { begin: (_, work) => asFirst(() => work('tx')) });
    const look = () => db.run(() => tick().then(() => [user.value, db.current, other.active]));
    expect(await user.within('guest', look)).toEqual(['guest', 'tx', false]);
    expect(await look()).toEqual([undefined, 'tx', false]);
    over.resolve();
    await first;
  });

  it('has a context of its own, keeps that', async () => {
    const own = new AsyncLocalStorage();
    const db = transactions('plain', { begin: (_, work) => own.run('fork', work, 'tx') });
    expect(await db.run(() => own.getStore())).toBe('fork');
  });

  it('tries again by itself, runs the hooks of each attempt by how it ended', async () => {
    const { calls, db, log } = await shop({ begin: (_, work) => work('first').then(() => work('second')) });
    const result = await calls.required(() => {
      const client = db.current;
      db.afterCommit(() => log.push(`${client} kept`));
      db.afterRollback(() => log.push(`${client} undone`));
      return client;
    });
    expect([result, log]).toEqual(['second', ['first undone', 'second kept']]);
  });

  it('cannot connect, fails without running the work', async () => {
    const work = vi.fn();
    await expect(recording({ connect: () => Promise.reject(boom) }).db.run(work)).rejects.toBe(boom);
    expect(work).not.toHaveBeenCalled();
  });

  it("swallows the work's error, still fails", async () => {
    const { db } = recording({ begin: (client, work) => work(client).catch(() => {}) });
    await expect(db.run(() => Promise.reject(boom))).rejects.toBe(boom);
  });

  it.each([
    ['never calls the work', async () => {}],
    ['does not wait for the work', async (client, work) => void work(client).catch(() => {})],
  ])('%s, says so', async (_, begin) => {
    await expect(recording({ begin }).db.run(() => tick())).rejects.toThrow('It must call work, and wait for it.');
  });
});

describe('mistakes', () => {
  const begin = async () => {};
  const loose: any = { transactions, Transactional };

  it.each([
    [() => loose.transactions(undefined, { begin }), 'takes a database client'],
    [() => loose.transactions({}, {}), 'needs a begin function'],
    [() => loose.transactions({}, { begin, savePoint: begin }), 'has no option "savePoint"'],
    [() => loose.transactions({}, { begin: 'BEGIN' }), 'must be of type function, not string'],
    [() => loose.transactions({}, { begin }).afterCommit(Promise.resolve()), 'takes a function'],
    [() => loose.Transactional(), 'takes the token'],
    [() => loose.Transactional(DB, { propagation: 'REQUIRES_NEW' }), "one of 'required', 'requires-new'"],
  ])('refuses %s', (mistake, message) => {
    expect(thrownBy(mistake)).toMatchObject({ code: 'PW_INVALID_OPTION', message: expect.stringContaining(message) });
  });

  it.each([
    ['no database', [], 'DB'],
    ['a bare client', [provide(DB, { useValue: {} as any })], 'not the client itself'],
    ['no savepoint function', [provide(DB, { useValue: transactions({}, { begin }) })], 'needs a savepoint function'],
  ])('does not start with %s', async (_, providers, message) => {
    await expect(start({ components: [Calls], providers })).rejects.toThrow(message);
  });

  it('does not start with a generator', async () => {
    @Service()
    @Transactional(DB)
    class Pages {
      async *all() {}
    }
    const providers = [provide(DB, { useValue: recording().db })];
    await expect(start({ components: [Pages], providers })).rejects.toThrow("A generator's body runs after");
  });

  it('does not start with a synchronous method', async () => {
    @Service()
    class Counter {
      @Transactional(DB)
      count(): number {
        return 1;
      }
    }
    const problems = await problemsOf({
      components: [Counter],
      providers: [provide(DB, { useValue: recording().db })],
    });
    expect(problems).toMatchObject([{ message: expect.stringMatching(/@Transactional.*Counter\.count/) }]);
  });
});
