import { createHmac, generateKeyPairSync } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { jwtAuth, signJwt } from 'pipeweave/security';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { guarded, SECRET } from './support';

const claims = { sub: 'ana', roles: ['admin'] };
const now = () => Math.floor(Date.now() / 1000);
const bearer = (token) => ({ authorization: `Bearer ${token}` });
const site = (options, context = {}) => guarded({ valves: [jwtAuth(options)], ...context }, { realm: undefined });
const payloadOf = (token) => JSON.parse(Buffer.from(token.split('.')[1], 'base64url').toString());

/** Made without jose, so that it can be anything. */
function token(more = {}, alg = 'HS256', secret = SECRET) {
  const parts = [{ alg }, { ...claims, exp: now() + 60, iss: 'us', aud: 'shop', ...more }];
  const signed = parts.map((part) => Buffer.from(JSON.stringify(part)).toString('base64url')).join('.');
  return `${signed}.${
    alg === 'none'
      ? ''
      : createHmac(`sha${alg.slice(2)}`, secret)
          .update(signed)
          .digest('base64url')
  }`;
}

it.each([
  ['alg none', token({}, 'none')],
  ['another algorithm', token({}, 'HS512')],
  ['another secret', token({}, 'HS256', `${SECRET}!`)],
  ['another issuer', token({ iss: 'them' })],
  ['another audience', token({ aud: ['bank'] })],
  ['no audience', token({ aud: undefined })],
  ['an expiry in the past', token({ exp: now() - 1 })],
  ['no expiry', token({ exp: undefined })],
  ['a start in the future', token({ nbf: now() + 600 })],
  ['no user', token({ sub: undefined })],
  ['roles that are not text', token({ roles: [{}] })],
  ['no form at all', 'a.b.c'],
  ['nothing in it', ''],
])('answers a token with %s with 401, on an open path too', async (_name, bad) => {
  const { send, answer, logger } = await site({ secret: SECRET, issuer: 'us', audience: 'shop' });
  expect(await answer('/admin', bearer(token()))).toBe('ana');
  for (const path of ['/admin', '/open']) {
    expect(await send(path, bearer(bad))).toMatchObject({
      status: 401,
      headers: { 'www-authenticate': expect.stringContaining('invalid_token') },
    });
  }
  expect(logger.entries).toEqual([]);
});

it('looks in X-Auth, then Authorization, then the query and a cookie if told to', async () => {
  const url = `/?access_token=${token({ sub: 'query' })}`;
  const cookie = `t=${token({ sub: 'cookie' })}`;
  const { answer } = await site({ secret: SECRET, allowQuery: true, cookieName: 't' });
  const headers = { cookie, ...bearer(token({ sub: 'bearer' })) };
  expect(await answer(url, { ...headers, 'x-auth': token({ sub: 'header' }) })).toBe('header');
  expect([await answer(url, headers), await answer(url, { cookie }), await answer('/', { cookie })]).toEqual([
    'bearer',
    'query',
    'cookie',
  ]);
  expect(await (await site({ secret: SECRET })).answer(url, { cookie })).toBe('anonymous');
});

it('reads named and nested claims, and keeps them as attributes', async () => {
  const endpoints = { '/': ({ principal }) => principal };
  const { send } = await site({ secret: SECRET, userClaim: 'mail', rolesClaim: ['access', 'scope'] }, { endpoints });
  const response = await send('/', bearer(token({ mail: 'a@shop.test', access: { scope: 'read  write' } })));
  expect(response.json()).toMatchObject({ name: 'a@shop.test', roles: ['read', 'write'], attributes: { iss: 'us' } });
});

it('takes null for no roles', async () => {
  const { answer } = await site({ secret: SECRET });
  const headers = bearer(token({ roles: null }));
  expect([await answer('/', headers), await answer('/admin', headers)]).toEqual(['ana', 403]);
});

it('renews a token for as long as it was first good', async () => {
  const { send, answer } = await site({ secret: SECRET, updateExpire: true, audience: 'shop' });
  const { headers } = await send('/', bearer(token({ iat: now() - 540, exp: now() + 60 })));
  const { iat, exp } = payloadOf(headers['x-auth']);
  expect(exp).toBeGreaterThan(now() + 500);
  expect(exp - iat).toBeLessThanOrEqual(601);
  expect([headers['cache-control'], await answer('/admin', bearer(headers['x-auth']))]).toEqual(['no-store', 'ana']);
});

it.each([
  ['rsa', { modulusLength: 2048 }],
  ['ec', { namedCurve: 'P-384' }],
  ['ed25519', {}],
])('checks by a public %s key, which is no HMAC secret', async (type, options) => {
  const { publicKey, privateKey } = generateKeyPairSync(type as 'rsa', options as never);
  const pem = publicKey.export({ type: 'spki', format: 'pem' }) as string;
  const { answer } = await site({ publicKey: pem });
  expect(await answer('/admin', bearer(await signJwt(claims, { privateKey })))).toBe('ana');
  expect(await answer('/admin', bearer(token({}, 'HS256', pem)))).toBe(401);
});

