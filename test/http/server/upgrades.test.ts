import { once } from 'node:events';
import { connect } from 'node:net';
import { createProxyMiddleware } from 'http-proxy-middleware';
import { fromMiddleware } from 'pipeweave/http';
import { basicAuth, memoryRealm } from 'pipeweave/security';
import { describe, expect, it, onTestFinished } from 'vitest';
import { WebSocket, WebSocketServer } from 'ws';
import { deferred } from '../../support/app';
import { raw, serve, upstream } from '../serve';

const ADMIN = { authorization: `Basic ${btoa('ana:p')}` };
const guarded = () => ({
  realm: memoryRealm({ users: [{ name: 'ana', password: 'p', roles: ['admin'] }] }),
  constraints: [{ patterns: ['/*'], roles: ['admin'] }],
});
const handshake = (path) => `GET ${path} HTTP/1.1\r\nHost: a\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\r\n`;
const echo = (peer, request) => peer.on('message', (data) => peer.send(`${request.url} ${data}`));

/** Gives the answer to one message, or the status of a refusal. */
function ask(url: string, headers = {}) {
  const client = new WebSocket(url.replace('http', 'ws'), { headers });
  onTestFinished(() => client.terminate());
  return new Promise((resolve, reject) => {
    client.on('open', () => client.send('hello')).on('error', reject);
    client.on('message', (data) => resolve(String(data)));
    client.on('unexpected-response', (_request, response) => resolve(response.statusCode));
  });
}

function accepting(options = {}) {
  const sockets = new WebSocketServer({ noServer: true, ...options });
  return (exchange) => {
    const { socket, head } = exchange.upgrade();
    sockets.handleUpgrade(exchange.request, socket, head, (peer, request) => {
      exchange.signal.addEventListener('abort', () => peer.close(1001));
      echo(peer, request);
    });
  };
}

it('passes a handshake through valves and constraints to an endpoint, and logs it', async () => {
  const logged: number[] = [];
  const sockets = new WebSocketServer({ noServer: true });
  const endpoints = {
    '/taken': accepting({ verifyClient: (_info, done) => setImmediate(done, true) }),
    '/bare': ({ request }) => sockets.handleUpgrade(request, request.socket, Buffer.alloc(0), echo),
    '/page': () => 'no socket here',
  };
  const valves = [basicAuth(), { handle() {}, logRequest: ({ status }) => logged.push(status) }];
  const { url, server } = await serve({ contexts: [{ ...guarded(), valves, endpoints }] });
  expect([await ask(`${url}/taken`), await ask(`${url}/missing`, ADMIN), await ask(`${url}/page`, ADMIN)]).toEqual([
    401, 404, 200,
  ]);
  expect([await ask(`${url}/taken`, ADMIN), await ask(`${url}/bare`, ADMIN)]).toEqual(['/taken hello', '/bare hello']);
  expect((await server.inject({ url: '/taken', headers: ADMIN })).status).toBe(426);
  await server.stop();
  expect(logged.toSorted()).toEqual([101, 101, 200, 401, 404, 426]);
});

it('closes sockets on stop without waiting, once the signal has let them say goodbye', async () => {
  const { url, server, logger } = await serve({
    drainTimeoutMs: 60_000,
    contexts: [{ endpoints: { '/': accepting() } }],
  });
  const client = new WebSocket(url.replace('http', 'ws'));
  await once(client, 'open');
  const closed = once(client, 'close');
  await server.stop();
  expect([(await closed)[0], logger.entries]).toEqual([1001, []]);
});

it('serves an offer of h2c as an ordinary request, with its body', async () => {
  const { server } = await serve({ contexts: [{ endpoints: { '/': (exchange) => exchange.text() } }] });
  const offer =
    'POST / HTTP/1.1\r\nHost: a\r\nConnection: Upgrade, close\r\nUpgrade: h2c\r\nContent-Length: 4\r\n\r\nbody';
  expect(await raw(server.port, offer)).toMatch(/^HTTP\/1.1 200.*body$/s);
});

