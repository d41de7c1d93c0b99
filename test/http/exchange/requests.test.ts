import { Readable } from 'node:stream';
import { attempt, finish, when } from 'pipeweave';
import { HttpError, type Exchange } from 'pipeweave/http';
import { expect, it, vi } from 'vitest';
import { raw, serve } from '../serve';

const site = (endpoints, options = {}, valves: any[] = []) => serve({ contexts: [{ endpoints, valves }], ...options });
const fail = () => {
  throw new Error('secret');
};

it('sends each kind of result', async () => {
  const { server } = await site({
    '/json': () => ({ a: 1 }),
    '/text': async () => 'é',
    '/bytes': () => Buffer.from('b'),
    '/none': () => {},
    '/stream': () => Readable.from(['a', 'b']),
    '/web': () => new Response('w').body,
    '/false': () => false,
    '/piped': ({ response }) => void Readable.from(['p']).pipe(response),
    '/own': ({ response }) => response.end('o'),
  });
  const seen = [];
  for (const path of ['json', 'text', 'bytes', 'none', 'stream', 'web', 'false', 'piped', 'own']) {
    const { status, text, headers } = await server.inject(`/${path}`);
    seen.push(`${status} ${text} ${headers['content-type']?.split(/[/;]/)[1] ?? '-'}`);
  }
  expect(seen).toEqual([
    '200 {"a":1} json',
    '200 é plain',
    '200 b octet-stream',
    '204  -',
    '200 ab octet-stream',
    '200 w octet-stream',
    '200 false json',
    '200 p -',
    '200 o -',
  ]);
});

it('answers HEAD, OPTIONS and 405 for a class', async () => {
  const { server } = await site({
    '/': class {
      get() {
        return 'four';
      }
    },
  });
  const ask = (method) => server.inject({ url: '/', method });
  expect(await ask('HEAD')).toMatchObject({ status: 200, text: '', headers: { 'content-length': '4' } });
  expect(await ask('OPTIONS')).toMatchObject({ status: 204, headers: { allow: 'GET, HEAD, OPTIONS' } });
  expect(await ask('PUT')).toMatchObject({ status: 405, headers: { allow: 'GET, HEAD, OPTIONS' } });
});

it('skips the rest once a valve has answered, but not a finally', async () => {
  const [later, cleanUp] = [vi.fn(), vi.fn()];
  const { text, status } = await site({ '/': later }, {}, [
    { patterns: ['/end'], handle: ({ response }) => void response.end('ended') },
    { patterns: ['/finish'], handle: () => finish('finished') },
    { patterns: ['/no'], handle: () => false },
    attempt([when(() => true, [(exchange: Exchange) => exchange.redirect('/é'), later])], { finally: [cleanUp] }),
  ]);
  expect([await text('/end'), await text('/finish'), await status('/no'), await status('/')]).toEqual([
    'ended',
    'finished',
    403,
    302,
  ]);
  expect([later.mock.calls.length, cleanUp.mock.calls.length]).toEqual([0, 1]);
});

it('lets a limited around valve set a header after the endpoint', async () => {
  const around = async (exchange, next) => {
    await next();
    exchange.setHeader('x-after', 'yes');
  };
  const { server } = await site({ '/': () => 'body' }, {}, [{ patterns: ['/a/*'], except: ['*.css'], around }]);
  const seen = await Promise.all(['/a/x', '/a/x.css', '/b'].map((path) => server.inject(path)));
  expect(seen.map(({ text, headers }) => `${text} ${headers['x-after']}`)).toEqual([
    'body yes',
    'body undefined',
    'body undefined',
  ]);
});

