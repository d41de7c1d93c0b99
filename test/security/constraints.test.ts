import { setTimeout as sleep } from 'node:timers/promises';
import { inspect } from 'node:util';
import cors from 'cors';
import { finish, when } from 'pipeweave';
import { createServer, fromMiddleware, toMiddleware } from 'pipeweave/http';
import { authenticator, basicAuth, jwtAuth, memoryRealm } from 'pipeweave/security';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { ADMIN_ONLY, ANA, basic, BO, fixture, guarded, SECRET, USERS, whoAmI } from './support';

const withBasic = (context = {}, options = {}) => guarded({ valves: [basicAuth()], ...context }, options);

describe('the recorded site', () => {
  const echo = (endpoint) => [
    endpoint,
    ({ contextPath, path, principal }) => ({ context: contextPath, endpoint, path, user: principal?.name ?? null }),
  ];
  const contexts = JSON.parse(fixture('site.json')).contexts.map((context) => ({
    ...context,
    valves: [basicAuth()],
    endpoints: Object.fromEntries(context.endpoints.map(echo)),
  }));
  const server = createServer({ realm: memoryRealm({ users: USERS }), contexts });
  beforeAll(() => server.start());
  afterAll(() => server.stop());

  const rows = fixture('requests.jsonl')
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  it.each(rows.filter(({ group }) => group === 'security'))(
    'answers $method $target for $user as Tomcat does',
    async ({ method, target, user, password, expect: { status, ...body } }) => {
      const headers = user
        ? basic({ name: user, password: password ?? USERS.find(({ name }) => name === user).password })
        : {};
      const response = await server.inject({ method, url: target, headers });
      expect(response.status).toBe(status);
      expect('www-authenticate' in response.headers).toBe(status === 401);
      if (status === 200 && method !== 'HEAD') expect(response.json()).toEqual(body);
    },
  );
});

describe('methods', () => {
  const constraints = [{ patterns: ['/a'], methods: ['GET'], roles: ['admin'] }];

  it('lets GET cover HEAD, and denies what nothing covers', async () => {
    const { answer } = await withBasic({ constraints });
    expect(await answer('/a', {}, { method: 'HEAD' })).toBe(401);
    expect(await answer('/a', basic(ANA), { method: 'PATCH' })).toBe(403);
  });

  it('does not open HEAD by opening all but GET', async () => {
    const { answer } = await withBasic({ constraints: [...constraints, { patterns: ['/a'], exceptMethods: ['GET'] }] });
    expect([await answer('/a', {}, { method: 'HEAD' }), await answer('/a', {}, { method: 'PUT' })]).toEqual([
      401,
      'anonymous',
    ]);
  });

  it('opens what nothing covers if the context opts out', async () => {
    const { answer } = await withBasic({ constraints, denyUncoveredMethods: false });
    expect(await answer('/a', {}, { method: 'PATCH' })).toBe('anonymous');
  });
});

it('marks protected replies no-store, and leaves open ones alone', async () => {
  const { send } = await withBasic();
  expect((await send('/admin', basic(ANA))).headers['cache-control']).toBe('no-store');
  expect((await send('/open', basic(ANA))).headers['cache-control']).toBeUndefined();
});

it('enforces roles: [] and transport with no authenticator or realm', async () => {
  const constraints = [
    { patterns: ['/closed'], roles: [] },
    { patterns: ['/pay/*'], transport: 'confidential' },
  ];
  const { send, answer } = await guarded({ constraints }, { realm: undefined, redirectPort: 8443 });
  expect(await answer('/closed')).toBe(403);
  expect(await send('//pay/%C3%A4?a=1', { host: 'shop.test:80' })).toMatchObject({
    status: 302,
    headers: { location: 'https://shop.test:8443/pay/%C3%A4?a=1' },
  });
  expect(await answer('/pay', {}, { body: 'x' })).toBe(307);
  expect(await answer('/pay', { host: 'a.test@b.test' })).toBe(400);
  expect(await answer('/pay', {}, { secure: true })).toBe('anonymous');
});

it('redirects to HTTPS before it asks for a password', async () => {
  const { send } = await withBasic({ constraints: [{ ...ADMIN_ONLY[0], transport: 'confidential' }] });
  const { headers } = await send('/admin');
  expect([headers.location, headers['www-authenticate']]).toEqual(['https://localhost/admin', undefined]);
});