describe('a JWKS address', () => {
  async function provider() {
    const state = { keys: [], fetches: 0, status: 200 };
    const server = createServer((_request, response) => {
      state.fetches++;
      response.writeHead(state.status).end(JSON.stringify({ keys: state.keys }));
    }).listen(0, '127.0.0.1');
    onTestFinished(() => void server.close().closeAllConnections());
    await once(server, 'listening');
    /** Publishes a new key in place of the last, and gives a token of it. */
    async function rotate(keyId) {
      const { publicKey, privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
      state.keys = [{ ...publicKey.export({ format: 'jwk' }), kid: keyId }];
      return bearer(await signJwt(claims, { privateKey, keyId, issuer: 'us', audience: 'shop' }));
    }
    const options = {
      jwksUrl: `http://127.0.0.1:${(server.address() as any).port}/keys`,
      issuer: 'us',
      audience: 'shop',
    };
    return { state, rotate, options };
  }

  it('is cached, and followed when its keys rotate', async () => {
    const { state, rotate, options } = await provider();
    const { answer } = await site({ ...options, jwksCooldownMs: 0 });
    const first = await rotate('one');
    expect([await answer('/admin', first), await answer('/admin', first), state.fetches]).toEqual(['ana', 'ana', 1]);
    expect([await answer('/admin', await rotate('two')), await answer('/admin', first)]).toEqual(['ana', 401]);
  });

  it('is not fetched again for every unknown key', async () => {
    const { state, rotate, options } = await provider();
    const { answer } = await site(options);
    const gone = await rotate('gone');
    await rotate('current');
    expect([await answer('/admin', gone), await answer('/admin', gone), state.fetches]).toEqual([401, 401, 1]);
  });

  it('may list several keys for a token that names none', async () => {
    const { state, rotate, options } = await provider();
    const { answer } = await site(options);
    const gone = await rotate(undefined);
    const old = await rotate(undefined);
    const [kept] = state.keys;
    const current = await rotate(undefined);
    state.keys.push(kept);
    expect([await answer('/admin', old), await answer('/admin', current), await answer('/admin', gone)]).toEqual([
      'ana',
      'ana',
      401,
    ]);
  });

  it('is not fetched again for every unknown key while it is down', async () => {
    const { state, rotate, options } = await provider();
    const { answer } = await site(options);
    const unknown = await rotate('gone');
    const known = await rotate('current');
    await answer('/admin', known);
    vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 31_000 });
    onTestFinished(() => void vi.useRealTimers());
    state.status = 500;
    expect([await answer('/', unknown), await answer('/', unknown), await answer('/', known), state.fetches]).toEqual([
      503,
      503,
      'ana',
      2,
    ]);
    state.status = 200;
    vi.setSystemTime(Date.now() + 31_000);
    expect([await answer('/', unknown), state.fetches]).toEqual([401, 3]);
  });

  it('that is down is a 503', async () => {
    const { state, rotate, options } = await provider();
    const { answer } = await site(options);
    const headers = await rotate('one');
    state.status = 500;
    expect(await answer('/admin', headers)).toBe(503);
    state.status = 200;
    expect(await answer('/admin', headers)).toBe('ana');
  });

  it('that was never up is asked twice, and then once in each cooldown', async () => {
    const { state, rotate, options } = await provider();
    const { answer } = await site(options);
    const headers = await rotate('one');
    vi.useFakeTimers({ toFake: ['Date'] });
    onTestFinished(() => void vi.useRealTimers());
    state.status = 500;
    for (let count = 0; count < 10; count++) expect(await answer('/admin', headers)).toBe(503);
    state.status = 200;
    vi.setSystemTime(Date.now() + 30_000);
    expect([await answer('/admin', headers), state.fetches]).toEqual(['ana', 3]);
  });

  it('has its keys outlast an outage for jwksStaleMs, with a warning', async () => {
    const { state, rotate, options } = await provider();
    const { answer, logger } = await site({ ...options, jwksCacheMs: 60_000, jwksStaleMs: 120_000 });
    const headers = await rotate('one');
    vi.useFakeTimers({ toFake: ['Date'] });
    onTestFinished(() => void vi.useRealTimers());
    await answer('/admin', headers);
    state.status = 500;
    vi.setSystemTime(Date.now() + 179_000);
    expect([await answer('/admin', headers), await answer('/admin', headers), state.fetches]).toEqual([
      'ana',
      'ana',
      2,
    ]);
    expect(logger.entries.map(({ level }) => level)).toEqual(['warn']);
    vi.setSystemTime(Date.now() + 1000);
    expect(await answer('/admin', headers)).toBe(503);
  });

  it('drops a withdrawn key once the provider is back', async () => {
    const { state, rotate, options } = await provider();
    const { answer } = await site({ ...options, jwksCacheMs: 0, jwksCooldownMs: 0 });
    const old = await rotate('old');
    await answer('/admin', old);
    state.status = 500;
    expect(await answer('/admin', old)).toBe('ana');
    await rotate('new');
    state.status = 200;
    await expect.poll(() => answer('/admin', old), { timeout: 20_000 }).toBe(401);
  });

  it.each([
    ['us', 0],
    [false, 1],
  ] as const)("that is down, with issuer %s, lets another issuer's tokens in", async (issuer, fetches) => {
    const { state, options } = await provider();
    state.status = 500;
    const { publicKey, privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
    const { answer } = await guarded({
      valves: [jwtAuth({ ...options, issuer }), jwtAuth({ publicKey, issuer: 'them' })],
    });
    const headers = bearer(await signJwt(claims, { privateKey, issuer: 'them' }));
    expect([await answer('/admin', headers), state.fetches]).toEqual(['ana', fetches]);
  });
});

