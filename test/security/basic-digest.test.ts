import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import express from 'express';
import {
  basicAuth,
  combinedRealm,
  digestAuth,
  hashPassword,
  lockOutRealm,
  memoryNonceStore,
  memoryRealm,
} from 'pipeweave/security';
import { describe, expect, it, onTestFinished } from 'vitest';
import { nonceStoreContract } from './store-contracts';
import { ANA, basic, guarded, USERS, ZOE } from './support';

const everybody = [{ patterns: ['/*'], roles: ['**'] }];

describe('Basic', () => {
  const users = [{ name: 'Aladdin', password: 'open sesame' }, { name: 'test', password: '123£' }, ...USERS];
  it.each([
    // The examples of RFC 7617.
    ['Basic QWxhZGRpbjpvcGVuIHNlc2FtZQ==', 'Aladdin'],
    ['Basic dGVzdDoxMjPCow==', 'test'],
    ['bAsIc   QWxhZGRpbjpvcGVuIHNlc2FtZQ==', 'Aladdin'],
    [basic(ANA).authorization, 'ana'],
    [basic(ZOE).authorization, 'zoë'],
    [basic({ ...ANA, name: ' ana' }).authorization, 401],
    ['Basic dGVzdDoxMjOj', 401],
    ['Basic QWxhZGRpbjpv*cGVuIHNlc2FtZQ==', 401],
    ['BasicQWxhZGRpbjpvcGVuIHNlc2FtZQ==', 401],
    ['Basic YW5h', 401],
    ['Basic', 401],
  ])('answers %s with %s', async (authorization, expected) => {
    const { answer } = await guarded({ valves: [basicAuth()], constraints: everybody, realm: memoryRealm({ users }) });
    expect(await answer('/', { authorization })).toBe(expected);
  });
});