describe('a forward', () => {
  it.each([
    ['an endpoint that returns it', { endpoints: { '/go': (exchange) => exchange.forward('/admin'), '/': whoAmI } }],
    [
      'an endpoint that forgets it',
      { endpoints: { '/go': (exchange) => void exchange.forward('/admin'), '/': whoAmI } },
    ],
    [
      'a valve that forgets it',
      { valves: [basicAuth(), { patterns: ['/go'], handle: (exchange) => void exchange.forward('/admin') }] },
    ],
  ])('is checked when it comes from %s', async (_name, context) => {
    const { answer } = await withBasic(context);
    expect([await answer('/go'), await answer('/go', basic(BO)), await answer('/go', basic(ANA))]).toEqual([
      401,
      403,
      'ana',
    ]);
  });

  it('that was refused and caught leaves the request on its own path', async () => {
    const valves = [
      basicAuth(),
      { patterns: ['/go'], handle: (exchange) => exchange.forward('/admin').catch(() => {}) },
    ];
    const { answer } = await withBasic({ valves, endpoints: { '/': ({ path }) => path } });
    expect(await answer('/go')).toBe('/go');
  });

  it('that is still being checked keeps later valves from its path', async () => {
    const slow = authenticator({ name: 'slow', authenticate: () => sleep(30, undefined) });
    const go = { patterns: ['/go'], handle: async (exchange) => void exchange.forward('/admin') };
    const { answer } = await guarded({ valves: [slow, go, ({ path }) => finish(`file ${path}`)] });
    expect(await answer('/go')).toBe(401);
  });
});

describe('a preflight', () => {
  const headers = { origin: 'https://app.test', 'access-control-request-method': 'PUT' };
  const preflight = (send) => send('/admin', headers, { method: 'OPTIONS' });

  it('is challenged unless the context exempts it', async () => {
    expect((await preflight((await withBasic()).send)).status).toBe(401);
    const { send, answer } = await withBasic({ allowPreflight: true, valves: [basicAuth(), fromMiddleware(cors())] });
    expect(await preflight(send)).toMatchObject({ status: 204, headers: { 'access-control-allow-origin': '*' } });
    expect([await answer('/admin', headers), await answer('/admin', {}, { method: 'OPTIONS' })]).toEqual([401, 401]);
  });

  it('never reaches a function that serves every method', async () => {
    expect(await preflight((await withBasic({ allowPreflight: true })).send)).toMatchObject({ status: 204, text: '' });
  });
});

describe('several authenticators', () => {
  const apiKey = authenticator({
    name: 'apiKey',
    challenge: () => 'ApiKey',
    authenticate({ request }) {
      const key = request.headers['x-key'];
      return key === undefined ? undefined : key === 'right' && { name: 'robot', roles: ['admin'] };
    },
  });

  it("each take their own scheme, the context's first and then the server's", async () => {
    const valves = [basicAuth({ realmName: 'a "b"' }), jwtAuth({ secret: SECRET, realmName: 'c' })];
    const { send, answer } = await guarded({ valves }, { valves: [apiKey] });
    expect((await send('/admin', { authorization: 'Negotiate abc' })).headers['www-authenticate']).toBe(
      'Basic realm="a \\"b\\"", charset="UTF-8", Bearer realm="c", ApiKey',
    );
    const answers = [basic(ANA), { 'x-key': 'right' }, { 'x-key': 'wrong' }].map((headers) =>
      answer('/admin', headers),
    );
    expect(await Promise.all(answers)).toEqual(['ana', 'robot', 401]);
  });

  it("limit only themselves with patterns, never the context's constraints", async () => {
    const { answer } = await guarded({ valves: [{ use: basicAuth(), patterns: ['/admin/basic'] }] });
    expect([await answer('/admin/basic', basic(ANA)), await answer('/admin/other', basic(ANA))]).toEqual(['ana', 401]);
  });

  it('can be added and removed while running, but not the last', async () => {
    const only = basicAuth();
    const { server, answer } = await guarded({}, { valves: [only] });
    await expect(server.removeValve(only)).rejects.toThrow('no authenticator');
    expect(await answer('/admin', basic(ANA))).toBe('ana');
    await server.addValve(apiKey);
    await server.removeValve(only);
    expect([await answer('/admin', basic(ANA)), await answer('/admin', { 'x-key': 'right' })]).toEqual([401, 'robot']);
  });

  it.each([true, 'ana', { name: 'ana' }, { name: '', roles: [] }, { name: 'ana', roles: 'admin' }])(
    'deny when one gives %j',
    async (value) => {
      const { answer } = await guarded({
        valves: [authenticator({ name: 'odd', authenticate: () => value as never })],
      });
      expect(await answer('/admin')).toBe(500);
    },
  );
});

it('checks the constraints where the first authenticator stands, and says so', async () => {
  const seen = [];
  const note = (name) => ({ name, handle: (exchange) => void seen.push(whoAmI(exchange)) });
  const { server, answer } = await guarded({ valves: [note('before'), basicAuth(), note('after')] });
  await answer('/admin', basic(ANA));
  expect(seen).toEqual(['anonymous', 'ana']);
  expect(server.describe('/admin').children[0].children[0].valves).toEqual([
    'before',
    'constraints',
    'basicAuth',
    'after',
  ]);
});

