import { PassThrough } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { memorySessionStore } from 'pipeweave/http';
import { expect, it, onTestFinished, vi } from 'vitest';
import { deferred } from '../../support/app';
import { cookieOf, site } from '../../support/site';
import { serve } from '../serve';

const DAY_MS = 86_400_000;
const using = (work) => async (exchange) => work(await exchange.session(), exchange);

async function visitor(endpoints, sessions = {}) {
  const served = await site({
    sessions,
    endpoints: {
      '/begin': using(() => {}),
      '/read': async (exchange) => JSON.stringify((await exchange.session({ create: false }))?.get('value') ?? 'lost'),
      '/write': using((session) => session.set('value', 'kept')),
      '/change': using((session) => session.changeId()),
      ...endpoints,
    },
  });
  const cookie = cookieOf(await served.send('/begin'));
  const read = async (headers = cookie) => JSON.parse(await served.text('/read', headers));
  return { ...served, cookie, read };
}

/** An endpoint that stops between getting its session and writing to it. */
function paused() {
  const entered = deferred();
  const gate = deferred();
  const endpoint = using(async (session) => {
    entered.resolve();
    await gate.promise;
    session.set('value', 'kept');
  });
  return { endpoint, entered: entered.promise, resume: gate.resolve };
}

function fakeClock() {
  vi.useFakeTimers({ toFake: ['Date', 'setInterval', 'clearInterval'] });
  onTestFinished(() => void vi.useRealTimers());
}

it('runs update() after what the request has set, in order, and saves one that is not awaited', async () => {
  const { send, cookie, read } = await visitor({
    '/': using((session) => {
      session.set('value', ['set']);
      for (const word of ['one', 'two']) void session.update('value', (words) => [...words, word]);
    }),
  });
  await send('/', cookie);
  expect(await read()).toEqual(['set', 'one', 'two']);
});

it('refuses an update that JSON cannot hold, and removes a value for undefined', async () => {
  const { send, cookie, read } = await visitor({
    '/async': using((session) => session.update('value', async () => 1)),
    '/remove': using((session) => session.update('value', () => undefined)),
  });
  await send('/write', cookie);
  expect([(await send('/async', cookie)).status, await read()]).toEqual([500, 'kept']);
  expect([(await send('/remove', cookie)).status, await read()]).toEqual([204, 'lost']);
});

it('answers 409 for a write that a change of id has overtaken', async () => {
  const { endpoint, entered, resume } = paused();
  const { send, cookie, read } = await visitor({ '/slow': endpoint });
  const slow = send('/slow', cookie);
  await entered;
  const changed = cookieOf(await send('/change', cookie));
  resume();
  expect([(await slow).status, await read(changed)]).toEqual([409, 'lost']);
});

it('carries over a write that comes in the middle of a change of id', async () => {
  const memory = memorySessionStore();
  const create = vi.fn(memory.create);
  const { send, cookie, read } = await visitor({}, { store: { ...memory, create } });
  create.mockImplementationOnce(async (...args) => {
    expect((await send('/write', cookie)).status).toBe(204);
    await memory.create(...args);
  });
  expect([await read(cookieOf(await send('/change', cookie))), await read()]).toEqual(['kept', 'lost']);
  expect(await memory.sweep(Infinity)).toHaveLength(1);
});

it('changes an id in a store that is full', async () => {
  const { send, cookie } = await visitor({}, { store: memorySessionStore({ maxSessions: 1 }) });
  await send('/write', cookie);
  expect((await send('/change', cookie)).status).toBe(204);
});

it.each([
  ['returned', () => new PassThrough()],
  ['written by hand', ({ response }) => void response.writeHead(200)],
])('saves before a stream that is %s, and again when its client leaves', async (_name, streamOf) => {
  const { send, cookie, read } = await visitor({
    '/': using((session, exchange) => {
      session.set('value', 'before');
      exchange.signal.addEventListener('abort', () => session.set('value', 'after'));
      exchange.setHeader('Content-Type', 'text/event-stream');
      return streamOf(exchange);
    }),
  });
  const response = await send('/', cookie);
  await expect.poll(() => read(), { timeout: 10_000 }).toBe('before');
  await response.body!.cancel();
  await expect.poll(() => read(), { timeout: 10_000 }).toBe('after');
});

