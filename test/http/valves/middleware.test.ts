import { execFile } from 'node:child_process';
import { IncomingMessage, ServerResponse } from 'node:http';
import { Socket } from 'node:net';
import { text } from 'node:stream/consumers';
import { promisify } from 'node:util';
import express from 'express';
import { rateLimit } from 'express-rate-limit';
import { createProxyMiddleware, fixRequestBody } from 'http-proxy-middleware';
import multer from 'multer';
import passport from 'passport';
import { Strategy } from 'passport-local';
import { csrf, csrfToken, forwardedAddress, fromMiddleware } from 'pipeweave/http';
import { basicAuth, memoryRealm } from 'pipeweave/security';
import { describe, expect, it, vi } from 'vitest';
import { root } from '../../support/project';
import { cookieOf, site } from '../../support/site';
import { serve, upstream } from '../serve';

const tellUrl = fromMiddleware((request, response) => response.end(request.url));
const rewrite = fromMiddleware((request, _response, next) => {
  request.url = request.url!.replace(/^\/en\//, '/');
  next();
});

it.each([
  ['/sh%6fp/jobs:cancel/@me/a,b/$x?q=a+b%20', '/jobs:cancel/@me/a,b/$x?q=a+b%20'],
  ['/shop/%41%3Ab/', '/%41%3Ab/'],
  ['/shop/cars;colour=red;new/7', '/cars;colour=red;new/7'],
  ['/x/../shop//a/./b/../c', '/a/c'],
  ['/shop/open;x=%2F..%2Fadmin/file', '/open/file'],
  ['/shop/report;.pdf', '/report'],
])('shows middleware %s as %s', async (sent, seen) => {
  expect(await (await serve({ contexts: [{ path: '/shop', valves: [tellUrl] }] })).text(sent)).toBe(seen);
});

it('shows a rewritten URL to later middleware, behind the guards of that URL', async () => {
  const { text, status } = await serve({
    realm: memoryRealm({ users: [] }),
    contexts: [
      {
        constraints: [{ patterns: ['/admin/*'], roles: ['admin'] }],
        valves: [basicAuth(), rewrite, { patterns: ['/staff/*'], handle: () => false }, tellUrl],
      },
    ],
  });
  expect([await text('/en/page?a'), await status('/en/admin/x'), await status('/en/staff/x')]).toEqual([
    '/page?a',
    401,
    403,
  ]);
});

it.each([
  [{ status: 429, headers: { 'Retry-After': '3' }, expose: true, message: 'Slow down' }, 429, 'Slow down'],
  [{ statusCode: 416, headers: { 'Retry-After': '3' }, message: 'secret' }, 416, 'Range Not Satisfiable'],
])('keeps the status and headers of an error (%#)', async (fields, status, message) => {
  const { send } = await site({
    valves: [fromMiddleware((_request, _response, next) => next(Object.assign(new Error(), fields)))],
  });
  const response = await send('/', { accept: 'application/json' });
  expect([response.status, response.headers.get('retry-after'), await response.json()]).toEqual([
    status,
    '3',
    { status, message },
  ]);
});

it('logs what middleware throws after it has passed the request on', async () => {
  const late = async (_request, _response, next) => {
    next();
    throw new Error('afterwards');
  };
  const { text, logger } = await site({ valves: [fromMiddleware(late)], endpoints: { '/': () => 'ok' } });
  expect([await text('/'), logger.entries[0].details.err.message]).toEqual(['ok', 'afterwards']);
});

describe('a late throw', () => {
  const run = (before: string, after: string) => {
    const program = `
      const { createServer, fromMiddleware } = require('pipeweave/http');
      const fail = (message) => () => { throw new Error(message); };
      ${before}
      const throwers = {
        timer: () => void setTimeout(fail('timer')),
        promise: () => void Promise.resolve().then(fail('promise')),
        file: () => require('node:fs').stat('.', fail('file')),
        data: (request) => void request.on('data', fail('data')),
        end: (request) => void request.resume().once('end', async () => fail('end')()),
        finish: (request, response, next) => next(void response.on('finish', fail('finish'))),
      };
      const valves = Object.entries(throwers).map(([name, one]) => fromMiddleware(one, { patterns: ['/' + name] }));
      valves.push(fromMiddleware((request, response, next) => setImmediate(next)));
      const endpoints = { '/finish': () => 'ok', '/own': () => void setTimeout(fail('own')) };
      const logger = { ...console, error: ({ err }) => console.log(err.message) };
      const server = createServer({ port: 0, logger, valves, contexts: [{ endpoints }] });
      // The body is sent only once it is asked for, so it reaches listeners from the socket.
      const post = (path) => new Promise((resolve) => {
        const target = { host: '127.0.0.1', port: server.port, path, method: 'POST', agent: false };
        const request = require('node:http').request({ ...target, headers: { expect: '100-continue' } }, resolve);
        request.on('continue', () => request.end('body')).on('error', () => {});
      });
      server.start().then(async () => {
        for (const name in throwers) console.log((await post('/' + name)).resume().statusCode);
        ${after}
        await server.inject('/own');
      });`;
    return promisify(execFile)(process.execPath, ['-e', program], { cwd: root });
  };
  const CAUGHT = 'timer\n500\npromise\n500\nfile\n500\ndata\n500\nend\n500\nfinish\n200\n';

  it('fails the request and not the process, but hides no other crash', async () => {
    await expect(run('', '')).rejects.toMatchObject({ stdout: CAUGHT, stderr: expect.stringContaining('Error: own') });
  });

  it("leaves every other error to the process's own listeners", async () => {
    const listen = `for (const name of ['uncaughtException', 'unhandledRejection'])
      process.on(name, ({ message }) => server.stop().then(() => console.log('heard', message)));`;
    const capture = 'process.setUncaughtExceptionCaptureCallback(null);';
    expect((await run(listen, capture)).stdout).toBe(`${CAUGHT}heard own\n`);
  });
});

it('lets middleware remove its listeners, and removes those that it added once', async () => {
  const listen = (request, response) => {
    const heard = vi.fn();
    request.on('a', heard).once('b', heard).once('c', heard).off('a', heard).off('b', heard);
    for (const name of ['a', 'b', 'c', 'c']) request.emit(name, name);
    response.json([heard.mock.calls, ['a', 'b', 'c'].map((name) => request.listenerCount(name))]);
  };
  expect(await (await serve({ valves: [fromMiddleware(listen)] })).text('/')).toBe('[[["c"]],[0,0,0]]');
});

it.each(['', '/100%', 'relative'])('does not follow a rewrite to %j', async (url) => {
  const spoil = fromMiddleware((request, _response, next) => {
    request.url = url;
    next();
  });
  expect(await (await serve({ contexts: [{ valves: [spoil, tellUrl] }] })).text('/page')).toBe('/page');
});

it('takes an exchange that a test has made', async () => {
  const request = Object.assign(new IncomingMessage(new Socket()), { url: '/shop/cart?a=1' });
  const seen: unknown[] = [];
  const valve = fromMiddleware(({ url }, _response, next) => next(void seen.push(url)));
  await valve.handle({ request, response: new ServerResponse(request), path: '/cart' });
  expect([seen, request.url]).toEqual([['/cart?a=1'], '/shop/cart?a=1']);
});

it('lets go of the events behind a proxy on a stop', async () => {
  const closed = vi.fn();
  const behind = await upstream((_request, response) => {
    response.on('close', closed).writeHead(200, { 'Content-Type': 'text/event-stream' }).write(':\n\n');
  });
  const { url, server } = await serve({ valves: [fromMiddleware(createProxyMiddleware({ target: behind.url }))] });
  const response = await fetch(url);
  await server.stop();
  expect(await response.text()).toBe(':\n\n');
  await vi.waitFor(() => expect(closed).toHaveBeenCalled(), 10_000);
});

describe.each(['its own', 'another'])('on %s server', (whose) => {
  async function open(context) {
    const own = await serve({ contexts: [context] });
    const { url } = whose === 'another' ? await upstream(own.server.listener) : own;
    return (path, init = {}) => fetch(url + path, { redirect: 'manual', ...init });
  }

  it('runs passport', async () => {
    const check = (name, password, done) => setImmediate(done, null, password === 'right' && { name });
    const auth = new passport.Passport().use(new Strategy(check));
    const local = (path, options) =>
      fromMiddleware(auth.authenticate('local', { session: false, ...options }), { patterns: [path] });
    const send = await open({
      valves: [
        fromMiddleware(express.urlencoded()),
        local('/form', { successRedirect: '/home', failureRedirect: '/again' }),
        local('/api', { failWithError: true }),
      ],
      endpoints: { '/api': ({ request }) => request.user },
    });
    const signIn = (path, password) =>
      send(path, { method: 'POST', body: new URLSearchParams({ username: 'ana', password }) });
    expect((await signIn('/form', 'right')).headers.get('location')).toBe('/home');
    expect((await signIn('/form', 'wrong')).headers.get('location')).toBe('/again');
    expect([await (await signIn('/api', 'right')).json(), (await signIn('/api', 'wrong')).status]).toEqual([
      { name: 'ana' },
      401,
    ]);
  });

  it('runs express-rate-limit, which counts the clients behind a proxy apart', async () => {
    const complaints = vi.spyOn(console, 'error');
    const send = await open({
      valves: [
        forwardedAddress({ proxies: ['127.0.0.1'] }),
        fromMiddleware(rateLimit({ limit: 1, message: { wait: true }, standardHeaders: 'draft-8' })),
      ],
      endpoints: { '/': () => 'ok' },
    });
    const seen = [];
    for (const client of ['192.0.2.1', '192.0.2.2', '192.0.2.1']) {
      const response = await send('/', { headers: { 'x-forwarded-for': client } });
      seen.push(`${response.status} ${await response.text()}`);
    }
    expect([seen, complaints.mock.calls]).toEqual([['200 ok', '200 ok', '429 {"wait":true}'], []]);
  });
});

it('leaves an Express application its own request and response', async () => {
  const app = express()
    .set('json spaces', 1)
    .get('/:name', (request, response) => void response.json([request.params.name, request.query.a]));
  expect(await (await site({ valves: [rewrite, fromMiddleware(app)] })).text('/x?a=1')).toBe('[\n "x",\n "1"\n]');
});

it.each(['before', 'after'])('checks the token of an upload with csrf() %s multer', async (order) => {
  const valves = [csrf(), fromMiddleware(multer({ limits: { fileSize: 3e6 } }).single('photo'))];
  const post = async (exchange) => `${(await exchange.form()).get('title')} ${exchange.request.file.size}`;
  const { send } = await site({
    limits: { bodyBytes: 1e7 },
    valves: order === 'before' ? valves : valves.toReversed(),
    endpoints: { '/': { get: csrfToken, post } },
  });
  const page = await send('/');
  const token = await page.text();
  const upload = (_csrf, size) => {
    const body = new FormData();
    for (const [name, value] of Object.entries({ _csrf, title: 'é', photo: new Blob([Buffer.alloc(size)]) }))
      body.set(name, value);
    return send('/', cookieOf(page), { method: 'POST', body });
  };
  expect([await (await upload(token, 10)).text(), await (await upload(token, 2e6)).text()]).toEqual([
    'é 10',
    'é 2000000',
  ]);
  expect([(await upload('forged', 2e6)).status, (await upload(token, 4e6)).status]).toEqual([403, 413]);
});

it("proxies a form that csrf() has read, and keeps the session's cookie beside the other server's", async () => {
  const { url } = await upstream(async (request, response) =>
    response.setHeader('Set-Cookie', 'behind=1').end(await text(request)),
  );
  const renew = async (exchange) => (await exchange.session()).changeId();
  const valves = [
    csrf(),
    { use: renew, patterns: ['/api'] },
    fromMiddleware(createProxyMiddleware({ target: url }), { patterns: ['/api'] }),
  ];
  const { send } = await site({ valves, endpoints: { '/': csrfToken } });
  const page = await send('/');
  const body = new URLSearchParams({ _csrf: await page.text() });
  const response = await send('/api', cookieOf(page), { method: 'POST', body });
  expect(await response.text()).toBe(String(body));
  expect(response.headers.getSetCookie().map((line) => line.split('=')[0])).toEqual(['PWSESSION', 'behind']);
});

it.each([
  ['exchange.json()', async (exchange) => void (await exchange.json()), {}, 200],
  ['a parser', fromMiddleware(express.json()), {}, 500],
  ['a parser, and fixRequestBody has written again', fromMiddleware(express.json()), { proxyReq: fixRequestBody }, 200],
])('never hangs a proxy on a body that was read by %s', async (_name, reader, on, status) => {
  const { url } = await upstream(async (request, response) => response.end(await text(request)));
  const { server } = await serve({ valves: [reader, fromMiddleware(createProxyMiddleware({ target: url, on }))] });
  const response = await server.inject({ url: '/', body: { a: 1 } });
  expect([response.status, response.text === '{"a":1}']).toEqual([status, status === 200]);
});
