import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Keyv } from 'keyv';
import { createToken, provide, Service } from 'pipeweave';
import { Cached, Evicts, type CacheStore } from 'pipeweave/aspects';
import { expect, it, onTestFinished, vi } from 'vitest';
import { problemsOf, start } from '../../support/app';
import { boom } from '../transactions/contract';
import { cacheContract, TTL_MS, usersWith } from './contract';

cacheContract(() => ({ store: new Keyv(), storeTimeoutMs: TTL_MS }));

/** A class of exactly this text, whatever compiles the test, with `find` cached. */
function classOf(text: string, options: object) {
  const type = new Function(`return ${text}`)();
  const descriptor = Object.getOwnPropertyDescriptor(type.prototype, 'find')!;
  Cached({ ttlMs: TTL_MS, ...options })(type.prototype, 'find', descriptor);
  Service()(type);
  return type;
}

it('shares results and evictions between applications', async () => {
  const store = new Keyv();
  const [one, two] = [await usersWith({ store }), await usersWith({ store })];
  two.load.mockReturnValue('two');
  expect([await one.users.find('a'), await two.users.find('a')]).toEqual([1, 1]);
  await two.users.save('a');
  expect(await one.users.find('a')).toBe(2);
});

it.each(['save', 'clear'])("does not let a miss undo another application's %s", async (evict) => {
  const store = new Keyv();
  const [one, two] = [await usersWith({ store }), await usersWith({ store })];
  const held = one.holdNext();
  const stale = one.users.find('a');
  await held.begun;
  await two.users[evict]('a');
  held.end('stale');
  expect([await stale, await one.users.find('a')]).toEqual(['stale', 1]);
});

it('evicts from an application that has only the store, by its token, and leaves other keys alone', async () => {
  const STORE = createToken<CacheStore>('STORE');
  @Service()
  class Importer {
    @Evicts('users', { store: STORE })
    async run() {}
  }
  const store = new Keyv();
  await store.set('session', 'kept');
  const { users } = await usersWith({ store });
  await users.find('a');
  const worker = await start({ components: [Importer], providers: [provide(STORE, { useValue: store })] });
  await worker.get(Importer).run();
  expect([await users.find('a'), await store.get('session')]).toEqual([2, 'kept']);
});

it('keeps two classes of one name apart, or does not start', async () => {
  const store = new Keyv();
  const named = (result: number, name?: string) =>
    classOf(`class Users { async find() { return ${result}; } }`, { store, name });
  const components = [named(1), named(2)];
  const app = await start({ components });
  expect([await app.get<any>(components[0]).find(), await app.get<any>(components[1]).find()]).toEqual([1, 2]);

  await expect(start({ components: [named(1), named(1)] })).rejects.toThrow('Give each cache a name of its own');
  await start({ components: [named(1, 'a'), named(1, 'b')] });
});

it('refuses to mix two instances in a store', async () => {
  const Users = classOf('class Users { async find() { return 1; } }', { store: new Keyv() });
  const OTHER = createToken<any>('OTHER');
  const app = await start({ components: [Users], providers: [provide(OTHER, { useClass: Users })] });
  await app.get<any>(Users).find();
  await expect(app.get(OTHER).find()).rejects.toMatchObject({ code: 'PW_NOT_CACHEABLE' });
});

const outages = {
  throws: () => JSON.parse(''),
  rejects: () => Promise.reject(boom),
  hangs: () => new Promise(() => {}),
};

it.each(Object.entries(outages))(
  'falls through to the method while the store %s, and says so once',
  async (_, fault) => {
    const store = new Map();
    const { users, errors } = await usersWith({ store, storeTimeoutMs: 5 });
    await users.find('a');
    const spies = [vi.spyOn(store, 'get').mockImplementation(fault), vi.spyOn(store, 'set').mockImplementation(fault)];
    expect([await users.find('a'), await users.find('a')]).toEqual([2, 3]);
    await users.save('a');
    expect(errors()).toEqual([expect.stringContaining('The store of the cache "users" failed')]);

    for (const spy of spies) spy.mockRestore();
    expect([await users.find('a'), await users.find('a')]).toEqual([4, 4]);
  },
);

