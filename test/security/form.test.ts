import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { accessLog, csrf, csrfToken, memorySessionStore } from 'pipeweave/http';
import { authenticator, basicAuth, formAuth, jwtAuth, signJwt, singleSignOn } from 'pipeweave/security';
import { describe, expect, it } from 'vitest';
import { emptyDirectory } from '../support/site';
import { ANA, basic, BO, guarded, SECRET, visitor, whoAmI, ZOE } from './support';

const endpoints = {
  '/login': { get: ({ query }) => (query.has('failed') ? 'try again' : 'login page') },
  '/logout': (exchange) => exchange.logout(),
  '/echo': async (exchange) => `${exchange.method} ${await text(exchange.request)}`,
  '/cart': async (exchange) => {
    const session = await exchange.session();
    if (exchange.query.has('add')) session.set('item', exchange.query.get('add'));
    return session.get('item') ?? 'empty';
  },
  '/': whoAmI,
};
const constraints = [
  { patterns: ['/*'], roles: ['**'] },
  { patterns: ['/admin/*'], roles: ['admin'] },
  { patterns: ['/cart'] },
];
const form = (options = {}) => formAuth({ loginPage: '/login', errorPage: '/login?failed', ...options });

async function site(context = {}, options = {}) {
  const started = await guarded({ endpoints, constraints, valves: [form()], ...context }, options);
  const stranger = () => visitor((request) => started.server.inject(request));
  return { ...started, ...stranger(), stranger };
}

it('serves the login page in place, and returns to the saved URL under a new session id', async () => {
  const { visit, sees, login, cookies, answer } = await site({ path: '/shop' });
  await visit('/shop/cart?add=tea');
  expect(await visit('/shop/admin/a%20b?c=1')).toMatchObject({
    status: 200,
    text: 'login page',
    headers: { 'cache-control': 'no-store' },
  });
  const before = cookies();
  expect((await login('/shop/admin', { ...ANA, password: 'wrong' })).text).toBe('try again');
  expect(await login('/shop/admin', ANA)).toMatchObject({
    status: 303,
    headers: { location: '/shop/admin/a%20b?c=1' },
  });
  expect([await sees('/shop/admin/a%20b?c=1'), await sees('/shop/cart')]).toEqual(['ana', 'tea']);
  expect(await answer('/shop/admin', { cookie: before })).toBe('login page');
});

it('goes to the landing page when nothing was saved, and gives 403 for the wrong role', async () => {
  const { sees, login } = await site({ path: '/shop', valves: [form({ landingPage: '/home' })] });
  expect(await sees('/shop/login')).toBe('login page');
  expect((await login('/shop', ZOE)).headers.location).toBe('/shop/home');
  expect([await sees('/shop/home'), await sees('/shop/admin')]).toEqual(['zoë', 403]);
});

it('serves a login page that lies outside its patterns', async () => {
  const { sees, login } = await site({ valves: [form({ patterns: ['/admin/*'] })] });
  expect([await sees('/admin'), await sees('/other'), (await login('', ANA)).status]).toEqual(['login page', 401, 303]);
});

it('shows the login page where the default is to deny, and warns of a landing page that is closed', async () => {
  const closed = [{ patterns: ['/*'], roles: [] }, constraints[1]];
  const { sees, login, logger } = await site({ constraints: closed });
  expect([await sees('/admin'), await sees('/login', { method: 'POST' })]).toEqual(['login page', 403]);
  expect((await login('', { ...ANA, password: 'wrong' })).text).toBe('try again');
  expect([(await login('', ANA)).headers.location, await sees('/admin')]).toEqual(['/admin', 'ana']);
  expect(logger.entries[0]).toMatchObject({ level: 'warn', message: expect.stringContaining('another landingPage') });
});

it('opens a login page whose trailing slash is ignored', async () => {
  const { sees, logger } = await site({ ignoreTrailingSlash: true, valves: [form({ loginPage: '/login/' })] });
  expect([await sees('/admin'), logger.entries]).toEqual(['login page', []]);
});

