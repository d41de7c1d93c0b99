import { EventEmitter } from 'node:events';
import { PassThrough, Readable, Stream } from 'node:stream';
import { runInNewContext } from 'node:vm';
import { brotliCompressSync, deflateSync, gzipSync } from 'node:zlib';
import { finish } from 'pipeweave';
import { HttpError } from 'pipeweave/http';
import { describe, expect, it, vi } from 'vitest';
import { site } from '../../support/site';
import { upstream } from '../serve';

const givers = {
  'an endpoint': (make) => ({ endpoints: { '/': make } }),
  "an endpoint's finish()": (make) => ({ endpoints: { '/': () => finish(make()) } }),
  'a valve inside an around that returns nothing': (make) => ({
    valves: [{ around: (_exchange, next) => void next() }, () => finish(make())],
  }),
  "a valve's finish()": (make) => ({ valves: [() => finish(make())] }),
};

class Money {
  #cents = 5;
  get cents() {
    return this.#cents;
  }
}

function oldStream() {
  const stream = new Stream();
  setImmediate(() => {
    stream.emit('data', 'old');
    stream.emit('end');
  });
  return stream;
}

describe.each(Object.entries(givers))('what %s gives', (_name, contextOf) => {
  it.each([
    ['an ArrayBuffer', () => new TextEncoder().encode('ab').buffer, '200 application/octet-stream ab'],
    ['a DataView', () => new DataView(new TextEncoder().encode('abc').buffer, 1), '200 application/octet-stream bc'],
    ['bytes of another realm', () => runInNewContext('Uint8Array.of(97)'), '200 application/octet-stream a'],
    ['a Blob', () => new Blob(['a,b'], { type: 'text/csv' }), '200 text/csv a,b'],
    ['URLSearchParams', () => new URLSearchParams({ a: 'é' }), '200 application/x-www-form-urlencoded a=%C3%A9'],
    ['a Response', () => new Response('no', { status: 401 }), '401 text/plain no'],
    ['a stream that can only be piped', oldStream, '200 application/octet-stream old'],
    ['null', () => null, '200 application/json null'],
    [
      'empty objects',
      () => ({ a: {}, b: new (class Empty {})(), c: '{}' }),
      '200 application/json {"a":{},"b":{},"c":"{}"}',
    ],
    ['a Map with toJSON', () => [Object.assign(new Map(), { toJSON: () => ({}) })], '200 application/json [{}]'],
    ['an HttpError', () => new HttpError(409), '409 application/json {"status":409,"message":"Conflict"}'],
  ])('is sent if it is %s', async (_kind, make, expected) => {
    const response = await (await site(contextOf(make))).send('/', { accept: 'application/json' });
    const type = response.headers.get('content-type')!.split(';')[0];
    expect(`${response.status} ${type} ${await response.text()}`).toBe(expected);
  });

  it.each([
    ['Map', () => new Map([[1, 2]])],
    ['Set under "tags"', () => ({ item: { tags: new Set([1]) } })],
    ['Promise under "total"', () => ({ total: Promise.resolve(1) })],
    ['Headers', () => new Headers({ a: 'b' })],
    ['RegExp', () => /a/],
    ['Money', () => new Money()],
    ['Iterator', () => new Map().values()],
    ['from elsewhere', () => runInNewContext('new Error("from elsewhere")')],
    ['a function', () => () => 1],
    ['a symbol', () => Symbol('s')],
    ['NaN', () => NaN],
    ['type object', () => Readable.from([{ row: 1 }])],
  ])('is refused with an error that says %s', async (words, make) => {
    const { send, logger } = await site(contextOf(make));
    expect((await send('/')).status).toBe(500);
    expect(logger.entries[0].details.err.message).toContain(words);
  });
});

it('sends FormData as multipart', async () => {
  const form = new FormData();
  form.set('name', 'é');
  const response = await (await site({ endpoints: { '/': () => form } })).send('/');
  expect((await response.formData()).get('name')).toBe('é');
});

it('never leaves a client waiting for a length that was announced', async () => {
  const announcing = (body) => (exchange) => {
    exchange.setHeader('Content-Length', 50);
    return body();
  };
  const { text } = await site({
    endpoints: { '/text': announcing(() => 'short'), '/stream': announcing(() => Readable.from(['short'])) },
  });
  expect(await text('/text')).toBe('short');
  await expect(text('/stream')).rejects.toThrow(/terminated|fetch failed/);
});

describe.each([
  ['gzip', gzipSync],
  ['deflate', deflateSync],
  ['br', brotliCompressSync],
])('a Response in %s', (coding, compress) => {
  it.each(['ok', '{"größe":1}'.repeat(500)])(
    'can be read, whether fetched, wrapped or made here (%#)',
    async (body) => {
      const headers = { 'content-encoding': coding, 'content-length': String(compress(body).length) };
      const { url } = await upstream((_request, response) => response.writeHead(200, headers).end(compress(body)));
      const { text } = await site({
        endpoints: {
          '/fetched': () => fetch(url),
          '/wrapped': () => fetch(url).then((fetched) => new Response(fetched.body, fetched)),
          '/made': () => new Response(compress(body), { headers }),
        },
      });
      expect([await text('/fetched'), await text('/wrapped'), await text('/made')]).toEqual([body, body, body]);
    },
  );
});

