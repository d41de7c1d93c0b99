import { connect } from 'node:net';
import { createServer, errorReport, HttpError, memorySessionStore } from 'pipeweave/http';
import { expect, it, onTestFinished, vi } from 'vitest';
import { deferred } from '../../support/app';
import { raw, serve } from '../serve';

const formatError = ({ status, message }) => ({ error: { status, message } });
const throwing = (error) => () => Promise.reject(error);

it('shapes every error with formatError, those before any valve too', async () => {
  const store = { ...memorySessionStore(), update: throwing(new Error('down')) };
  const endpoints = {
    '/fail': throwing(new Error('secret')),
    '/save': async (exchange) => (await exchange.session()).set('a', 1),
    '/read': (exchange) => exchange.text(),
  };
  const { server } = await serve({
    formatError,
    limits: { bodyBytes: 1, headerBytes: 1000 },
    contexts: [{ endpoints, sessions: { store } }],
  });
  const requests = [
    [500, { url: '/fail', headers: { accept: 'text/html' } }],
    [404, { url: '/missing' }],
    [400, { url: '/..' }],
    [503, { url: '/save' }],
    [413, { url: '/read', body: 'ab' }],
    [413, { url: '/read', body: 'ab', headers: { 'transfer-encoding': 'chunked' } }],
    [431, { url: '/', headers: { long: 'x'.repeat(2000) } }],
  ] as const;
  for (const [status, request] of requests) {
    const response = await server.inject(request);
    expect([response.status, response.headers['content-type'], response.json()]).toEqual([
      status,
      'application/json; charset=utf-8',
      { error: { status, message: expect.not.stringContaining('secret') } },
    ]);
  }
});

it("lets a context's formatError choose the status and the type, and a page come first for a browser", async () => {
  const own = (summary, exchange, error) => {
    if (error instanceof RangeError) exchange.status = 422;
    exchange.setHeader('Content-Type', 'application/problem+json');
    return { title: summary.message };
  };
  const { server, logger, text } = await serve({
    formatError,
    contexts: [
      {
        formatError: own,
        valves: [errorReport({ pages: { 404: 'lost' } })],
        endpoints: { '/range': throwing(new RangeError('x')) },
      },
    ],
  });
  expect(await server.inject('/range')).toMatchObject({
    status: 422,
    headers: { 'content-type': 'application/problem+json' },
  });
  expect([await text('/missing'), logger.entries]).toEqual(['lost', []]);
});

it.each([
  ['throws', () => JSON.parse('{')],
  ['is async', throwing(new Error('late'))],
])('sends the plain summary when formatError %s', async (_name, broken) => {
  const { server, logger } = await serve({ formatError: broken });
  expect([(await server.inject('/')).json(), logger.entries.length]).toEqual([
    { status: 404, message: 'Not Found' },
    1,
  ]);
});

it.each([
  ['before its answer', 'GET / HTTP/1.1\r\nHost: a\r\n\r\n', 1],
  ['during its body', 'POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 9\r\n\r\n1', 1],
  ['two requests in a row', 'GET / HTTP/1.1\r\nHost: a\r\n\r\n'.repeat(2), 2],
])('logs 499 for a client that left %s, whatever status was set', async (_name, request, count) => {
  const logged: number[] = [];
  const entered = deferred();
  const endpoint = async (exchange) => {
    exchange.status = 201;
    entered.resolve();
    // Before Node has told the response.
    await new Promise((resolve) => exchange.request.socket.once('end', resolve));
    throw new HttpError(409);
  };
  const valves = [{ handle() {}, logRequest: ({ status }) => logged.push(status) }];
  const { server } = await serve({ valves, contexts: [{ endpoints: { '/': endpoint } }] });
  const socket = connect(server.port, '127.0.0.1')
    .on('error', () => {})
    .resume();
  socket.write(request);
  await entered.promise;
  socket.end();
  await expect.poll(() => logged, { timeout: 10_000 }).toEqual(Array(count).fill(499));
});

it("begins no line of the default log with a client's text", async () => {
  const printed = vi.spyOn(console, 'error').mockImplementation(() => {});
  const server = createServer({
    port: 0,
    contexts: [{ endpoints: { '/': ({ query }) => Promise.reject(new Error(`No ${query.get('q')}`)) } }],
  });
  onTestFinished(() => server.stop());
  await server.start();
  await raw(server.port, 'GET /?q=a%0A[pipeweave]+forged%0D%1B[2J HTTP/1.0\r\n\r\n');
  expect(printed.mock.calls[0][0]).toContain('No a\n  [pipeweave] forged\\u000d\\u001b[2J');
});