it('warns of a login page that nothing serves', async () => {
  const { logger } = await site({ endpoints: { '/admin': whoAmI } });
  expect(logger.entries).toMatchObject([
    { level: 'warn', message: expect.stringContaining("'/login', where no endpoint is") },
  ]);
});

it('gives a script a 401 with pagesOnly, and keeps the page that was saved', async () => {
  const { sees, login } = await site({ valves: [form({ pagesOnly: true })] });
  const script = { 'sec-fetch-mode': 'cors', accept: 'text/html' };
  expect(await sees('/report', { headers: { accept: 'text/html' } })).toBe('login page');
  for (const headers of [
    script,
    { accept: 'application/json' },
    { accept: 'text/html', 'x-requested-with': 'XMLHttpRequest' },
  ]) {
    expect(await sees('/data', { headers })).toBe(401);
  }
  expect((await login('', { ...ANA, password: 'wrong' }, script)).status).toBe(401);
  expect((await login('', ANA, script)).headers.location).toBe('/report');
});

describe('a stranger', () => {
  it('gets no session for asking for a page, unless its URL is too long for a cookie', async () => {
    const events = [];
    const { sees, login } = await site({
      path: '/shop',
      sessions: { onEvent: (event) => events.push(event) },
    });
    await sees('/shop/a%20b?c=1');
    expect(events).toEqual([]);
    const long = `/shop/search?q=${'x'.repeat(4000)}`;
    await sees(long);
    expect((await login('/shop', ANA)).headers.location).toBe(long);
  });

  it.each(['/login', '/cart'])('keeps the URL when %s makes a session', async (maker) => {
    const { sees, login } = await site({ endpoints: { ...endpoints, [maker]: csrfToken } });
    await sees('/report');
    await sees('/cart');
    expect((await login('', ANA)).headers.location).toBe('/report');
  });

  it.each([
    ['pages', {}, {}],
    ['posts', {}, { body: 'x' }],
    ['a login page with a CSRF token', { '/login': csrfToken }, {}],
  ])('cannot fill the store by asking for %s, nor end a cart or a login', async (_what, more, request) => {
    const store = memorySessionStore({ maxSessions: 6 });
    const contexts = ['', '/other'].map((path) => ({
      path,
      endpoints: { ...endpoints, ...more },
      constraints,
      valves: [form()],
    }));
    const { send, stranger } = await site({}, { contexts, sessions: { store } });
    const [shopper, member, late] = [1, 2, 3].map(stranger);
    await shopper.sees('/report', { body: 'x' });
    await shopper.sees('/cart?add=tea');
    await member.login('', BO);
    for (let count = 0; count < 20; count++) expect((await send('/other/report', {}, request)).status).toBe(200);
    await late.sees('/echo', { body: 'mine' });
    await late.login('', ANA);
    expect([await late.sees('/echo'), await shopper.sees('/cart'), await member.sees('/')]).toEqual([
      'POST mine',
      'tea',
      'bo',
    ]);
  });

  it.each([
    ['carts', '/cart?add=tea', []],
    ['empty sessions', '/cart', []],
    ['carts, under single sign-on', '/cart?add=tea', [singleSignOn()]],
  ])('cannot block a login by filling the store with %s, nor end the carts in use', async (_what, url, valves) => {
    const { send, stranger } = await site(
      { valves: [csrf(), form()], endpoints: { ...endpoints, '/login': csrfToken } },
      { valves, sessions: { store: memorySessionStore({ maxSessions: 20 }) } },
    );
    const [shopper, first, second] = [1, 2, 3].map(stranger);
    await shopper.sees('/cart?add=rice');
    async function flood() {
      for (let count = 0; count < 25; count++) await send(url);
      expect([(await send(url)).status, await shopper.sees('/cart')]).toEqual([503, 'rice']);
    }
    for (const user of [first, second]) {
      await flood();
      const _csrf = await user.sees('/report');
      await flood();
      const body = new URLSearchParams({ j_username: ANA.name, j_password: ANA.password, _csrf });
      expect((await user.visit('/j_security_check', { body })).headers.location).toBe('/report');
    }
    await flood();
    expect([await first.sees('/'), await second.sees('/')]).toEqual(['ana', 'ana']);
  });

  it('gives way to a login that has no session yet, which a user never does', async () => {
    const { send, stranger } = await site({ sessions: { store: memorySessionStore({ maxSessions: 1 }) } });
    const [first, second] = [1, 2].map(stranger);
    await send('/cart?add=tea');
    expect([(await first.login('', ANA)).status, (await second.login('', BO)).status]).toEqual([303, 503]);
    expect(await first.sees('/')).toBe('ana');
  });

  it('keeps a cart when the store is out of order rather than full', async () => {
    const inner = memorySessionStore();
    const store = { ...inner };
    const { sees, stranger } = await site({ sessions: { store } });
    await sees('/cart?add=tea');
    store.create = () => Promise.reject(new Error('down'));
    expect([(await stranger().login('', ANA)).status, await sees('/cart')]).toEqual([503, 'tea']);
  });

  it.each([
    '//other.test',
    '/\\other.test',
    'https://other.test',
    '/other',
    '/shop/../other',
    '/shop/%2E./other',
    '/shop/\t',
  ])('cannot send a user to %j by planting a cookie', async (planted) => {
    const { send } = await site({ path: '/shop' });
    const cookie = `PWSESSION=note-${Buffer.from(planted).toString('base64url')}`;
    const body = new URLSearchParams({ j_username: 'bo', j_password: BO.password });
    expect((await send('/shop/j_security_check', { cookie }, { body })).headers.location).toBe('/shop/');
  });
});