it('keeps a session through a request that begins late and takes long, and no longer', async () => {
  fakeClock();
  const { endpoint, entered, resume } = paused();
  const { send, cookie, read } = await visitor({ '/slow': endpoint }, { idleTimeoutMs: 10_000 });
  await vi.advanceTimersByTimeAsync(9900);
  const slow = send('/slow', cookie);
  await entered;
  await vi.advanceTimersByTimeAsync(25_000);
  resume();
  expect([(await slow).status, await read()]).toEqual([204, 'kept']);
  await vi.advanceTimersByTimeAsync(10_001);
  expect(await read()).toBe('lost');
});

it('takes an idle time beyond what a timer can hold', async () => {
  fakeClock();
  const { send, cookie, read } = await visitor({}, { idleTimeoutMs: 90 * DAY_MS });
  await send('/write', cookie);
  vi.setSystemTime(Date.now() + 89 * DAY_MS);
  expect(await read()).toBe('kept');
});

it('refuses a write to a session that is first asked for after the response', async () => {
  const result = deferred<unknown>();
  const late = async (exchange) => {
    exchange.response.end();
    const session = await exchange.session({ create: false });
    result.resolve(() => session.set('value', 'never saved'));
  };
  const { send, cookie } = await visitor({ '/late': late });
  await send('/late', cookie);
  expect(await result.promise).toThrow('its response has ended');
});

it('sweeps a shared store once for each tick, and tells each context of its own sessions', async () => {
  const memory = memorySessionStore();
  const sweep = vi.fn(memory.sweep);
  const heard: string[] = [];
  const context = (path) => ({
    path,
    endpoints: { '/': using((session) => session.set('path', path)) },
    sessions: { onEvent: ({ type, values }) => type === 'expired' && heard.push(`${path} ${values.path}`) },
  });
  const tick = vi.fn();
  const { server, status } = await serve({
    tickIntervalMs: 10,
    valves: [{ handle() {}, tick }],
    sessions: { store: { ...memory, sweep } },
    contexts: ['/a', '/b', '/c'].map(context),
  });
  await status('/b/');
  await status('/c/');
  sweep.mockImplementation(() => memory.sweep(Infinity));
  await expect.poll(() => heard, { timeout: 10_000 }).toEqual(['/b /b', '/c /c']);
  await server.stop();
  expect(sweep.mock.calls.length).toBe(tick.mock.calls.length);
});

it('gives the client its new id even if the old entry cannot be deleted', async () => {
  const store = { ...memorySessionStore(), delete: () => Promise.reject(new Error('down')) };
  const { send, cookie, read } = await visitor({}, { store });
  await send('/write', cookie);
  const changed = await send('/change', cookie);
  expect([changed.status, await read(cookieOf(changed)), await read()]).toEqual([204, 'kept', 'lost']);
});

it('asks a slow store only a few times for each of many overlapping updates', async () => {
  const REQUESTS = 40;
  const memory = memorySessionStore();
  const update = vi.fn((key, session) => nextTurn().then(() => memory.update(key, session)));
  const allIn = deferred();
  let arrived = 0;
  const add = using(async (session) => {
    if (++arrived === REQUESTS) allIn.resolve();
    await allIn.promise;
    await session.update('value', (count = 0) => count + 1);
  });
  const { send, cookie, read } = await visitor({ '/add': add }, { store: { ...memory, update } });
  await Promise.all(Array.from({ length: REQUESTS }, () => send('/add', cookie)));
  expect(update.mock.calls.length).toBeLessThan(REQUESTS * 8);
  expect(await read()).toBe(REQUESTS);
});
