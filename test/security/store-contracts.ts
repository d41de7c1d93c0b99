import { setTimeout as sleep } from 'node:timers/promises';
import type { LockOutStore, NonceStore } from 'pipeweave/security';
import { expect, it } from 'vitest';
import { newKey } from '../http/sessions/contract';

/** What every nonce store must do. */
export function nonceStoreContract(open: () => NonceStore) {
  it('lets exactly one of several racing requests spend a count', async () => {
    const store = open();
    const nonce = newKey();
    await store.add(nonce, 60_000);
    const results = await Promise.all([1, 1, 1].map((count) => store.spend(nonce, count)));
    expect(results.sort()).toEqual(['accepted', 'refused', 'refused']);
  });

  it('takes counts within a window of 100', async () => {
    const store = open();
    const nonce = newKey();
    await store.add(nonce, 60_000);
    const accepted = [];
    for (const count of [101, 100, 1, 150, 1, 50, 51, 51, 100, 251, 250]) {
      if ((await store.spend(nonce, count)) === 'accepted') accepted.push(count);
    }
    expect(accepted).toEqual([100, 1, 150, 51, 250]);
  });

  it('does not know a nonce that has expired or was never added', async () => {
    const store = open();
    const nonce = newKey();
    const never = newKey();
    await store.add(nonce, 1);
    await sleep(20);
    expect([await store.spend(nonce, 1), await store.spend(never, 1), await store.spend(never, 2)]).toEqual(
      Array(3).fill('unknown'),
    );
  });
}

/** What every lock-out store must do. */
export function lockOutStoreContract(open: () => LockOutStore) {
  it('counts racing failures for each key, until it is cleared', async () => {
    const store = open();
    const key = newKey();
    const other = newKey();
    await Promise.all([key, key, key, other].map((one) => store.add(one, 60_000)));
    expect([await store.count(key), await store.count(other), await store.count(newKey())]).toEqual([3, 1, 0]);
    await store.clear(key);
    expect([await store.count(key), await store.count(other)]).toEqual([0, 1]);
  });

  it('forgets a count after the lifetime of its last rise', async () => {
    const store = open();
    const key = newKey();
    await store.add(key, 60_000);
    await store.add(key, 1);
    await sleep(20);
    await store.add(key, 60_000);
    expect(await store.count(key)).toBe(1);
  });
}