it('ends the session at logout', async () => {
  const { visit, login, cookies, answer } = await site();
  await login('', ANA);
  const cookie = cookies();
  await visit('/logout');
  expect([cookies(), await answer('/', { cookie })]).toEqual(['', 'login page']);
});

it("does not hand one user's session to the next", async () => {
  const { sees, login } = await site();
  await login('', ANA);
  await sees('/cart?add=tea');
  await login('', BO);
  expect([await sees('/'), await sees('/cart')]).toEqual(['bo', 'empty']);
});

it('takes credentials only from the body of a post by this site', async () => {
  const { visit, sees, login } = await site();
  await visit(`/j_security_check?j_username=bo&j_password=${BO.password}`);
  await visit(`/j_security_check?j_username=bo&j_password=${BO.password}`, { method: 'POST' });
  expect((await login('', BO, { 'sec-fetch-site': 'cross-site' })).status).toBe(403);
  expect((await login('', BO, { origin: 'http://other.test' })).status).toBe(403);
  expect(await sees('/')).toBe('login page');
  expect((await login('', BO, { origin: 'http://localhost' })).status).toBe(303);
});

describe('a saved request', () => {
  it('is replayed once, with its method and body', async () => {
    const { sees, login } = await site();
    expect(await sees('/echo', { method: 'PUT', body: 'größe' })).toBe('login page');
    await login('', ANA);
    expect((await Promise.all([sees('/echo'), sees('/echo')])).sort()).toEqual(['GET ', 'PUT größe']);
  });

  it('is held to the constraints on its own method', async () => {
    const split = [
      { patterns: ['/echo'], methods: ['POST'], roles: ['admin'] },
      { patterns: ['/echo'], methods: ['GET'] },
    ];
    const { sees, login } = await site({ constraints: split });
    await sees('/echo', { body: 'x' });
    await login('', BO);
    expect([await sees('/echo'), await sees('/echo')]).toEqual([403, 'GET ']);
  });

  it('is refused, not cut, beyond 4 KiB', async () => {
    const { sees } = await site();
    expect([await sees('/echo', { body: 'x'.repeat(4096) }), await sees('/echo', { body: 'x'.repeat(4097) })]).toEqual([
      'login page',
      413,
    ]);
  });

  it("is not another site's post, nor the login page's icon", async () => {
    const { sees, login } = await site();
    await sees('/echo', { body: 'pay', headers: { 'sec-fetch-site': 'cross-site' } });
    await sees('/favicon.ico', { headers: { 'sec-fetch-dest': 'image' } });
    expect([(await login('', ANA)).headers.location, await sees('/echo')]).toEqual(['/echo', 'GET ']);
  });

  it('is not a part of the login page on plain HTTP either, where browsers send no Sec-Fetch-Dest', async () => {
    const { sees, login } = await site();
    const referer = 'http://localhost/report';
    await sees('/report', { headers: { accept: 'text/html,*/*;q=0.8', referer } });
    await sees('/favicon.ico', { headers: { accept: 'image/avif,image/webp,*/*;q=0.8' } });
    await sees('/site.css', { headers: { accept: 'text/css,*/*;q=0.1' } });
    await sees('/site.js', { headers: { accept: '*/*', referer } });
    expect((await login('', ANA)).headers.location).toBe('/report');
  });

  it('is not a post that an endpoint has acted on and forwarded', async () => {
    let posts = 0;
    const cart = (exchange) => {
      if (exchange.method === 'POST') posts++;
      return exchange.forward('/page');
    };
    const { sees, login } = await site({ endpoints: { ...endpoints, '/cart': cart } });
    await sees('/cart', { body: 'add' });
    await login('', ANA);
    expect([await sees('/cart'), posts]).toEqual(['ana', 1]);
  });

  it.each([
    ['after', () => [form(), csrf()]],
    ['after, for single use', () => [form(), csrf({ singleUse: true })]],
    ['before', () => [csrf(), form()]],
  ])('keeps its token good for csrf() %s, but for nothing else', async (_where, valves) => {
    const open = [...constraints, { patterns: ['/token'] }];
    const { visit, sees } = await site({
      valves: valves(),
      constraints: open,
      endpoints: { ...endpoints, '/token': csrfToken },
    });
    const body = new URLSearchParams({ _csrf: await sees('/token') });
    expect(await sees('/echo', { body })).toBe('login page');
    const fields = { j_username: ANA.name, j_password: ANA.password, _csrf: await sees('/token') };
    await visit('/j_security_check', { body: new URLSearchParams(fields) });
    expect([await sees('/echo'), await sees('/echo', { body })]).toEqual([`POST ${body}`, 403]);
  });

  it("is refused with the token of somebody else's session", async () => {
    const open = [...constraints, { patterns: ['/token'] }];
    const { sees, login, stranger } = await site({
      valves: [form(), csrf()],
      constraints: open,
      endpoints: { ...endpoints, '/token': csrfToken },
    });
    await sees('/token');
    await sees('/echo', { body: new URLSearchParams({ _csrf: await stranger().sees('/token') }) });
    await login('', ANA);
    expect(await sees('/echo')).toBe(403);
  });

  describe.each([
    ['after', () => [form(), csrf({ except: ['/j_security_check'] })]],
    ['before', () => [csrf({ except: ['/j_security_check'] }), form()]],
  ])('with csrf() %s', (_where, valves) => {
    const HTTPS = { origin: 'https://localhost' };
    const HIDDEN = { origin: 'null', 'sec-fetch-site': 'same-origin' };
    const credentials = new URLSearchParams({ j_username: ANA.name, j_password: ANA.password });

    /** Saves a post with a good token. */
    async function posted(headers, more = {}) {
      const started = await site({
        valves: valves(),
        constraints: [...constraints, { patterns: ['/token'] }],
        endpoints: { ...endpoints, '/token': csrfToken },
      });
      const token = await started.sees('/token');
      await started.sees('/echo', { body: 'pay', headers: { ...headers, 'x-csrf-token': token }, ...more });
      return started;
    }

    it.each([HTTPS, HIDDEN, {}])('is replayed for the browser that sent it with %j', async (headers) => {
      const { sees, login } = await posted(headers);
      await login('', ANA, headers);
      expect(await sees('/echo')).toBe('POST pay');
    });

    it.each([
      ['HTTPS', HTTPS, HTTPS, {}],
      ['HTTPS with a hidden origin', HIDDEN, HIDDEN, {}],
      ['HTTPS, though it was sent as if over HTTP', {}, HTTPS, {}],
      ['HTTP from another program', { 'user-agent': 'one' }, { 'user-agent': 'other' }, {}],
      ['HTTP from another address', {}, {}, { remoteAddress: '192.0.2.7' }],
    ])('is not replayed for a browser that was given its session, over %s', async (_how, first, second, from) => {
      const { cookies, stranger, logger } = await posted(first, from);
      const cookie = /PWSESSION=\w+/.exec(cookies())![0];
      const other = stranger();
      await other.visit('/j_security_check', { body: credentials, headers: { ...second, cookie } });
      expect([await other.sees('/echo'), await other.sees('/')]).toEqual(['GET ', 'ana']);
      expect(logger.entries).toMatchObject([{ level: 'warn', message: expect.stringContaining('another browser') }]);
    });

    it("is not a sibling domain's post", async () => {
      const { sees, login } = await posted({ origin: 'https://blog.localhost', 'sec-fetch-site': 'same-site' });
      await login('', ANA, HTTPS);
      expect(await sees('/echo')).toBe('GET ');
    });
  });

  it("may be a sibling domain's post where there are no CSRF tokens", async () => {
    const { sees, login } = await site();
    await sees('/echo', { body: 'pay', headers: { 'sec-fetch-site': 'same-site' } });
    await login('', ANA);
    expect(await sees('/echo')).toBe('POST pay');
  });

  it('does not get round csrf()', async () => {
    const { sees, login } = await site({ valves: [form(), csrf()] });
    await sees('/echo', { body: 'pay' });
    await login('', ANA);
    expect(await sees('/echo')).toBe(403);
  });

  it.each([
    ['//other.test/a', '/other.test/a'],
    ['/.//other.test', '/other.test'],
    ['/a/..//other.test', '/other.test'],
    ['/;x/other.test', '/other.test'],
    ['http://other.test//other.test', '/other.test'],
    ['/%5Cother.test', '/'],
    ['/%09/other.test', '/'],
  ])('of %s stays on this site', async (url, location) => {
    const { send } = await site();
    const cookie = (await send(url)).headers['set-cookie']?.[0].split(';')[0] ?? '';
    const body = new URLSearchParams({ j_username: 'bo', j_password: BO.password });
    expect((await send('/j_security_check', { cookie }, { body })).headers.location).toBe(location);
  });
});

