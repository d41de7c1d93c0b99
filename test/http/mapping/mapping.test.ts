import { readFileSync } from 'node:fs';
import { createServer } from 'pipeweave/http';
import { afterAll, beforeAll, expect, it } from 'vitest';

const fixture = (name) => readFileSync(new URL(`../../fixtures/${name}`, import.meta.url), 'utf8');
const rows = fixture('requests.jsonl')
  .trim()
  .split('\n')
  .map((line) => JSON.parse(line))
  .filter(({ group }) => group === 'mapping');
const echo = (patterns: string[]) =>
  Object.fromEntries(
    patterns.map((endpoint) => [
      endpoint,
      ({ contextPath, path, params }) => ({ context: contextPath, endpoint, path, params }),
    ]),
  );

const contexts = JSON.parse(fixture('site.json')).contexts.map(({ path, endpoints }) => ({
  path,
  endpoints: echo(endpoints),
}));
const named = (name: string, aliases: string[] = []) => ({
  name,
  aliases,
  contexts: [{ endpoints: { '/': () => name } }],
});
const server = createServer({
  hosts: [
    {
      name: 'localhost',
      contexts: [...contexts, { path: '/p', endpoints: echo(['/a/new', '/a/:id', '/:x/b/c', '/a/*', '*.csv']) }],
    },
    named('shop.test', ['*.shop.test']),
    named('own.shop.test'),
  ],
});
beforeAll(() => server.start());
afterAll(() => server.stop());

it.each(rows)(
  'answers $target as Tomcat does',
  async ({ method, target, expect: { status, location, user: _user, ...body } }) => {
    const response = await server.inject({ method, url: target });
    expect([response.status, response.headers.location]).toEqual([status, location]);
    if (status === 200) expect(response.json()).toMatchObject(body);
  },
);

it.each([
  ['/a/new', '/a/new', {}],
  ['/a/x%20y.csv', '/a/:id', { id: 'x y.csv' }],
  ['/a/b/c', '/:x/b/c', { x: 'a' }],
  ['/a/', '/a/*', {}],
  ['/a', '/a/*', {}],
  ['/b/x.csv', '*.csv', {}],
])('maps %s to %s', async (path, endpoint, params) => {
  expect((await server.inject(`/p${path}`)).json()).toEqual({ context: '/p', endpoint, params, path: decodeURI(path) });
});

it.each([
  ['SHOP.test:80', 'shop.test'],
  ['a.shop.test.', 'shop.test'],
  ['own.shop.test', 'own.shop.test'],
  ['a.b.shop.test', '"context"'],
])('gives the name %s to %s', async (host, text) => {
  expect((await server.inject({ url: '/', headers: { host } })).text).toMatch(new RegExp(`^\\{?${text}`));
});

it('takes the host of an absolute target over the header', async () => {
  expect((await server.inject('http://shop.test?a')).text).toBe('shop.test');
});

it.each(['a', '', '/a*', '/*/a', '*.a/b', '/:id/*', '/a//b', '/a/../b'])('refuses the pattern "%s"', (pattern) => {
  expect(() => createServer({ contexts: [{ endpoints: echo([pattern]) }] })).toThrow('is not a pattern');
});

it('refuses rival patterns and unknown keys', () => {
  expect(() => createServer({ contexts: [{ endpoints: echo(['/:a', '/:b']) }] })).toThrow('the same paths');
  expect(() => createServer({ contexts: [{ constraint: [] } as never] })).toThrow('Did you mean "constraints"');
});
