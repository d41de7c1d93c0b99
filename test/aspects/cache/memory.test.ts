import { Readable } from 'node:stream';
import { createToken, provide, Service } from 'pipeweave';
import { Cached, Evicts, Transactional } from 'pipeweave/aspects';
import { testApplication } from 'pipeweave/testing';
import { expect, it, onTestFinished } from 'vitest';
import { quietLogger, start, thrownBy } from '../../support/app';
import { DB } from '../transactions/contract';
import { recording } from '../transactions/recording';
import { cacheContract, TTL_MS, usersWith } from './contract';

cacheContract(() => ({}));

@Service({ deps: [] })
class Prices {
  calls = 0;
  currency = 'EUR';

  @Cached({ name: 'prices', ttlMs: TTL_MS })
  of(sku: string): string {
    return `${sku} ${this.currency} ${++this.calls}`;
  }

  @Cached({ ttlMs: TTL_MS })
  give(_id: number, ...rest: unknown[]): unknown {
    return rest.length > 0 ? rest : this.made;
  }

  @Evicts('prices', { key: (sku: string) => sku })
  change(_sku: string): string {
    return 'changed';
  }

  made: unknown;
}

const pricesOf = async () => (await start({ components: [Prices] })).get(Prices);

it('keeps a synchronous method synchronous', async () => {
  const prices = await pricesOf();
  const results = [prices.of('tea'), prices.of('tea'), prices.change('tea'), prices.of('tea')];
  expect(results).toEqual(['tea EUR 1', 'tea EUR 1', 'changed', 'tea EUR 2']);
});

it('gives a promise on a hit where a method that is not declared async gave one', async () => {
  const prices = await pricesOf();
  prices.made = Promise.resolve('first');
  await prices.give(1);
  prices.made = undefined;
  await expect(prices.give(1)).resolves.toBe('first');
});

it('holds no more than its maxEntries, and drops the least recently used', async () => {
  const { users } = await usersWith({ maxEntries: 2 });
  const results = [];
  for (const id of 'abacab') results.push(await users.find(id));
  expect(results).toEqual([1, 2, 1, 3, 1, 4]);
});

it('holds 1,000 by default', async () => {
  const prices = await pricesOf();
  for (let sku = 0; sku <= 1000; sku++) prices.of(String(sku));
  expect([prices.of('1'), prices.of('0')]).toEqual(['1 EUR 2', '0 EUR 1002']);
});

it('shares nothing between applications', async () => {
  const [one, two] = [await pricesOf(), await pricesOf()];
  two.currency = 'USD';
  expect([one.of('tea'), two.of('tea')]).toEqual(['tea EUR 1', 'tea USD 1']);
  two.change('tea');
  expect(one.of('tea')).toBe('tea EUR 1');
});

it("lets a child application evict from its parent's cache", async () => {
  @Service()
  class Admin {
    @Evicts('prices')
    reset() {}
  }
  const parent = await start({ components: [Prices] });
  const child = await start({ components: [Admin], parent: parent.container });
  parent.get(Prices).of('tea');
  child.get(Admin).reset();
  expect(parent.get(Prices).of('tea')).toBe('tea EUR 2');
});

it('keeps two instances apart, and evicts from both', async () => {
  const US = createToken<Prices>('US');
  const providers = [provide(US, { useFactory: () => Object.assign(new Prices(), { currency: 'USD' }) })];
  const app = await start({ components: [Prices], providers });
  const both = () => [app.get(Prices).of('tea'), app.get(US).of('tea')];
  expect([both(), both()]).toEqual(Array(2).fill(['tea EUR 1', 'tea USD 1']));
  app.get(US).change('tea');
  expect(both()).toEqual(['tea EUR 2', 'tea USD 2']);
});

it('can be left out in a test', async () => {
  const app = await testApplication({ components: [Prices], omit: [Cached] });
  onTestFinished(() => app.close());
  const prices = app.get(Prices);
  expect([prices.of('tea'), prices.of('tea'), prices.change('tea')]).toEqual(['tea EUR 1', 'tea EUR 2', 'changed']);
});

it('refuses a result that can be used only once', async () => {
  const prices = await pricesOf();
  for (const made of [[1].values(), Readable.from([]), new ReadableStream()]) {
    prices.made = made;
    expect(thrownBy(() => prices.give(1)).code).toBe('PW_NOT_CACHEABLE');
  }
});

it('says once that it keeps nothing below @Transactional', async () => {
  @Service()
  class Reports {
    @Transactional(DB)
    @Cached({ ttlMs: TTL_MS })
    async total() {}
  }
  const logger = quietLogger();
  const app = await start({ components: [Reports], providers: [provide(DB, { useValue: recording().db })], logger });
  await app.get(Reports).total();
  await app.get(Reports).total();
  const errors = logger.entries.filter(({ level }) => level === 'error');
  expect(errors).toMatchObject([{ message: expect.stringContaining('Reports.total keeps nothing') }]);
});

it('does not start with a misspelt name, or on a generator', async () => {
  @Service()
  class Misspelt {
    @Evicts('price')
    change() {}
  }
  @Service()
  class Pages {
    @Cached({ ttlMs: 1 })
    *all() {}

    @Evicts('prices')
    *drop() {}
  }
  await expect(start({ components: [Prices, Misspelt] })).rejects.toThrow(/No @Cached has the name "price".*prices/);
  await expect(start({ components: [Pages] })).rejects.toThrow(/Pages.all.*A generator's[^]*Pages.drop.*A generator's/);
});

it('refuses to evict for a query that has yet to run', async () => {
  @Service()
  class Admin {
    @Evicts('prices')
    reset(): unknown {
      // oxlint-disable-next-line unicorn/no-thenable
      return { then() {} };
    }
  }
  const admin = (await start({ components: [Admin] })).get(Admin);
  expect(thrownBy(() => admin.reset()).message).toContain('Make the method async');
});

const loose: any = { Cached, Evicts };
it.each([
  [() => loose.Cached(), 'takes an object of options'],
  [() => loose.Cached({}), 'ttlMs of @Cached must be a whole number'],
  [() => loose.Cached({ ttl: 5 }), 'no option "ttl"'],
  [() => loose.Cached({ ttlMs: 0 }), 'from 1'],
  [() => loose.Cached({ ttlMs: '5' }), 'type number, not string'],
  [() => loose.Cached({ ttlMs: 5, maxEntries: Infinity }), 'maxEntries of @Cached'],
  [() => loose.Cached({ ttlMs: 5, maxEntries: 5, store: new Map() }), 'bounds memory'],
  [() => loose.Cached({ ttlMs: 5, key: 'id' }), 'type function'],
  [() => loose.Evicts({ key: () => 1 }), 'takes the name of a cache'],
])('refuses %s', (mistake, message) => {
  expect(thrownBy(mistake)).toMatchObject({ code: 'PW_INVALID_OPTION', message: expect.stringContaining(message) });
});