it('lets no password or token reach a store or a log', async () => {
  const written = [];
  const inner = memorySessionStore();
  const directory = emptyDirectory();
  const spy = (method) => (key, session) => {
    written.push(session.data);
    return inner[method](key, session);
  };
  const realm = { authenticate: (name, password) => ({ name, roles: [], password }) };
  const log = accessLog({
    directory,
    rotatable: false,
    pattern: '%u %r %q %{Authorization}i %{X-Auth}o %{Cookie}i %{Referer}i',
  });
  const { server, sees, login, cookies, send } = await site(
    { realm, valves: [form(), jwtAuth({ secret: SECRET, allowQuery: true, updateExpire: true })] },
    { sessions: { store: { ...inner, create: spy('create'), update: spy('update') } }, valves: [log] },
  );
  await sees('/echo?new_password=hidden', { body: 'password=hidden' });
  await login('', { name: 'bo', password: 'hidden' });
  const token = await signJwt({ sub: 'robot' }, { secret: SECRET });
  await send(`/?a=1&access%5Ftoken=${token}`, { referer: `/?access_token=${token}` });
  await send('/', { authorization: `Bearer ${token}` });
  await server.stop();
  const all = written.join() + readFileSync(join(directory, 'access_log'), 'utf8');
  expect(all).toContain('robot GET /?a=1&access%5Ftoken=***');
  expect(all).toContain('"name":"bo"');
  for (const secret of ['hidden', btoa('password=hidden'), 'eyJ', cookies().split('=')[1]])
    expect(all).not.toContain(secret);
});