it.each([
  [{ valves: [] }, {}, 'no authenticator'],
  [{}, { realm: undefined }, 'basicAuth(), which needs a realm'],
  [{}, { realm: {} }, 'needs an authenticate() method'],
  [{ constraints: [{ patterns: ['/a'], role: ['admin'] }] }, {}, 'Did you mean "roles"'],
  [{ constraints: [{ patterns: ['/a'], roles: undefined }] }, {}, 'leave roles out'],
  [{ constraints: [{ patterns: ['/a'], roles: 'admin' }] }, {}, 'not an array'],
  [{ constraints: [{ patterns: ['/a'], roles: ['*'] }] }, {}, 'declares no roles'],
  [{ constraints: [{ patterns: ['admin/*'], roles: [] }] }, {}, 'is not a pattern'],
  [{ constraints: [{ patterns: [], roles: [] }] }, {}, 'needs patterns'],
  [{ constraints: [{ patterns: ['/a'], methods: ['get'] }] }, {}, 'in capitals'],
  [{ constraints: [{ patterns: ['/a'], methods: ['GET'], exceptMethods: ['PUT'] }] }, {}, 'Keep one'],
  [{ constraints: [{ patterns: ['/a'], transport: 'CONFIDENTIAL' }] }, {}, "'confidential'"],
  [{ allowPreflight: 'false' }, {}, 'true or false'],
  [{ valves: [when(() => true, [basicAuth()])] }, {}, 'must stand directly'],
  [{ endpoints: { '/': { use: whoAmI, valves: [basicAuth()] } } }, {}, 'must stand directly'],
  [{}, { port: 0, tls: { requestCert: true } }, 'needs tls.ca'],
])('stops start-up for mistake %#', async (context, options, message) => {
  await expect(withBasic(context, options)).rejects.toThrow(message);
});

it('refuses an authenticator as middleware, where no constraint would use it', async () => {
  await expect(toMiddleware([jwtAuth({ secret: SECRET })])).rejects.toThrow('must stand directly');
});

describe('a realm', () => {
  it('is started once before the valves, stopped after them, and overridden below', async () => {
    const events = [];
    const hooks = (name) => ({ start: () => events.push(`start ${name}`), stop: () => events.push(`stop ${name}`) });
    const realm = { authenticate: (name) => ({ name: `outer ${name}`, roles: ['admin'] }), ...hooks('realm') };
    const context = { constraints: ADMIN_ONLY, endpoints: { '/': whoAmI } };
    const contexts = [
      { ...context, realm },
      { ...context, path: '/own', realm: memoryRealm({ users: USERS }) },
    ];
    const { server, answer } = await guarded(
      {},
      { realm, contexts, valves: [basicAuth(), { handle() {}, ...hooks('valve') }] },
    );
    expect([await answer('/admin', basic(ANA)), await answer('/own/admin', basic(ANA))]).toEqual(['outer ana', 'ana']);
    await server.stop();
    expect(events).toEqual(['start realm', 'start valve', 'stop valve', 'stop realm']);
  });

  it.each([
    ['a Basic header', (password) => btoa(`ana:${password}`), (text) => ({ headers: { authorization: text } })],
    ['a URL', encodeURIComponent, (text) => ({ message: `GET /check?p=${text} failed` })],
    ['bytes', (password) => [...Buffer.from(password)].join(), (text) => ({ sent: Buffer.from(text.split(',')) })],
    ['a deep field', String, (text) => ({ a: { b: { c: { d: { e: { f: { g: { text } } } } } } } })],
  ])('whose error has the password in %s does not get it logged', async (_name, spell, fields) => {
    const password = 'open sesame!';
    const cause = Object.assign(new Error('down'), fields(spell(password)));
    const realm = { authenticate: () => Promise.reject(new Error('no answer', { cause })) };
    const { answer, logger } = await withBasic({}, { realm });
    expect(await answer('/admin', basic({ name: 'ana', password }))).toBe(503);
    const { err } = logger.entries[0].details;
    expect(inspect(err, { depth: null }) + JSON.stringify(err.cause?.cause)).not.toContain(spell(password));
  });

  it('that throws is a 503, logged without the password', async () => {
    const fail = (name, password) =>
      Promise.reject(Object.assign(new Error('down'), { request: name === 'ana' ? { password } : {} }));
    const { answer, logger } = await withBasic({}, { realm: { authenticate: fail } });
    expect([await answer('/admin', basic(ANA)), await answer('/admin', basic(BO))]).toEqual([503, 503]);
    expect(logger.entries.map(({ details: { err } }) => [err.code, err.cause?.message])).toEqual([
      ['PW_REALM_UNAVAILABLE', undefined],
      ['PW_REALM_UNAVAILABLE', 'down'],
    ]);
  });
});
