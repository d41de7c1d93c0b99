import { setImmediate as tick } from 'node:timers/promises';
import { createAmbient, Pipeline, provide, reject, Service } from 'pipeweave';
import { Cached, Evicts, Timeout, Transactional } from 'pipeweave/aspects';
import { expect, it, onTestFinished, vi } from 'vitest';
import { deferred, quietLogger, start } from '../../support/app';
import { DEADLINE_MS, timingOut } from '../deadline';
import { boom, DB } from '../transactions/contract';
import { recording } from '../transactions/recording';

const user = createAmbient<string>();
export const TTL_MS = 3_600_000;

/** An application whose cached methods give what `load` does: by default, the number of the call. */
export async function usersWith(options: object = {}, more: (Users: any) => any[] = () => []) {
  let calls = 0;
  const load = vi.fn((..._args: unknown[]): unknown => ++calls);
  const cached = { ttlMs: TTL_MS, name: 'users', ...options };

  @Service()
  class Users {
    @Cached(cached)
    async find(...args: unknown[]) {
      return load(...args);
    }

    @Cached(cached)
    async profile(id: unknown) {
      return load(id);
    }

    @Cached({ ...cached, name: 'inbox', key: (page: number) => [user.value, page] })
    async inbox(page: number, _trace?: object) {
      return load(page);
    }

    @Timeout(DEADLINE_MS)
    @Cached(cached)
    async timed(id: unknown) {
      return load(id);
    }

    @Evicts('users', { key: (id: unknown) => id })
    async save(_id: unknown, work?: () => unknown) {
      await work?.();
    }

    @Evicts('users')
    async clear() {}

    @Evicts('users')
    @Transactional(DB, { propagation: 'requires-new' })
    async outside(work: () => unknown) {
      await work();
    }

    @Transactional(DB)
    @Evicts('users')
    async inside(work: () => unknown) {
      await work();
    }

    @Timeout(DEADLINE_MS)
    @Evicts('users')
    async slowSave(work: () => unknown) {
      await work();
    }
  }
  const { db } = recording();
  const logger = quietLogger();
  const app = await start({ components: [Users, ...more(Users)], providers: [provide(DB, { useValue: db })], logger });

  /** Holds the next call of `load` until `end` is called. */
  const holdNext = () => {
    const [begun, held] = [deferred(), deferred<unknown>()];
    load.mockImplementationOnce(() => Promise.resolve(begun.resolve()).then(() => held.promise));
    return { begun: begun.promise, end: held.resolve, fail: held.reject };
  };
  const errors = () => logger.entries.filter(({ level }) => level === 'error').map(({ message }) => message);
  return { users: app.get(Users), load, db, holdNext, errors };
}