it.each([
  [{ exp: 1 }, 'The token has expired'],
  [{ nbf: now() + 600 }, 'The token is not valid yet (nbf)'],
  [{ iss: 'us/' }, 'The iss claim is missing or not accepted'],
  [{ aud: undefined }, 'The aud claim is missing or not accepted'],
  [{ sub: 2 ** 53 }, 'The sub claim names no user'],
  [{ roles: 1 }, 'The roles claim is not a list of roles'],
])('says in its challenge what is wrong with %j', async (more, description) => {
  const { send } = await site({ secret: SECRET, issuer: 'us', audience: 'shop', realmName: 'shop' });
  expect((await send('/admin', bearer(token(more)))).headers['www-authenticate']).toBe(
    `Bearer realm="shop", error="invalid_token", error_description="${description}"`,
  );
});

it('challenges under its own scheme, with no error for no token and insufficient_scope for no role', async () => {
  const { send } = await site({ secret: SECRET, scheme: 'Token', realmName: 'shop' });
  const results = [];
  for (const authorization of [`token ${token()}`, `Bearer ${token()}`, `Token ${token({ roles: [] })}`]) {
    const { status, headers } = await send('/admin', { authorization });
    results.push([status, headers['www-authenticate']]);
  }
  expect(results).toEqual([
    [200, undefined],
    [401, 'Token realm="shop"'],
    [403, 'Token realm="shop", error="insufficient_scope"'],
  ]);
});

it('names a user by a whole number', async () => {
  const { answer } = await site({ secret: SECRET, userClaim: 'id' });
  expect([await answer('/', bearer(token({ id: 0 }))), await answer('/', bearer(token({ id: 1.5 })))]).toEqual([
    '0',
    401,
  ]);
});

it.each([
  ['values', { client_id: ['web', 'app'], token_use: 'access' }],
  ['a function', async (given) => given.client_id === 'app' && given.token_use === 'access'],
])('checks further claims by %s', async (_how, wanted) => {
  const { answer } = await site({ secret: SECRET, claims: wanted });
  const answers = [];
  for (const more of [{}, { token_use: 'id' }, { client_id: undefined }]) {
    answers.push(await answer('/', bearer(token({ client_id: 'app', token_use: 'access', ...more }))));
  }
  expect(answers).toEqual(['ana', 401, 401]);
});

it.each([
  [{}, 'exactly one of'],
  [{ secret: 'short' }, 'at least 32 bytes'],
  [{ secret: SECRET, algorithms: ['none'] }, "not 'none'"],
  [{ secret: SECRET, algorithms: ['RS256'] }, "not 'RS256'"],
  [{ secret: SECRET, audience: undefined }, 'needs the audience'],
  [{ secret: SECRET, claims: undefined }, 'must be a function, or an object'],
  [{ secret: SECRET, claims: { client_id: undefined } }, 'needs a value for the claim client_id'],
  [{ secret: SECRET, scheme: 'a b' }, 'one word'],
  [{ secret: SECRET, userClaim: '' }, "a claim's name"],
  [{ publicKey: 'key.pem' }, 'not its path'],
  [{ jwksUrl: 'http://id.test/keys' }, 'https URL'],
  [{ jwksUrl: 'https://me:pw@id.test/keys', issuer: false, audience: false }, 'no name or password'],
  [{ jwksUrl: 'https://id.test/keys', issuer: 'us' }, 'needs the audience'],
  [{ jwksUrl: 'https://id.test/keys', issuer: false, audience: false, updateExpire: true }, 'needs a secret'],
])('refuses the options %j', (options, message) => expect(() => jwtAuth(options as never)).toThrow(message));