it('tries a failed eviction again by itself, for the sake of other processes', async () => {
  const store = new Map();
  const [reader, writer] = [await usersWith({ store }), await usersWith({ store })];
  await reader.users.find('a');
  vi.spyOn(store, 'set').mockImplementationOnce(outages.rejects).mockImplementationOnce(outages.rejects);
  await writer.users.save('a');
  await vi.waitFor(async () => expect(await reader.users.find('a')).toBe(2), 30_000);
});

it('does not have each write wait for a store that is silent', async () => {
  const store = new Map();
  const { users } = await usersWith({ store, storeTimeoutMs: 5 });
  vi.spyOn(store, 'set').mockImplementation(outages.hangs);
  await users.save('a');
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  await expect(users.save('b')).resolves.toBeUndefined();
});

it('has only one call at a time wait for a store that is silent', async () => {
  const store = new Map();
  const { users } = await usersWith({ store, name: undefined, storeTimeoutMs: 5 });
  const get = vi.spyOn(store, 'get').mockImplementation(outages.hangs);
  await users.find('a');
  await Promise.all([...'bcd'].map((id) => users.find(id)));
  expect(get).toHaveBeenCalledTimes(2);
});

it('serves nothing stale after Keyv has swallowed the error of an eviction', async () => {
  const adapter = new Map();
  const { users, errors } = await usersWith({ store: new Keyv({ store: adapter }).on('error', () => {}) });
  await users.find('a');
  const spy = vi.spyOn(adapter, 'set').mockImplementation(outages.throws);
  await users.save('a');
  expect(await users.find('a')).toBe(2);
  spy.mockRestore();
  expect([await users.find('a'), errors().length]).toEqual([3, 1]);
});

it('takes a damaged entry or a lost stamp for a miss', async () => {
  const store = new Map();
  const { users } = await usersWith({ store });
  await users.find('a');
  const keys = [...store.keys()];
  expect(keys).toHaveLength(3);
  for (const [index, key] of keys.entries()) {
    store.set(key, '{');
    expect(await users.find('a')).toBe(2 + 2 * index);
    store.delete(key);
    expect(await users.find('a')).toBe(3 + 2 * index);
  }
});

it('does not store an instance of a class, which would come back without its methods', async () => {
  const { users, load, errors } = await usersWith({ store: new Keyv() });
  class User {}
  load.mockImplementation(() => [new User()]);
  await users.find('a');
  expect(await users.find('a')).toStrictEqual([new User()]);
  expect(errors()).toEqual([expect.stringContaining('Users.find gave a result that is not plain data')]);
});

it('does not start with a store on a synchronous method, or with something that is no store', async () => {
  const Sync = classOf('class Sync { find() {} }', { store: new Keyv() });
  expect(await problemsOf({ components: [Sync] })).toMatchObject([{ message: expect.stringContaining('@Cached') }]);
  await expect(usersWith({ store: {} })).rejects.toThrow('must have get(key) and set(key, value, ttlMs)');
});

it('reads and evicts what version 1 of the format stored', async () => {
  const fixture = JSON.parse(readFileSync(join(import.meta.dirname, '../../fixtures/stored/cache-1.json'), 'utf8'));
  const store = new Map<string, string>(Object.entries(fixture));
  const Users = classOf("class Users { async find() { return globalThis.fresh ?? 'fresh'; } }", {
    store,
    name: 'stored',
  });
  @Service()
  class Admin {
    @Evicts('stored', { key: () => 7 })
    async save() {}
  }
  const app = await start({ components: [Users, Admin] });
  const clock = vi.spyOn(Date, 'now').mockReturnValue(0);
  onTestFinished(() => clock.mockRestore());
  expect(await app.get<any>(Users).find(7)).toEqual({ id: 7n, name: 'Zoë', since: new Date(5) });
  await app.get(Admin).save();
  expect(await app.get<any>(Users).find(7)).toBe('fresh');
});