describe('Digest', () => {
  const hash = (algorithm, ...parts) => createHash(algorithm.replace('-', '')).update(parts.join(':')).digest('hex');
  const nonceOf = (challenge) => /nonce="([^"]+)"/.exec(challenge)![1];

  function digest({ name, password }, nonce, { uri = '/', count = 1, algorithm = 'SHA-256', method = 'GET' } = {}) {
    const nc = count.toString(16).padStart(8, '0');
    const response = hash(
      algorithm,
      hash(algorithm, name, 'shop', password),
      nonce,
      nc,
      'c',
      'auth',
      hash(algorithm, method, uri),
    );
    const user = /^\w+$/.test(name) ? `username="${name}"` : `username*=UTF-8''${encodeURIComponent(name)}`;
    return {
      authorization: `Digest ${user}, realm="shop", uri="${uri}", algorithm=${algorithm}, nonce="${nonce}", nc=${nc}, cnonce="c", qop=auth, response="${response}"`,
    };
  }

  async function site(options = {}, context = {}) {
    const started = await guarded({
      valves: [digestAuth({ realmName: 'shop', ...options })],
      constraints: everybody,
      ...context,
    });
    const challenge = (await started.send('/')).headers['www-authenticate']!;
    return { ...started, challenge, nonce: nonceOf(challenge) };
  }

  it.each([
    ['MD5', '8ca523f5e9506fed4657c9700eebdbec'],
    ['SHA-256', '753927fa0e85d155564e2e272a28d1802ca10daf4496794697cf8db5856cb6c1'],
  ])('accepts the %s example of RFC 7616', async (algorithm, response) => {
    const store = memoryNonceStore();
    const nonce = '7ypf/xlj9XXwfDPEoM4URrv/xwf94BcCAzFZH4GiTo0v';
    await store.add(nonce, 60_000);
    const realm = memoryRealm({ users: [{ name: 'Mufasa', password: 'Circle of Life' }] });
    const { answer } = await site({ realmName: 'http-auth@example.org', store }, { realm });
    const authorization = `Digest username="Mufasa", realm="http-auth@example.org", uri="/dir/index.html", algorithm=${algorithm}, nonce="${nonce}", nc=00000001, cnonce="f2/wE4q74E6zIJEtWaHKaf5wv/H5QzzpXusqGemxURZJ", qop=auth, response="${response}", opaque="FQhe/qaU925kfnzjCev0ciny7QMkPqMAFRtzCUYo5tdS"`;
    expect(await answer('/dir/index.html', { authorization })).toBe('Mufasa');
  });

  it('offers SHA-256 and then MD5, and SHA-512-256 only on request', async () => {
    const usual = await site();
    expect(usual.challenge.match(/algorithm=[\w-]+/g)).toEqual(['algorithm=SHA-256', 'algorithm=MD5']);
    expect(await usual.answer('/', digest(ANA, usual.nonce, { algorithm: 'SHA-512-256' }))).toBe(401);
    const { answer, nonce } = await site({ algorithms: ['SHA-512-256'] });
    expect(await answer('/', digest(ZOE, nonce, { algorithm: 'SHA-512-256' }))).toBe('zoë');
    expect(await answer('/', digest(ZOE, nonce, { algorithm: 'MD5', count: 2 }))).toBe(401);
  });

  it('takes counts out of order, but never twice', async () => {
    const { answer, nonce } = await site();
    const answers = [];
    for (const count of [3, 1, 2, 2, 3, 0, 4]) answers.push(await answer('/', digest(ANA, nonce, { count })));
    expect(answers).toEqual(['ana', 'ana', 'ana', 401, 401, 401, 'ana']);
  });

  it('spends no count on a wrong password, and binds a response to its method', async () => {
    const { answer, nonce } = await site();
    expect(await answer('/', digest({ ...ANA, password: 'wrong' }, nonce))).toBe(401);
    expect(await answer('/', digest(ANA, nonce), { method: 'DELETE' })).toBe(401);
    expect(await answer('/', digest(ANA, nonce))).toBe('ana');
  });

  it('says stale only with the right password', async () => {
    const { send, nonce } = await site({ nonceLifetimeMs: 1 });
    await sleep(10);
    const challengeFor = async (user) => (await send('/', digest(user, nonce))).headers['www-authenticate'];
    expect(await challengeFor(ANA)).toContain('stale=true');
    expect(await challengeFor({ ...ANA, password: 'wrong' })).not.toContain('stale');
  });

  it('holds the uri to the target, unless told not to', async () => {
    const strict = await site();
    const lax = await site({ validateUri: false });
    expect(await strict.answer('/a?b', digest(ANA, strict.nonce, { uri: '/a' }))).toBe(401);
    expect(await lax.answer('/a?b', digest(ANA, lax.nonce, { uri: '/a' }))).toBe('ana');
  });

  it('takes a uri with a query and commas, under a mount path', async () => {
    const { server, nonce } = await site();
    const outer = express().use('/v2', server.listener).listen(0, '127.0.0.1');
    onTestFinished(() => void outer.close().closeAllConnections());
    await once(outer, 'listening');
    const uri = '/v2/a,b?ids=1,2,nonce=3&c=%22';
    const response = await fetch(`http://127.0.0.1:${(outer.address() as any).port}${uri}`, {
      headers: digest(ANA, nonce, { uri }),
    });
    expect(await response.text()).toBe('ana');
  });

  it('works on HA1, and offers only its algorithm', async () => {
    const users = [{ name: 'ana', password: hash('MD5', 'ana', 'shop', ANA.password) }];
    const realm = memoryRealm({ users, passwordFormats: ['HA1-MD5'], realmName: 'shop' });
    const { answer, nonce, challenge } = await site({}, { realm });
    expect(challenge).not.toContain('SHA');
    expect(await answer('/', digest(ANA, nonce, { algorithm: 'MD5' }))).toBe('ana');
    await expect(site({ realmName: 'other' }, { realm })).rejects.toThrow("HA1 for the realmName 'other'");
  });

  it('counts towards a lock-out', async () => {
    const { answer, nonce } = await site(
      {},
      { realm: lockOutRealm({ realm: memoryRealm({ users: USERS }), maxFailures: 1 }) },
    );
    await answer('/', digest({ ...ANA, password: 'wrong' }, nonce));
    expect([await answer('/', digest(ANA, nonce)), await answer('/', digest(ZOE, nonce))]).toEqual([401, 'zoë']);
  });

  it.each([
    ['a copy', (nonce) => digest(ANA, nonce)],
    ['a stale nonce', () => digest(ANA, 'forgotten')],
  ])('does not let %s clear the count of failures, or raise it', async (_what, overheard) => {
    const realm = combinedRealm({ realms: [lockOutRealm({ realm: memoryRealm({ users: USERS }), maxFailures: 2 })] });
    const { answer, nonce } = await site({}, { realm });
    const wrong = digest({ ...ANA, password: 'wrong' }, nonce);
    const fresh = (count) => digest(ANA, nonce, { count });
    const answers = [];
    for (const headers of [fresh(1), wrong, overheard(nonce), fresh(2), wrong, overheard(nonce), wrong, fresh(3)]) {
      answers.push(await answer('/', headers));
    }
    expect(answers).toEqual(['ana', 401, 401, 'ana', 401, 401, 401, 401]);
  });

  it('offers only what it can check for every user, and still takes the rest', async () => {
    const ha1 = { name: 'ana', password: hash('MD5', 'ana', 'shop', ANA.password) };
    const of = (...users) => memoryRealm({ users, passwordFormats: ['HA1-MD5', 'plain'], realmName: 'shop' });
    for (const realm of [of(ha1, ZOE), combinedRealm({ realms: [of(ZOE), of(ha1)] })]) {
      const { challenge, answer, nonce } = await site({}, { realm });
      expect([challenge.match(/algorithm=[\w-]+/g), await answer('/', digest(ZOE, nonce))]).toEqual([
        ['algorithm=MD5'],
        'zoë',
      ]);
    }
  });

  it('stops start-up if no stored password can serve it, or warns if another authenticator works', async () => {
    const realm = memoryRealm({ users: [{ name: 'ana', password: await hashPassword('a') }] });
    await expect(site({}, { realm })).rejects.toThrow('plain text, or HA1');
    const { logger } = await guarded({ realm, valves: [basicAuth(), digestAuth()] });
    expect(logger.entries).toMatchObject([{ level: 'warn', message: expect.stringContaining('plain text, or HA1') }]);
  });

  it('answers 503 when its store is down', async () => {
    const { answer, nonce } = await site({
      store: { add: async () => {}, spend: () => Promise.reject(new Error('down')) },
    });
    expect(await answer('/', digest(ANA, nonce))).toBe(503);
  });
});

describe('memoryNonceStore', () => {
  nonceStoreContract(() => memoryNonceStore());

  it('keeps the latest thousand', async () => {
    const store = memoryNonceStore();
    for (let index = 0; index <= 1000; index++) await store.add(`n${index}`, 60_000);
    expect([await store.spend('n0', 1), await store.spend('n1', 1)]).toEqual(['unknown', 'accepted']);
  });
});