it.each([
  ['/a?next=/b?access_token=hidden&c=1', '/a?next=***&c=1'],
  ['/a?next=%2Fb%3Faccess_token%3Dhidden&c=1', '/a?next=***&c=1'],
  ['/a#access_token=hidden', '/a#access_token=***'],
  ['/a;token=hidden', '/a;token=***'],
  ['/a?password=hidden?a=hidden;b=hidden', '/a?password=***'],
  ['http://ana:hidden@localhost/a?b=c@d', 'http://***@localhost/a?b=c@d'],
  ['/tokens/a=b?q=token', '/tokens/a=b?q=token'],
])('logs %s as %s', async (url, logged) => {
  const directory = emptyDirectory();
  const log = accessLog({ directory, rotatable: false, pattern: '%r %{Referer}i %{X-Api-Key}i %{X-CSRF-Token}i' });
  const { server, send } = await site({}, { valves: [log] });
  await send(url, { referer: url, 'x-api-key': 'hidden', 'x-csrf-token': 'hidden' });
  await server.stop();
  expect(readFileSync(join(directory, 'access_log'), 'utf8')).toBe(`GET ${logged} HTTP/1.1 ${logged} *** ***\n`);
});

describe('login() and logout()', () => {
  const own = {
    ...endpoints,
    '/in': async (exchange) => {
      const { name, password } = await exchange.json();
      return (await exchange.login(name, password)).name;
    },
    '/out': async (exchange) => {
      await exchange.logout();
      return whoAmI(exchange);
    },
  };

  it('keep a user in a session with a new id, and throw for anything but the right text', async () => {
    const { sees, cookies } = await site({ endpoints: own, constraints: [], valves: [] });
    await sees('/cart');
    const before = cookies();
    for (const body of [{ ...ANA, password: 'x' }, { name: 'ana' }, { name: ['ana'], password: [ANA.password] }]) {
      expect(await sees('/in', { body })).toBe(401);
    }
    expect([await sees('/'), await sees('/in', { body: ANA }), await sees('/')]).toEqual(['anonymous', 'ana', 'ana']);
    expect(cookies()).not.toBe(before);
    expect([await sees('/out'), await sees('/')]).toEqual(['anonymous', 'anonymous']);
  });

  it('say that a realm is missing', async () => {
    const { sees, logger } = await site({ endpoints: own, constraints: [], valves: [] }, { realm: undefined });
    expect([await sees('/in', { body: ANA }), logger.entries[0].details.err.message]).toEqual([
      500,
      expect.stringContaining('needs a realm'),
    ]);
  });
});

