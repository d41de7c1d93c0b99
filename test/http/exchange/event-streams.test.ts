import { EventEmitter, on, once } from 'node:events';
import compression from 'compression';
import { fromMiddleware, HttpError } from 'pipeweave/http';
import { describe, expect, it, vi } from 'vitest';
import { deferred } from '../../support/app';
import { site } from '../../support/site';

const TYPE = 'text/event-stream';
const writers = {
  generator: (bus) =>
    async function* (exchange) {
      exchange.setHeader('Content-Type', TYPE);
      for await (const [text] of on(bus, 'news', { signal: exchange.signal })) yield text;
    },
  Response: (bus) => () => {
    let tell;
    const start = (controller) => bus.on('news', (tell = (text) => controller.enqueue(text)));
    return new Response(new ReadableStream({ start, cancel: () => bus.off('news', tell) }), {
      headers: { 'content-type': TYPE },
    });
  },
  'response written by hand':
    (bus) =>
    ({ response, signal }) => {
      const tell = (text) => response.write(text);
      response.writeHead(200, { 'Content-Type': TYPE });
      bus.on('news', tell);
      signal.addEventListener('abort', () => bus.off('news', tell));
    },
};

describe.each(Object.entries(writers))('events from a %s', (_name, endpointOf) => {
  async function subscribe(valves: any[] = []) {
    const bus = new EventEmitter();
    const served = await site({ endpoints: { '/': endpointOf(bus) }, valves }, { drainTimeoutMs: 60_000 });
    const response = await served.send('/');
    return { ...served, bus, response, reader: response.body!.pipeThrough(new TextDecoderStream()).getReader() };
  }

  it('open before the first, and are let go without an error when the client leaves', async () => {
    const { bus, reader, server, logger } = await subscribe();
    await reader.cancel();
    await expect.poll(() => bus.listenerCount('news'), { timeout: 10_000 }).toBe(0);
    await server.stop();
    expect(logger.entries).toEqual([]);
  });

  it('get through compression one by one', async () => {
    const { bus, reader, response } = await subscribe([fromMiddleware(compression())]);
    expect(response.headers.get('content-encoding')).toBe('gzip');
    for (const event of ['data: 1\n\n', 'data: 2\n\n']) {
      bus.emit('news', event);
      expect((await reader.read()).value).toBe(event);
    }
  });

  it.each([
    ['the server stops', (server) => server.stop()],
    ['their context is removed', (server) => server.hosts[0].removeContext('')],
  ])('end cleanly when %s', async (_when, stop) => {
    const { bus, reader, server, logger } = await subscribe();
    await stop(server);
    expect([(await reader.read()).done, bus.listenerCount('news'), logger.entries]).toEqual([true, 0, []]);
  });

  it('end when they open during a stop', async () => {
    const entered = deferred();
    const gate = deferred();
    const wait = () => {
      entered.resolve();
      return gate.promise;
    };
    const { server, text } = await site(
      { endpoints: { '/': endpointOf(new EventEmitter()) }, valves: [wait] },
      { drainTimeoutMs: 60_000 },
    );
    const pending = text('/');
    await entered.promise;
    const stopped = server.stop();
    await expect.poll(() => server.state).toBe('STOPPING_PREP');
    gate.resolve();
    expect(await pending).toBe('');
    await stopped;
  });

  it('are not waited for by HEAD', async () => {
    const bus = new EventEmitter();
    const { send } = await site({ endpoints: { '/': endpointOf(bus) } });
    expect((await send('/', {}, { method: 'HEAD' })).status).toBe(200);
    await expect.poll(() => bus.listenerCount('news'), { timeout: 10_000 }).toBe(0);
  });
});

it('lets a generator of events refuse with a status', async () => {
  async function* refuse(exchange) {
    exchange.setHeader('Content-Type', TYPE);
    if (!exchange.principal) throw new HttpError(401);
    yield 'data: 1\n\n';
  }
  expect((await (await site({ endpoints: { '/': refuse } })).send('/')).status).toBe(401);
});

it('lets the events that answer a POST finish during a stop', async () => {
  const gate = deferred();
  async function* answer(exchange) {
    exchange.setHeader('Content-Type', TYPE);
    await gate.promise;
    yield 'data: whole\n\n';
  }
  const { send, server } = await site({ endpoints: { '/': answer } }, { drainTimeoutMs: 600_000 });
  const response = await send('/', {}, { method: 'POST' });
  const stopped = server.stop();
  await expect.poll(() => server.state).toBe('STOPPING_PREP');
  gate.resolve();
  expect(await response.text()).toBe('data: whole\n\n');
  await stopped;
});

it('cuts off the events that answer a POST if they go on, and does not wait out the stop', async () => {
  const endpoints = { '/': writers.generator(new EventEmitter()) };
  const { send, server, logger } = await site({ endpoints });
  const response = await send('/', {}, { method: 'POST' });
  await server.stop();
  await expect(response.text()).rejects.toThrow('terminated');
  expect(logger.entries.map(({ message }) => message)).toEqual([expect.stringContaining('cut off by a stop')]);
});

it("aborts the exchange's signal, but not the run's, and only when the client leaves", async () => {
  const entered = deferred();
  const seen = vi.fn();
  let answered;
  const { send, text, server, logger } = await site({
    endpoints: {
      '/answer': ({ signal }) => void (answered = signal),
      '/wait': async ({ signal }, run) => {
        entered.resolve();
        await once(signal, 'abort');
        seen(run.signal.aborted);
        signal.throwIfAborted();
      },
    },
  });
  await text('/answer');
  const client = new AbortController();
  const pending = send('/wait', {}, { signal: client.signal }).catch(() => {});
  await entered.promise;
  client.abort();
  await pending;
  await server.stop();
  expect([answered.aborted, seen.mock.calls, logger.entries]).toEqual([false, [[false]], []]);
});
