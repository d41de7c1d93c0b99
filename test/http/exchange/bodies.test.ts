import { once } from 'node:events';
import { request as send } from 'node:http';
import { connect } from 'node:net';
import { buffer, text } from 'node:stream/consumers';
import { brotliCompressSync, deflateSync, gzipSync } from 'node:zlib';
import express from 'express';
import { Endpoint, fromMiddleware } from 'pipeweave/http';
import { describe, expect, it } from 'vitest';
import { deferred, start } from '../../support/app';
import { site } from '../../support/site';
import { raw, serve } from '../serve';

const JSON_TYPE = 'application/json';
const FORM = 'application/x-www-form-urlencoded';
const endpoints = {
  '/bytes': async (exchange) => (await exchange.bytes()).toString('hex'),
  '/text': (exchange) => exchange.text(),
  '/json': async (exchange) => [await exchange.json()],
  '/form': async (exchange) => Object.fromEntries(await exchange.form()),
  '/stream': ({ request }) => text(request),
};

async function poster(valves: any[] = [], options = {}) {
  const { server, logger } = await site({ endpoints, valves }, options);
  const post = async (url, body, type, headers = {}) => {
    const response = await server.inject({ url, body, headers: { 'content-type': type, ...headers } });
    return response.status === 200 ? response.text : response.status;
  };
  return { post, logger };
}

describe.each([
  ['of a stated length', {}],
  ['in chunks', { 'transfer-encoding': 'chunked' }],
])('a body %s', (_name, headers) => {
  it('is there for every reader after bytes(), the stream included', async () => {
    const { post } = await poster([async (exchange) => void (await exchange.bytes())]);
    const long = JSON.stringify('é'.repeat(200_000));
    expect(await post('/json', '{"a":1}', JSON_TYPE, headers)).toBe('[{"a":1}]');
    expect(await post('/bytes', 'é', 'image/png', headers)).toBe('c3a9');
    expect(await post('/text', long, 'text/plain', headers)).toBe(long);
    expect(await post('/stream', long, 'text/plain', headers)).toBe(long);
    expect(await post('/stream', '', 'text/plain', headers)).toBe('');
  });

  it.each([
    ['paused it', ({ request }) => void request.pause()],
    ['decoded it', ({ request }) => void request.setEncoding('utf8')],
    ['decoded it as hex', ({ request }) => void request.setEncoding('hex')],
    ['waited for it', async ({ request }) => void (await once(request, 'readable'))],
    ['listens to it', ({ request }) => void request.on('data', () => {})],
    ['parsed it', fromMiddleware(express.json())],
    ['kept its bytes', fromMiddleware(express.raw({ type: '*/*' }))],
    ['kept its text', fromMiddleware(express.text({ type: '*/*' }))],
  ])('can be read after a valve that %s', async (_what, valve) => {
    const { post } = await poster([valve]);
    expect(await post('/json', '{"a":"é"}', JSON_TYPE, headers)).toBe('[{"a":"é"}]');
    expect(await post('/form', 'a=%C3%A9', FORM, headers)).toBe('{"a":"é"}');
  });

  it.each([
    ['used it up', async ({ request }) => void (await buffer(request))],
    ['took its start', async ({ request }) => void (await once(request, 'readable').then(() => request.read(1)))],
  ])('is a 500 that says what to do after a valve that %s', async (_what, valve) => {
    const { post, logger } = await poster([valve]);
    expect([await post('/form', 'aa=1', FORM, headers), await post('/json', '11', JSON_TYPE, headers)]).toEqual([
      500, 500,
    ]);
    expect(logger.entries[0].details.err.message).toContain('exchange.bytes()');
  });
});

it("gives a parser's nested fields their brackets back, but never makes up its bytes", async () => {
  const { post } = await poster([fromMiddleware(express.urlencoded({ extended: true }))]);
  expect(await post('/form', 'user[name]=x&rows[0][id]=1', FORM)).toBe('{"user[name]":"x","rows[0][id]":"1"}');
  expect(await post('/bytes', 'a=1', FORM)).toBe(500);
});

it('keeps a string that a JSON parser has read a string', async () => {
  const { post } = await poster([fromMiddleware(express.json({ strict: false }))]);
  expect(await post('/json', '"12"', JSON_TYPE)).toBe('["12"]');
});

it.each([
  ['whole', 7, { a: 1 }],
  ['cut short', 8, 'The body was cut short.'],
])('reads a body that is %s after its client has left', async (_name, length, expected) => {
  const read = deferred<unknown>();
  const endpoint = async (exchange) => {
    await once(exchange.signal, 'abort');
    read.resolve(await exchange.json().catch(({ message }) => message));
  };
  const { server } = await site({ endpoints: { '/': endpoint } });
  connect(server.port, '127.0.0.1')
    .resume()
    .end(`POST / HTTP/1.1\r\nHost: a\r\nContent-Length: ${length}\r\n\r\n{"a":1}`);
  expect(await read.promise).toEqual(expected);
});

