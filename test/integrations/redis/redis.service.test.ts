import { join } from 'node:path';
import { redisLockOutStore, redisNonceStore, redisSessionStore, redisSignOnStore } from 'pipeweave/redis';
import { lockOutRealm, memoryRealm } from 'pipeweave/security';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { newKey, sessionStoreContract, stored } from '../../http/sessions/contract';
import { signOnContract } from '../../security/sign-on-contract';
import { lockOutStoreContract, nonceStoreContract } from '../../security/store-contracts';
import { commands, expectStoredLogins } from '../../security/stored-logins';
import { ANA, BO, visitor } from '../../security/support';
import { startChild } from '../../support/child';
import { startRedis } from '../../support/redis';

let redis;
beforeAll(async () => void (redis = await startRedis({ durable: true })));
afterAll(() => redis?.close());
const own = () => ({ client: redis.client, prefix: newKey() });

describe('sessions', () => sessionStoreContract(() => redisSessionStore(own())));
describe('entries of single sign-on', () => sessionStoreContract(() => redisSignOnStore(own())));
describe('single sign-on', () => signOnContract(() => redisSessionStore(own())));
describe('nonces', () => nonceStoreContract(() => redisNonceStore(own())));
describe('lock-out counts', () => lockOutStoreContract(() => redisLockOutStore(own())));

it('gives each expired session to one of several sweepers, and leaves no key behind', async () => {
  const options = own();
  const [one, other] = [redisSessionStore(options), redisSessionStore(options)];
  const keys = Array.from({ length: 450 }, newKey);
  await Promise.all(keys.map((key) => one.create(key, stored('old', 1, 1000))));
  const swept = (await Promise.all([one.sweep(2000), other.sweep(2000)])).flat();
  expect([swept.map(({ key }) => key).sort(), await redis.client.keys(`${options.prefix}*`)]).toEqual([
    keys.sort(),
    [],
  ]);
});

it('opens the keys of format 1', async () => {
  const { client } = redis;
  for (const command of commands) await client.call(...command);
  await expectStoredLogins(redisSessionStore({ client }));
  const nonces = redisNonceStore({ client });
  expect([await nonces.spend('nonce', 2), await nonces.spend('nonce', 1)]).toEqual(['refused', 'accepted']);
  const realm = lockOutRealm({ realm: memoryRealm({ users: [ANA, BO] }), store: redisLockOutStore({ client }) });
  const names = [ANA, BO].map(async ({ name, password }) => (await realm.authenticate(name, password))?.name);
  expect(await Promise.all(names)).toEqual(['ana', undefined]);
  await client.flushall();
});

describe('two server processes', () => {
  async function pair() {
    const start = () => startChild(join(import.meta.dirname, 'server.cjs'), redis.url);
    const ports = (await Promise.all([start(), start()])).map(({ message }) => message);
    let turn = 0;
    const user = visitor(async ({ url, headers, body }) => {
      const init = { headers, body, method: body ? 'POST' : 'GET', redirect: 'manual' } as const;
      const response = await fetch(`http://127.0.0.1:${ports[turn]}${url}`, init);
      return {
        status: response.status,
        text: await response.text(),
        headers: { 'set-cookie': response.headers.getSetCookie() },
      };
    });
    return (index) => ((turn = index), user);
  }

  it("know each other's logins and logouts, and answer 503 while Redis is down", async () => {
    const on = await pair();
    expect(await on(0).sees('/a/page')).toBe('login page');
    expect((await on(1).login('/a', { name: 'ana', password: 'secret' })).status).toBe(303);
    expect([await on(0).sees('/a/page'), await on(0).sees('/b/'), await on(1).sees('/b/')]).toEqual([
      'ana',
      'ana',
      'ana',
    ]);

    await redis.stop();
    expect(await on(0).sees('/a/')).toBe(503);
    await redis.start();
    await expect
      .poll(async () => [await on(0).sees('/a/'), await on(1).sees('/a/')], { timeout: 20_000 })
      .toEqual(['ana', 'ana']);

    const headers = { cookie: on(0).cookies() };
    await on(1).sees('/b/logout');
    for (const index of [0, 1])
      for (const path of ['/a/', '/b/']) expect(await on(index).sees(path, { headers })).toBe('login page');
  });

  it('add up failed logins', async () => {
    const on = await pair();
    for (const index of [0, 1, 0, 1, 0]) await on(index).login('/a', { name: 'bo', password: 'wrong' });
    expect((await on(1).login('/a', { name: 'bo', password: 'secret' })).text).toBe('login page');
  });
});