it('forwards through the valves, at most ten times', async () => {
  const { text, status, logger } = await site(
    {
      '/n/:n': (exchange) =>
        +exchange.params.n ? exchange.forward(`/n/${exchange.params.n - 1}?q=1`) : exchange.query.get('q'),
      '/sneak': (exchange) => exchange.forward('/admin'),
      '/forgot': (exchange) => void exchange.forward('/slow'),
      '/slow': () => new Promise((resolve) => setTimeout(resolve, 5, 'slow')),
    },
    {},
    [{ use: () => false, patterns: ['/admin'] }],
  );
  expect([await text('/n/10'), await status('/n/11'), await status('/sneak'), await text('/forgot')]).toEqual([
    '1',
    500,
    403,
    'slow',
  ]);
  expect(logger.entries.map(({ details }) => details.err.code)).toEqual(['PW_TOO_MANY_FORWARDS']);
});

it.each([
  ['a mark', '\ufeff"é"', 'application/json', 200],
  ['UTF-16', Buffer.from('\ufeff"é"', 'utf16le'), 'application/json', 200],
  ['Latin-1', Buffer.from('"é"', 'latin1'), 'application/json; charset="ISO-8859-1"', 200],
  ['bad UTF-8', Buffer.from('"é"', 'latin1'), 'application/json', 400],
  ['bad JSON', '{', 'application/json', 400],
  ['an unknown charset', '1', 'application/json; charset=x', 415],
  ['another type', '1', 'text/plain', 415],
  ['a form', 'a=%C3%A9', 'application/x-www-form-urlencoded', 200],
  ['a Latin-1 form', 'a=%E9', 'application/x-www-form-urlencoded; charset=iso-8859-1', 200],
])('reads a body with %s', async (name, body, type, status) => {
  const { server } = await site({
    '/': async (exchange) => (name.includes('form') ? (await exchange.form()).get('a') : exchange.json()),
  });
  const response = await server.inject({ url: '/', body, headers: { 'content-type': type } });
  expect(response).toMatchObject(status === 200 ? { status, text: 'é' } : { status });
});

const post = (header, body = '') => `POST / HTTP/1.1\r\nHost: a\r\n${header}\r\n\r\n${body}`;
it.each([
  ['a large body', post('Content-Length: 11\r\nExpect: 100-continue'), 413],
  ['large chunks', post('Transfer-Encoding: chunked', 'b\r\n12345678901\r\n0\r\n\r\n'), 413],
  ['large headers', post(`X: ${'x'.repeat(2000)}`), 431],
  ['slow headers', 'GET / HTTP/1.1\r\n', 408],
  ['a slow body', post('Content-Length: 5', '1'), 408],
  ['nonsense', 'nonsense\r\n\r\n', 400],
])('refuses and logs %s', async (name, request, status) => {
  const logged = [];
  const limits = { bodyBytes: 10, headerBytes: 1000, ...(name.includes('slow') && { requestTimeoutMs: 300 }) };
  const valves = [{ handle() {}, logRequest: (exchange) => logged.push(exchange.status) }];
  const { server } = await site({ '/': (exchange) => exchange.json() }, { limits, valves });
  expect(await raw(server.port, request)).toMatch(new RegExp(`^HTTP/1.1 ${status}`));
  await server.stop();
  expect(logged).toEqual([status]);
});

it('outlives errors, broken streams and clients that hang up', async () => {
  const endless = new Readable({ read() {} });
  endless.push('a');
  const { url, status, text } = await site({
    '/throw': fail,
    '/big': () => 1n,
    '/endless': () => endless,
    '/ok': () => 'ok',
    '/gone': () => Promise.reject(new HttpError(410)),
    '/early': () => new Readable({ read: fail }),
    '/late': async function* () {
      yield 'a';
      await new Promise((resolve) => setTimeout(resolve, 20));
      fail();
    },
    '/twice': ({ response }) => void response.end('a').write('b'),
  });
  expect(await Promise.all(['/throw', '/big', '/gone', '/early', '/twice'].map(status))).toEqual([
    500, 500, 410, 500, 200,
  ]);
  await expect(fetch(`${url}/late`).then((response) => response.text())).rejects.toThrow(/terminated|fetch failed/);
  await (await fetch(`${url}/endless`)).body!.cancel();
  await expect.poll(() => endless.destroyed, { timeout: 5000 }).toBe(true);
  expect(await text('/ok')).toBe('ok');
});