describe('credentials that come with each request', () => {
  it('make no session, and change the id of one from before, once', async () => {
    const { visit, sees, cookies } = await site({ valves: [basicAuth()] });
    await visit('/', { headers: basic(ANA) });
    expect(cookies()).toBe('');
    await sees('/cart?add=tea');
    const ids = [cookies()];
    for (let turn = 0; turn < 2; turn++) {
      await visit('/', { headers: basic(ANA) });
      ids.push(cookies());
    }
    expect([ids[0] === ids[1], ids[1] === ids[2], await sees('/cart'), await sees('/')]).toEqual([
      false,
      true,
      'tea',
      401,
    ]);
  });

  it('keep the CSRF token of a session that was made for them', async () => {
    const { sees } = await site({ valves: [basicAuth(), csrf()], endpoints: { '/token': csrfToken, '/': whoAmI } });
    const token = await sees('/token', { headers: basic(ANA) });
    expect(await sees('/', { method: 'POST', headers: { ...basic(ANA), 'x-csrf-token': token } })).toBe('ana');
  });

  it('get a 401 when they are wrong, and not the login page', async () => {
    const { answer } = await site({ valves: [form(), basicAuth()] });
    expect([await answer('/'), await answer('/', basic({ ...ANA, password: 'x' }))]).toEqual(['login page', 401]);
  });
});

it("lets a third party's module prompt, answer and keep its user", async () => {
  const module = authenticator({
    name: 'provider',
    keepsLogin: true,
    prompt: (exchange) => exchange.redirect('/elsewhere'),
    authenticate(exchange) {
      if (exchange.query.get('code') !== 'right') return undefined;
      exchange.redirect('/');
      return { name: 'guest', roles: [] };
    },
  });
  const { visit, sees } = await site({ valves: [module] });
  expect([(await visit('/')).headers.location, await sees('/back?code=right'), await sees('/')]).toEqual([
    '/elsewhere',
    302,
    'guest',
  ]);
});

it.each([
  { loginPage: undefined },
  { loginPage: 'login' },
  { landingPage: '//other.test' },
  { errorPage: 'https://a.test' },
])('refuses the option %j', (options) => expect(() => form(options)).toThrow('a path within the context'));
