import { cpSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileSessionStore, forwardedAddress, memorySessionStore } from 'pipeweave/http';
import { expect, it, vi } from 'vitest';
import { deferred } from '../../support/app';
import { cookieOf, emptyDirectory, site } from '../../support/site';

const using = (work) => async (exchange) => (await work(await exchange.session(), exchange)) ?? 'done';
const endpoints = {
  '/count': using((session) => {
    session.set('count', (session.get('count') ?? 0) + 1);
    return String(session.get('count'));
  }),
  '/read': async (exchange) =>
    JSON.stringify((await exchange.session({ create: false }))?.get(exchange.query.get('name')) ?? null),
  '/change': using((session) => session.changeId()),
  '/destroy': using((session) => session.destroy()),
};

it('sets a 128-bit HttpOnly SameSite cookie, Secure on HTTPS, and never adopts an id from the client', async () => {
  const { send } = await site({ endpoints, valves: [forwardedAddress({ proxies: ['127.0.0.1'] })] });
  const chosen = `PWSESSION=${'a'.repeat(32)}`;
  const [plain] = (await send('/count', { cookie: chosen })).headers.getSetCookie();
  expect(plain).toMatch(/^PWSESSION=[0-9a-f]{32}; Path=\/; HttpOnly; SameSite=Lax$/);
  expect(plain).not.toContain(chosen);
  expect((await send('/count', { 'x-forwarded-proto': 'https' })).headers.get('set-cookie')).toContain('; Secure');
});

it('saves before the response ends, however slow the store', async () => {
  const memory = memorySessionStore();
  const store = { ...memory, update: (...args) => sleep(40).then(() => memory.update(...args)) };
  const { send, text } = await site({ endpoints, sessions: { store } });
  const cookie = cookieOf(await send('/count'));
  expect([await text('/count', cookie), await text('/count', cookie)]).toEqual(['2', '3']);
});

it('answers 503 rather than a success that was not saved', async () => {
  const store = { ...memorySessionStore(), update: () => Promise.reject(new Error('disk on fire')) };
  const { send, logger } = await site({ endpoints, sessions: { store } });
  expect((await send('/count')).status).toBe(503);
  expect(logger.entries[0].details.err.code).toBe('PW_STORE_UNAVAILABLE');
});

it('changes the id, destroys, and tells the listener', async () => {
  const events = [];
  const { send, text } = await site({ endpoints, sessions: { onEvent: ({ type }) => events.push(type) } });
  const old = cookieOf(await send('/count'));
  const changed = cookieOf(await send('/change', old));
  expect([await text('/read?name=count', old), await text('/read?name=count', changed)]).toEqual(['null', '1']);
  expect((await send('/destroy', changed)).headers.get('set-cookie')).toContain('Max-Age=0');
  expect(await text('/read?name=count', changed)).toBe('null');
  expect(events).toEqual(['created', 'id-changed', 'destroyed']);
});

it.each([
  ['cannot bring back a destroyed session', '/destroy', ['null', 'null']],
  ["keeps another request's change", '/count', ['2', 'true']],
])('a slow request %s', async (_name, meanwhile, expected) => {
  const [opened, gate] = [deferred(), deferred()];
  const slow = using(async (session) => {
    opened.resolve();
    await gate.promise;
    session.set('slow', true);
  });
  const { send, text } = await site({ endpoints: { ...endpoints, '/slow': slow } });
  const cookie = cookieOf(await send('/count'));
  const pending = send('/slow', cookie);
  await opened.promise;
  await send(meanwhile, cookie);
  gate.resolve();
  await pending;
  expect([await text('/read?name=count', cookie), await text('/read?name=slow', cookie)]).toEqual(expected);
});

it('sweeps idle sessions on the tick', async () => {
  const events = [];
  const sessions = { idleTimeoutMs: 500, onEvent: (event) => events.push(event) };
  const { send } = await site({ endpoints, sessions }, { tickIntervalMs: 20 });
  await send('/count');
  await vi.waitFor(() => expect(events.at(-1).type).toBe('expired'), 20_000);
});

it('bounds sessions in memory without signing anyone out', async () => {
  const { send, text } = await site({ endpoints, sessions: { store: memorySessionStore({ maxSessions: 1 }) } });
  const cookie = cookieOf(await send('/count'));
  expect([(await send('/count')).status, await text('/count', cookie)]).toEqual([503, '2']);
});

