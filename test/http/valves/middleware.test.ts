import { execFile } from 'node:child_process';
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

it('fails the request and not the process when a callback of middleware throws, but hides no other crash', async () => {
  const program = `
    const { createServer, fromMiddleware } = require('pipeweave/http');
    const fail = (message) => () => { throw new Error(message); };
    const on = (path, middleware) => fromMiddleware(middleware, { patterns: [path] });
    const valves = [
      on('/timer', () => void setTimeout(fail('timer'))),
      on('/promise', () => void Promise.resolve().then(fail('promise'))),
      on('/', (request, response, next) => setImmediate(next)),
    ];
    const logger = { ...console, error: ({ err }) => console.log(err.message) };
    const server = createServer({ logger, valves, contexts: [{ endpoints: { '/': () => void setTimeout(fail('own')) } }] });
    server.start().then(async () => {
      for (const path of ['/timer', '/promise']) console.log((await server.inject(path)).status);
      await server.inject('/endpoint');
    });`;
  await expect(promisify(execFile)(process.execPath, ['-e', program], { cwd: root })).rejects.toMatchObject({
    stdout: 'timer\n500\npromise\n500\n',
    stderr: expect.stringContaining('Error: own'),
  });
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