/** What holds in memory and in a store alike. */
export function cacheContract(options: () => object): void {
  const setUp = (more?) => usersWith(options(), more);

  it('keeps a result until its time is up', async () => {
    const { users } = await setUp();
    expect([await users.find('a'), await users.find('b'), await users.find('a')]).toEqual([1, 2, 1]);
    const [now, uptime] = [Date.now(), performance.now()];
    vi.spyOn(Date, 'now').mockReturnValue(now + TTL_MS + 1);
    vi.spyOn(performance, 'now').mockReturnValue(uptime + TTL_MS + 1);
    onTestFinished(() => void vi.restoreAllMocks());
    expect(await users.find('a')).toBe(3);
  });

  it.each([[undefined], [null], [false], [0], [''], [{ at: new Date(5), id: 5n, tags: new Set([Buffer.from('a')]) }]])(
    'keeps the result %o as it is',
    async (value) => {
      const { users, load } = await setUp();
      load.mockReturnValueOnce(value);
      await users.find('a');
      expect(await users.find('a')).toStrictEqual(value);
    },
  );

  it('makes one call for a stampede', async () => {
    const { users } = await setUp();
    expect(await Promise.all(Array.from({ length: 100 }, () => users.find('a')))).toEqual(Array(100).fill(1));
  });

  it('lets a miss call its own key again, from its body or from a hook', async () => {
    const { users, load, db } = await setUp();
    load.mockImplementationOnce(() => tick().then(() => users.find('a')));
    expect([await users.find('a'), await users.find('a')]).toEqual([1, 1]);
    let heard;
    load.mockImplementationOnce(() => db.run(() => db.afterCommit(async () => (heard = await users.find('b')))));
    await users.find('b');
    expect(heard).toBe(2);
  });

  it('evicts when the commit fails, since only its answer may have been lost', async () => {
    const { users } = await setUp();
    const { db } = recording({ commit: () => Promise.reject(boom) });
    await users.find('a');
    await expect(db.run(() => users.save('a'))).rejects.toBe(boom);
    expect(await users.find('a')).toBe(2);
  });

  it('shares a failure among those who waited, and does not keep it', async () => {
    const { users, load } = await setUp();
    load.mockRejectedValueOnce(boom);
    expect(await Promise.allSettled([users.find('a'), users.find('a')])).toMatchObject([
      { reason: boom },
      { reason: boom },
    ]);
    expect(await users.find('a')).toBe(1);
  });

  it("does not give one caller another's rejection", async () => {
    const { users } = await setUp((Users) => {
      @Pipeline({ service: Users, method: 'find' })
      class NoGuests {
        async handle() {
          return user.value === 'guest' ? reject('no') : true;
        }
      }
      return [NoGuests];
    });
    const calls = ['guest', 'ann'].map((name) => user.within(name, () => users.find('a')));
    expect(await Promise.allSettled(calls)).toMatchObject([{ reason: { code: 'PW_REJECTED' } }, { value: 1 }]);
  });

  it('does not wait for a call that has timed out', async () => {
    const { users, holdNext } = await setUp();
    const held = holdNext();
    await expect(timingOut(held.begun, () => users.timed('a'))).rejects.toMatchObject({ code: 'PW_TIMEOUT' });
    expect(await users.timed('a')).toBe(1);
    held.end('late');
    await tick();
    expect(await users.timed('a')).toBe(1);
  });

  it('keeps apart keys that differ only in type, and two methods', async () => {
    const { users } = await setUp();
    const keys = [
      ...[1, '1', 1n, [1], ['1'], new Set([1]), new Date(1), new Uint8Array([1]), new Int8Array([1]), { 0: 1 }],
      ...[new Map([['0', 1]]), null, 'null', undefined, NaN, true, 'true', 0, -0, '', [], {}, [1, 2], '1,2', /1/],
      ...[{ a: undefined }, { a: null }, { a: 1, b: 2 }, { b: 2, a: 1 }, `${'x'.repeat(999)}a`, `${'x'.repeat(999)}b`],
    ];
    const all = async () => {
      const results = [await users.find(1, 2), await users.profile(1)];
      for (const key of keys) results.push(await users.find(key));
      return results;
    };
    const first = await all();
    expect(new Set(first).size).toBe(keys.length + 2);
    expect(await all()).toEqual(first);
  });

  it('keeps users apart where the key says so, and ignores what it leaves out', async () => {
    const { users } = await setUp();
    const inboxOf = (name) => user.within(name, () => users.inbox(1, new AbortController()));
    expect([await inboxOf('ann'), await inboxOf('bob'), await inboxOf('ann')]).toEqual([1, 2, 1]);
  });

  it('fails, before the method runs, on an argument that makes no key', async () => {
    const { users, load } = await setUp();
    const circle: any = {};
    circle.self = [circle];
    const bad = [
      () => {},
      Symbol('a'),
      circle,
      new URL('http://localhost'),
      { [Symbol('or')]: 1 },
      [Promise.resolve()],
    ];
    for (const key of bad) {
      const error = { code: 'PW_NOT_CACHEABLE', message: expect.stringContaining('on Users.') };
      await expect(users.find(key)).rejects.toMatchObject(error);
      await expect(users.save(key, load)).rejects.toMatchObject(error);
    }
    expect(load).not.toHaveBeenCalled();
  });

  it('evicts one key from every method of the name, or all keys', async () => {
    const { users } = await setUp();
    const all = async () => [
      await users.find('a'),
      await users.profile('a'),
      await users.find('b'),
      await users.inbox(1),
    ];
    await all();
    await users.save('a');
    expect(await all()).toEqual([5, 6, 3, 4]);
    await users.save('a', () => Promise.reject(boom)).catch(() => {});
    expect(await all()).toEqual([5, 6, 3, 4]);
    await users.clear();
    expect(await all()).toEqual([7, 8, 9, 4]);
  });

  it('evicts a key of several arguments, and one whose properties are in another order', async () => {
    const { users } = await setUp();
    const all = async () => [await users.find('a', 1, undefined), await users.find({ x: 1, y: 2 })];
    await all();
    await users.save(['a', 1]);
    await users.save({ y: 2, x: 1 });
    expect(await all()).toEqual([3, 4]);
  });

  it.each(['save', 'clear'])('does not let a miss undo a %s that came during it', async (evict) => {
    const { users, holdNext } = await setUp();
    const held = holdNext();
    const stale = users.find('a');
    await held.begun;
    await users[evict]('a');
    expect(await users.find('a')).toBe(1);
    held.end('stale');
    expect([await stale, await users.find('a')]).toEqual(['stale', 1]);
  });

  it('evicts after a method that outlasted its timeout', async () => {
    const { users } = await setUp();
    const held = deferred();
    await users.find('a');
    await timingOut(tick(), () => users.slowSave(() => held.promise)).catch(held.resolve);
    await tick();
    expect(await users.find('a')).toBe(2);
  });

  it('is bypassed inside a transaction of any database', async () => {
    const { users } = await setUp();
    await users.find('a');
    const inside = await recording().db.run(async () => [await users.find('a'), await users.find('b')]);
    expect([inside, await users.find('a'), await users.find('b')]).toEqual([[2, 3], 1, 4]);
  });

  it('shares no miss into or out of a transaction', async () => {
    const { users, db, load } = await setUp();
    load.mockImplementation(() => tick().then(() => db.current));
    const inside = () => db.run(() => users.find('a'));
    expect(await Promise.all([inside(), users.find('a'), inside()])).toEqual(['1', 'plain', '2']);
  });

  it('evicts at the commit, and not at a rollback', async () => {
    const { users, db } = await setUp();
    const [saved, seen] = [deferred(), deferred()];
    await users.find('a');
    await db.run(() => users.save('a').then(() => Promise.reject(boom))).catch(() => {});
    const call = db.run(() =>
      users
        .save('a')
        .then(saved.resolve)
        .then(() => seen.promise),
    );
    await saved.promise;
    expect(await users.find('a')).toBe(1);
    seen.resolve();
    await call;
    expect(await users.find('a')).toBe(2);
  });

  it.each(['inside', 'outside'])(
    'evicts before any afterCommit hook, with @Evicts %s @Transactional',
    async (order) => {
      const { users, db } = await setUp();
      let seen;
      await users.find('a');
      await users[order](() => db.afterCommit(async () => (seen = await users.find('a'))));
      expect(seen).toBe(2);
    },
  );

  it("evicts for a transaction of its own, though its caller's rolls back", async () => {
    const { users, db } = await setUp();
    await users.find('a');
    await db.run(() => users.outside(() => {}).then(() => Promise.reject(boom))).catch(() => {});
    expect(await users.find('a')).toBe(2);
  });
}