it('refuses a value that JSON would change, naming it', async () => {
  const { send, logger } = await site({
    endpoints: { '/': using((session) => session.set('cart', { at: new Date() })) },
  });
  expect((await send('/')).status).toBe(500);
  expect(logger.entries[0].details.err.message).toContain('cart.at');
});

it('survives a restart, with no id on disk', async () => {
  const directory = emptyDirectory();
  const serve = () => site({ endpoints, sessions: { store: fileSessionStore({ directory }) } });
  const first = await serve();
  const cookie = cookieOf(await first.send('/count'));
  await first.server.stop();
  expect(await (await serve()).text('/count', cookie)).toBe('2');
  const [file] = readdirSync(directory);
  expect(file + readFileSync(join(directory, file))).not.toContain(cookie.cookie.split('=')[1]);
});

it.each([
  ['sessions', ''],
  ['sessions-with-place', '/shop'],
])('opens and sweeps a session stored in format 1: %s', async (fixture, path) => {
  const directory = emptyDirectory();
  cpSync(join(import.meta.dirname, '../../fixtures', fixture), directory, { recursive: true });
  const { text } = await site({ path, endpoints, sessions: { store: fileSessionStore({ directory }) } });
  const cookie = 'PWSESSION=0123456789abcdef0123456789abcdef';
  expect(await text(`${path}/read?name=cart`, { cookie })).toBe('["größe",2]');

  const untouched = emptyDirectory();
  cpSync(join(import.meta.dirname, '../../fixtures', fixture), untouched, { recursive: true });
  const files = fileSessionStore({ directory: untouched });
  const onEvent = vi.fn();
  await site(
    { path, sessions: { store: { ...files, sweep: () => files.sweep(Infinity) }, onEvent } },
    { tickIntervalMs: 10 },
  );
  await vi.waitFor(() => expect(onEvent.mock.calls[0][0]).toMatchObject({ values: { cart: ['größe', 2] } }), 20_000);
});

it('takes the entry that a change of id left behind for no session, and sweeps it without an event', async () => {
  const directory = emptyDirectory();
  cpSync(join(import.meta.dirname, '../../fixtures/sessions-moved'), directory, { recursive: true });
  const files = fileSessionStore({ directory });
  const onEvent = vi.fn();
  let now = 0;
  const { text, server } = await site(
    {
      path: '/shop',
      sessions: { store: { ...files, sweep: () => files.sweep(now) }, onEvent },
      endpoints: { '/': async (exchange) => typeof (await exchange.session({ create: false })) },
    },
    { tickIntervalMs: 10 },
  );
  expect(await text('/shop/', { cookie: 'PWSESSION=0123456789abcdef0123456789abcdef' })).toBe('undefined');
  now = Infinity;
  await vi.waitFor(() => expect(readdirSync(directory)).toEqual([]), 20_000);
  await server.stop();
  expect(onEvent).not.toHaveBeenCalled();
});

it("warns once when it sweeps the sessions of another server's context", async () => {
  const store = memorySessionStore();
  const shop = await site({ path: '/shop', endpoints, sessions: { store } }, { tickIntervalMs: 3_600_000 });
  for (let visitors = 0; visitors < 2; visitors++) await shop.send('/shop/count');
  const sessions = { store: { ...store, sweep: () => store.sweep(Infinity) } };
  const { logger } = await site({ path: '/blog', sessions }, { tickIntervalMs: 10 });
  await vi.waitFor(() => expect(logger.entries).toMatchObject([{ details: { context: '/shop' } }]), 20_000);
});

it('does not sweep the store of a context that is stopped', async () => {
  const contexts = ['/stopped', '/running'].map((path) => ({
    path,
    sessions: { store: { ...memorySessionStore(), sweep: vi.fn(async () => []) } },
  }));
  const [stopped, running] = contexts.map(({ sessions }) => sessions.store.sweep);
  const { server } = await site({}, { contexts, tickIntervalMs: 10 });
  await server.host('localhost')!.context('/stopped')!.stop();
  vi.clearAllMocks();
  await vi.waitFor(() => expect(running).toHaveBeenCalled(), 20_000);
  expect(stopped).not.toHaveBeenCalled();
});