it.each([
  ['windows-1252', '%80%93', '€“'],
  ['iso-8859-1', '%80%E9', '€é'],
  ['shift_jis', '%83A%87%40', 'ア①'],
  ['euc-kr', '%81A', '갂'],
  ['gb2312', '%810%810', '\x80'],
  ['big5', '%88b', 'Ê\u0304'],
  ['koi8-u', '%AE', 'ў'],
  ['iso-2022-jp', '%1B%24B%24%22%1B%28B', 'あ'],
  ['utf-8', '%EF%BF%BD+100%', '\ufffd 100%'],
  ['utf-8', '%E9', 400],
  ['shift_jis', '%83', 400],
  ['klingon', 'a', 415],
])('reads %s in a form as a browser writes it: %s', async (charset, escaped, expected) => {
  const { post } = await poster();
  const valueOf = (answer) => (typeof answer === 'number' ? answer : JSON.parse(answer).a);
  expect(valueOf(await post('/form', `a=${escaped}`, `${FORM}; charset=${charset}`))).toBe(expected);
  expect(valueOf(await post('/form', `_charset_=${charset}&a=${escaped}`, FORM))).toBe(expected);
});

it('gives text in its charset, and refuses what is not UTF-8 and names none', async () => {
  const { post } = await poster();
  expect(await post('/text', Buffer.of(0x80), 'text/plain; charset=windows-1252')).toBe('€');
  expect([await post('/text', Buffer.of(0x80), 'text/plain'), await post('/form', 'a=%E9', FORM)]).toEqual([400, 400]);
});

it.each([
  ['gzip', gzipSync],
  ['deflate', deflateSync],
  ['br', brotliCompressSync],
])('inflates %s as far as the limit', async (coding, compress) => {
  const { post } = await poster([], { limits: { bodyBytes: 1000 } });
  const postAs = (body, name = coding) => post('/text', body, 'text/plain', { 'content-encoding': name });
  expect(await postAs(compress('a'.repeat(1000)))).toHaveLength(1000);
  expect(await postAs(compress('a'.repeat(1001)))).toBe(413);
  expect([await postAs(compress('abc').subarray(0, 4)), await postAs('abc', 'compress')]).toEqual([400, 415]);
});

it("takes the endpoint's limit, then the context's, then the server's", async () => {
  @Endpoint('/scanned', { limits: { bodyBytes: 30 } })
  class Scanned {
    post(exchange) {
      return exchange.text();
    }
  }
  const use = endpoints['/stream'];
  const contexts = [
    { endpoints: { '/': use } },
    { path: '/c', limits: { bodyBytes: 20 }, endpoints: { '/': use, '/small': { use, limits: { bodyBytes: 5 } } } },
  ];
  const { server } = await serve({ limits: { bodyBytes: 10 }, contexts }, await start({ modules: [{ Scanned }] }));
  for (const [url, limit] of Object.entries({ '/': 10, '/c/': 20, '/c/small': 5, '/scanned': 30 })) {
    for (const headers of [{}, { 'transfer-encoding': 'chunked' }]) {
      const statusOf = async (size) => (await server.inject({ url, headers, body: 'a'.repeat(size) })).status;
      expect([url, await statusOf(limit), await statusOf(limit + 1)]).toEqual([url, 200, 413]);
    }
  }
});

it.each([
  ['/refused', [403]],
  ['/text', [100, 200]],
  ['/stream', [100, 200]],
  ['/echo', [100, 200]],
])('asks for the body of %s only if it is wanted', async (path, expected) => {
  const echo = ({ request, response }) => void request.pipe(response.writeHead(200));
  const { server } = await site({
    endpoints: { ...endpoints, '/echo': echo },
    valves: [({ path }) => path !== '/refused'],
  });
  const headers = { expect: '100-continue', 'content-length': 2 };
  const statuses: number[] = [];
  const request = send({ host: '127.0.0.1', port: server.port, path, method: 'POST', headers }).on('continue', () => {
    statuses.push(100);
    request.end('ab');
  });
  const [response] = await once(request, 'response');
  await text(response);
  request.destroy();
  expect([...statuses, response.statusCode]).toEqual(expected);
});

it.each([
  ['paused halfway', async ({ request }) => void (await once(request, 'data').then(() => request.pause()))],
  ['read and put back', async (exchange) => void (await exchange.bytes())],
])('serves the next request on a connection after a body that a valve %s', async (_name, use) => {
  const { server } = await site({ valves: [{ use, patterns: ['/first'] }], endpoints: { '/': ({ path }) => path } });
  const first = `POST /first HTTP/1.1\r\nHost: a\r\nContent-Length: 900000\r\n\r\n${'a'.repeat(900_000)}`;
  expect(await raw(server.port, `${first}GET /second HTTP/1.0\r\n\r\n`)).toMatch(/first.*second$/s);
});