it('keeps a Content-Encoding that fetch does not know', async () => {
  const { url } = await upstream((_request, response) => response.setHeader('content-encoding', 'compress').end('x'));
  const { server } = await site({ endpoints: { '/': () => fetch(url) } });
  expect(await server.inject('/')).toMatchObject({ text: 'x', headers: { 'content-encoding': 'compress' } });
});

describe('a stream that is not read', () => {
  it.each(['HEAD', '304'])('is let go on %s, and may fail afterwards', async (why) => {
    const cursor = new PassThrough({ objectMode: true });
    const cancel = vi.fn(() => Promise.reject(new Error('cannot cancel')));
    const leave = vi.fn(() => Promise.reject(new Error('cannot return')));
    const old = Object.assign(new EventEmitter(), { pipe() {} });
    const streams = {
      cursor,
      old,
      web: new ReadableStream({ cancel }),
      iterable: { [Symbol.asyncIterator]: () => ({ next: vi.fn(), return: leave }) },
    };
    const endpoint = (exchange) => {
      if (why === '304') exchange.status = 304;
      return streams[exchange.params.name];
    };
    const { send } = await site({ endpoints: { '/:name': endpoint } });
    for (const name of Object.keys(streams)) await send(`/${name}`, {}, { method: why === 'HEAD' ? why : 'GET' });
    await vi.waitFor(() =>
      expect([cursor.destroyed, cancel.mock.calls.length, leave.mock.calls.length]).toEqual([true, 1, 1]),
    );
    for (const emitter of [cursor, old]) expect(() => emitter.emit('error', new Error('late'))).not.toThrow();
  });

  it('does not hold up HEAD when the endpoint has piped it', async () => {
    const { send } = await site({ endpoints: { '/': ({ response }) => void new PassThrough().pipe(response) } });
    expect((await send('/', {}, { method: 'HEAD' })).status).toBe(200);
  });
});

it('answers 500 when a stream that the endpoint has piped fails', async () => {
  const failing = () =>
    new Readable({
      read() {
        this.destroy(new Error('no such file'));
      },
    });
  const { send, logger } = await site({ endpoints: { '/': ({ response }) => void failing().pipe(response) } });
  expect([(await send('/')).status, logger.entries[0].details.err.message]).toEqual([500, 'no such file']);
});

it('reads no further ahead of a slow client than its buffers hold', async () => {
  let chunks = 0;
  async function* endless() {
    for (;;) {
      chunks++;
      yield Buffer.alloc(2 ** 16);
    }
  }
  const { send } = await site({ endpoints: { '/': endless, '/ping': () => 'pong' } });
  const response = await send('/');
  for (let turn = 0; turn < 20; turn++) await send('/ping');
  expect(chunks).toBeLessThan(1000);
  await response.body!.cancel();
});

it.each(['the server', 'a context'])(
  "outlives a valve's stream that fails while a valve of %s waits",
  async (place) => {
    const stream = new PassThrough();
    async function around(_exchange, next) {
      await next();
      await new Promise((resolve) => stream.destroy(new Error('no such file')).on('close', resolve));
    }
    const valves = [{ around }, () => finish(stream)];
    const { send, logger } = await (place === 'a context' ? site({ valves }) : site({}, { valves }));
    expect([(await send('/')).status, logger.entries[0].details.err.message]).toEqual([500, 'no such file']);
  },
);

it('leaves the headers for a listener to read after the response', async () => {
  const seen = vi.fn();
  const watch = ({ response }) => void response.on('finish', () => seen(response.getHeader('content-type')));
  await (await site({ valves: [watch], endpoints: { '/': () => 'text' } })).text('/');
  await vi.waitFor(() => expect(seen).toHaveBeenCalledWith('text/plain; charset=utf-8'));
});

it('answers 500 when a stream that the endpoint has piped is destroyed', async () => {
  const endpoint = ({ response }) => {
    const source = new PassThrough();
    source.pipe(response);
    source.destroy();
  };
  expect((await (await site({ endpoints: { '/': endpoint } })).send('/')).status).toBe(500);
});

it('keeps nothing on a shared stream for clients that have left, and cuts off all who stay when it fails', async () => {
  const radio = new PassThrough();
  const listen = ({ response }) => {
    radio.pipe(response);
    response.write('tuned');
  };
  const { send, logger } = await site({ endpoints: { '/': listen } });
  for (let left = 0; left < 3; left++) await (await send('/')).body!.cancel();
  await vi.waitFor(() => expect(radio.listenerCount('data')).toBe(0), 10_000);
  const staying = [await send('/'), await send('/')];
  expect(radio.listenerCount('error')).toBe(1);
  radio.destroy(new Error('off the air'));
  for (const response of staying) await expect(response.text()).rejects.toThrow('terminated');
  expect(logger.entries.map(({ details }) => details.err.message)).toEqual(['off the air', 'off the air']);
});

it('logs the failure of a piped stream whose client has left', async () => {
  const source = new PassThrough();
  const { send, logger } = await site({ endpoints: { '/': ({ response }) => void source.pipe(response).write('a') } });
  await (await send('/')).body!.cancel();
  await vi.waitFor(() => expect(source.listenerCount('data')).toBe(0), 10_000);
  source.destroy(new Error('too late'));
  await vi.waitFor(() => expect(logger.entries[0].details.err.message).toBe('too late'), 10_000);
});
