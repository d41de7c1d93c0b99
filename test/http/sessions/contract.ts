import { randomBytes } from 'node:crypto';
import type { SessionStore } from 'pipeweave/http';
import { expect, it } from 'vitest';
import { cookieOf, site } from '../../support/site';

export const newKey = () => randomBytes(32).toString('hex');
export const stored = (data = 'x', revision = 1, expiresAt = 4e12) => ({ data, expiresAt, revision });

/** What every session store must do. */
export function sessionStoreContract(open: () => SessionStore) {
  it('gives back exactly what it was given', async () => {
    const [store, key, session] = [open(), newKey(), stored(`größe '"); DROP TABLE x; -- 😀${'x'.repeat(100_000)}`)];
    await store.create(key, session);
    expect(await store.load(key)).toEqual(session);
    expect(await store.load(newKey())).toBeUndefined();
  });

  it('lets exactly one of several racing updates win', async () => {
    const [store, key] = [open(), newKey()];
    await store.create(key, stored());
    const won = await Promise.all([...'abcde'].map((data) => store.update(key, stored(data, 2))));
    expect(won.filter(Boolean)).toHaveLength(1);
    expect(await store.load(key)).toEqual(stored('abcde'[won.indexOf(true)], 2));
  });

  it('loses none of the updates of overlapping requests', async () => {
    const count = async (exchange) => (await exchange.session()).update('count', (before = 0) => before + 1);
    const { send, text } = await site(
      { sessions: { store: open() }, endpoints: { '/': count } },
      { tickIntervalMs: 1e6 },
    );
    const cookie = cookieOf(await send('/'));
    const counts = await Promise.all(Array.from({ length: 8 }, () => text('/', cookie)));
    expect(counts.toSorted().join('')).toBe('23456789');
  });

  it('never brings back what was deleted', async () => {
    const [store, key] = [open(), newKey()];
    await store.create(key, stored());
    expect([await store.delete(key), await store.delete(key)]).toEqual([true, false]);
    expect(await store.update(key, stored('late', 2))).toBe(false);
    expect(await store.load(key)).toBeUndefined();
  });

  it('sweeps what has expired, once', async () => {
    const [store, old, live] = [open(), newKey(), newKey()];
    await store.create(old, stored('old', 1, 1000));
    await store.create(live, stored('live', 1, 4e12));
    expect([await store.sweep(1000), await store.sweep(1000)]).toEqual([[{ key: old, data: 'old' }], []]);
    expect((await store.load(live))?.data).toBe('live');
  });
}
