import { createServer } from 'pipeweave/http';
import { expect, it } from 'vitest';
import { serve } from '../serve';

const tell = ({ method, path }) => `${method} ${path}`;
const refuse = (limits) => ({ ...limits, handle: () => false });

it("keeps the method and the body of a request to a context's bare path", async () => {
  const { url, server } = await serve({
    contexts: [{ path: '/orders', endpoints: { '/': (exchange) => exchange.text() } }],
  });
  expect(await (await fetch(`${url}/orders`, { method: 'PUT', body: 'kept' })).text()).toBe('kept');
  expect((await server.inject({ url: '/orders?a', body: '' })).headers.location).toBe('/orders/?a');
  expect([(await server.inject({ url: '/orders', body: '' })).status, (await server.inject('/orders')).status]).toEqual(
    [307, 302],
  );
});

it("takes except: ['/'] for the home page alone, and patterns: ['/'] for every path", async () => {
  const context = (path, limits) => ({ path, valves: [refuse(limits)], endpoints: { '/': tell } });
  const { status } = await serve({ contexts: [context('/a', { except: ['/'] }), context('/b', { patterns: ['/'] })] });
  expect(await Promise.all(['/a/', '/a/admin', '/b/', '/b/admin'].map(status))).toEqual([200, 403, 403, 403]);
});

it('tells a trailing slash apart unless it is told not to', async () => {
  const endpoints = {
    '/plain': tell,
    '/slashed/': tell,
    '/items/:id': tell,
    '/on': (exchange) => exchange.forward('/plain/'),
    '/': () => 'rest',
  };
  const { text, server } = await serve({
    ignoreTrailingSlash: true,
    contexts: [
      { path: '/loose', endpoints },
      { path: '/strict', endpoints, ignoreTrailingSlash: false },
    ],
  });
  const paths = ['/loose/plain/', '/loose/slashed', '/loose/items/7/', '/loose/on', '/loose', '/strict/plain/'];
  expect(await Promise.all(paths.map(text))).toEqual([
    'GET /plain',
    'GET /slashed',
    'GET /items/7',
    'GET /plain',
    'rest',
    'rest',
  ]);
  expect(server.describe('/loose/plain/').children[0].children[0].children[0].name).toBe('/plain');
});

it.each(['/admin', '/admin/'])('holds both spellings to a constraint or a valve on %s', async (pattern) => {
  const endpoints = { '/admin': tell, '/open': tell };
  const { status } = await serve({
    ignoreTrailingSlash: true,
    valves: [refuse({ patterns: [`/server${pattern}`] })],
    contexts: [
      { path: '/constraint', endpoints, constraints: [{ patterns: [pattern], roles: [] }] },
      { path: '/valve', endpoints, valves: [refuse({ patterns: [pattern] })] },
      { path: '/server', endpoints },
    ],
  });
  for (const context of ['/constraint', '/valve', '/server']) {
    expect(await Promise.all(['/admin', '/admin/', '/open/'].map((path) => status(context + path)))).toEqual([
      403, 403, 200,
    ]);
  }
});

it.each([
  { endpoints: { '/a': tell, '/a/': tell } },
  { constraints: [{ patterns: ['/a/:x'] }, { patterns: ['/a/:y/'], roles: [] }] },
])('refuses patterns that differ only in the slash that it ignores (%#)', (context) => {
  expect(() => createServer({ contexts: [{ ...context, ignoreTrailingSlash: true }] })).toThrow('are on one path');
});
