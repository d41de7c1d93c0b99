import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Component, createToken, provide } from 'pipeweave';
import { createServer, Endpoint, Valve } from 'pipeweave/http';
import { expect, it, onTestFinished, vi } from 'vitest';
import { deferred, start } from '../../support/app';
import { serve } from '../serve';

function slow(result: unknown = 'slow') {
  const [entered, gate] = [deferred(), deferred()];
  return {
    entered: entered.promise,
    open: gate.resolve,
    endpoint: () => (entered.resolve(), gate.promise.then(() => result)),
  };
}

it('serves scanned classes, with providers for each context and a scope for each request', async () => {
  const Name = createToken<string>('Name');
  let made = 0;
  @Component({ scope: 'run' })
  class Visit {
    id = ++made;
  }
  @Endpoint('/who', { deps: [Name, Visit], scope: 'run' })
  @Endpoint('/who', { context: '/shop' })
  class Who {
    constructor(
      readonly name: string,
      readonly visit: Visit,
    ) {}
    get() {
      return `${this.name} ${this.visit.id}`;
    }
  }
  @Valve({ patterns: ['/shop/*'] })
  class Stamp {
    handle(exchange, run) {
      exchange.setHeader('x-visit', run.resolve(Visit).id);
    }
  }
  const app = await start({ modules: [{ Visit, Who, Stamp }], providers: [provide(Name, { useValue: 'app' })] });
  const { server, text } = await serve(
    { contexts: [{ path: '/shop', providers: [provide(Name, { useValue: 'shop' })] }] },
    app,
  );
  expect(await text('/who')).toBe('app 1');
  expect(await server.inject('/shop/who')).toMatchObject({ text: 'shop 2', headers: { 'x-visit': '2' } });
  expect([server.describe('/shop/who').valves, server.describe('/who').valves]).toEqual([['Stamp'], []]);
  await app.close();
  expect(server.state).toBe('STOPPED');
});

it('removes a valve and a context without dropping a request', async () => {
  const { endpoint, entered, open } = slow();
  const { server, text, status } = await serve({ contexts: [] });
  const [host] = server.hosts;
  const events = [];
  host.subscribe(({ type }) => events.push(type));
  const valve = { handle() {}, start: vi.fn(), stop: vi.fn() };
  await host.addValve(valve);
  const context = await host.addContext({ path: '/a', endpoints: { '/': endpoint } });
  const pending = text('/a/');
  await entered;
  const removed = Promise.all([host.removeContext('/a'), host.removeValve(valve)]);
  expect(await status('/a/')).toBe(404);
  expect(valve.stop).not.toHaveBeenCalled();
  open();
  await removed;
  expect([await pending, context.state, valve.start.mock.calls.length, valve.stop.mock.calls.length]).toEqual([
    'slow',
    'DESTROYED',
    1,
    1,
  ]);
  expect(events).toEqual(['add-valve', 'add-child', 'remove-child', 'remove-valve']);
});

it('adds and removes hosts and aliases', async () => {
  const { server } = await serve({});
  const status = async (host) => (await server.inject({ url: '/', headers: { host } })).status;
  const host = await server.addHost({ name: 'a.test', contexts: [{ endpoints: { '/': () => 'a' } }] });
  host.addAlias('B.test');
  expect(() => host.addAlias('localhost')).toThrow('already');
  expect(await status('b.test')).toBe(200);
  host.removeAlias('b.test');
  expect([await status('a.test'), await status('b.test')]).toEqual([200, 404]);
  await server.removeHost('a.test');
  expect(await status('a.test')).toBe(404);
});

it('drains a large answer on stop, and starts again', async () => {
  const { endpoint, entered, open } = slow(Buffer.alloc(20e6));
  const { server, url, text } = await serve({ contexts: [{ endpoints: { '/': endpoint, '/ok': () => 'ok' } }] });
  const pending = fetch(url).then((response) => response.arrayBuffer());
  await entered;
  const stopped = server.stop();
  await expect.poll(() => server.state).toBe('STOPPING_PREP');
  open();
  expect((await pending).byteLength).toBe(20e6);
  await stopped;
  await server.start();
  expect(await text('/ok')).toBe('ok');
});

it('cuts off a request that outlasts the drain', async () => {
  const { endpoint, entered } = slow();
  const { server, url, logger } = await serve({ drainTimeoutMs: 20, contexts: [{ endpoints: { '/': endpoint } }] });
  const pending = fetch(url).catch(() => 'cut');
  await entered;
  await server.stop();
  expect([await pending, logger.entries[0].message]).toEqual(['cut', 'The server is not waiting any longer.']);
});

it('stops what it had started when its port is taken', async () => {
  const stop = vi.fn();
  const second = createServer({ port: (await serve({})).server.port, valves: [{ handle() {}, stop }] });
  await expect(second.start()).rejects.toMatchObject({ code: 'PW_LISTEN' });
  expect([second.state, stop.mock.calls.length]).toEqual(['FAILED', 1]);
});

it('deploys folders as they come, change and go', async () => {
  const appBase = mkdtempSync(join(tmpdir(), 'app-base-'));
  onTestFinished(() => rmSync(appBase, { recursive: true }));
  const write = (name, source) => {
    mkdirSync(join(appBase, name), { recursive: true });
    writeFileSync(join(appBase, name, 'context.cjs'), source);
  };
  const saying = (word) => `module.exports = { endpoints: { '/': () => '${word}' } };`;
  write('ROOT', saying('root'));
  write('shop', 'throw new Error("broken");');
  const { text, status } = await serve({ tickIntervalMs: 10, hosts: [{ name: 'localhost', appBase }] });
  expect([await text('/'), await status('/shop/')]).toEqual(['root', 503]);
  for (const word of ['mended', 'changed again']) {
    write('shop', saying(word));
    await expect.poll(() => text('/shop/'), { timeout: 4000 }).toBe(word);
  }
  rmSync(join(appBase, 'shop'), { recursive: true });
  await expect.poll(() => text('/shop/'), { timeout: 4000 }).toBe('root');
});

it("tells an observer of an endpoint's steps once it gains a hook for them", async () => {
  @Endpoint('/hello')
  class Hello {
    get() {
      return 'hello';
    }
  }
  const observer = { onRunEnd() {} };
  const { text } = await serve({}, await start({ modules: [{ Hello }], observers: [observer] }));
  expect(await text('/hello')).toBe('hello');
  const names = [];
  observer.onHandlerStart = (event) => names.push(event.name);
  expect(await text('/hello')).toBe('hello');
  expect(names).toContainEqual(expect.stringContaining('Hello'));
});