it('answers a handshake after the request before it', async () => {
  const endpoints = { '/slow': () => new Promise((resolve) => setImmediate(resolve, 'first')), '/': () => 'second' };
  const { server } = await serve({ contexts: [{ endpoints }] });
  expect(await raw(server.port, `GET /slow HTTP/1.1\r\nHost: a\r\n\r\n${handshake('/')}`)).toMatch(/first.*second$/s);
});

it.each(['end', 'resetAndDestroy'])('aborts the signal of a handshake whose client leaves by %s()', async (leave) => {
  const entered = deferred<AbortSignal>();
  const endpoint = ({ signal }) => {
    entered.resolve(signal);
    return once(signal, 'abort').then(() => 'too late');
  };
  const { server } = await serve({ contexts: [{ endpoints: { '/': endpoint } }] });
  const socket = connect(server.port, '127.0.0.1');
  socket.write(handshake('/'));
  const signal = await entered.promise;
  socket[leave]();
  await expect.poll(() => signal.aborted, { timeout: 10_000 }).toBe(true);
});

describe.each(['its own', 'another'])('proxies on %s server', (whose) => {
  it.each([true, false])('carry only the handshakes that reach them, with ws: %s', async (ws) => {
    const behind = await upstream((_request, response) => response.end());
    new WebSocketServer({ server: behind.server }).on('connection', echo);
    const proxy = (name, more = {}) =>
      fromMiddleware(createProxyMiddleware({ target: `${behind.url}/${name}`, ws, ...more }));
    const own = await serve({
      contexts: [
        { path: '/admin', ...guarded(), valves: [basicAuth(), proxy('private')] },
        { path: '/open', valves: [proxy('other', { pathFilter: '/other' }), proxy('public')] },
      ],
    });
    const outer = await upstream(own.server.listener);
    outer.server.on('upgrade', own.server.upgradeListener);
    const { url } = whose === 'another' ? outer : own;
    for (const path of ['/admin/', '/open/']) await fetch(url + path, { headers: ADMIN });
    expect([await ask(`${url}/admin/live`), await ask(`${url}/nowhere`)]).toEqual([401, 404]);
    expect([await ask(`${url}/admin/live`, ADMIN), await ask(`${url}/open/live`)]).toEqual([
      '/private/live hello',
      '/public/live hello',
    ]);
    expect(outer.server.listenerCount('upgrade')).toBe(1);
    expect(own.logger.entries.some(({ message }) => message.includes("'upgrade' listener"))).toBe(ws);
  });
});

it('never calls a listener that wrapped middleware adds to the server', async () => {
  const subscribe = (request, _response, next) => {
    request.socket.server.on('upgrade', (_request, socket) => socket.end('HTTP/1.1 418 Unchecked\r\n\r\n'));
    next();
  };
  const { url, server } = await serve({ valves: [fromMiddleware(subscribe)] });
  await fetch(url);
  expect(await raw(server.port, handshake('/'))).toMatch(/^HTTP\/1.1 404/);
});

it('does not wait out a stop for an endpoint that waits for its socket to close', async () => {
  const endpoint = async (exchange) => {
    accepting()(exchange);
    await once(exchange.signal, 'abort');
  };
  const { url, server, logger } = await serve({ contexts: [{ endpoints: { '/': endpoint } }] });
  await ask(url);
  await server.stop();
  expect(logger.entries).toEqual([]);
});

it('says why a proxy cannot carry a handshake that another server hands over as a request', async () => {
  const behind = await upstream();
  new WebSocketServer({ server: behind.server }).on('connection', echo);
  const { server, logger } = await serve({ valves: [fromMiddleware(createProxyMiddleware({ target: behind.url }))] });
  expect(await ask((await upstream(server.listener)).url)).toBe(500);
  expect(logger.entries[0].details.err.message).toContain('upgradeListener');
});
