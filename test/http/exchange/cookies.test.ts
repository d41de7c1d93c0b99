import { expect, it } from 'vitest';
import { serve } from '../serve';

async function cookiesSetBy(endpoint, request = {}) {
  const { server, logger } = await serve({ contexts: [{ path: '/shop', endpoints: { '/': endpoint } }] });
  const { headers } = await server.inject({ url: '/shop/', ...request });
  return headers['set-cookie'] ?? logger.entries[0].details.err.message;
}

it('reads cookies, and finds nothing that objects inherit', async () => {
  const { server } = await serve({
    contexts: [{ endpoints: { '/': ({ cookies }) => [cookies, typeof cookies.toString] } }],
  });
  const response = await server.inject({ url: '/', headers: { cookie: 'a=%C3%A9; b=%; a=2' } });
  expect(response.json()).toEqual([{ a: 'é', b: '%' }, 'undefined']);
});

it('sets cookies side by side, with safe defaults', async () => {
  const endpoint = (exchange) => {
    exchange.setCookie('theme', 'light');
    exchange.setCookie('theme', 'dark; Domain=evil');
    exchange.setCookie('theme', undefined, { path: '/' });
    exchange.setCookie('__Host-id', '1', { maxAgeMs: 60_000, httpOnly: false, sameSite: 'strict' });
  };
  expect(await cookiesSetBy(endpoint)).toEqual([
    'theme=dark%3B%20Domain%3Devil; Path=/shop; HttpOnly; SameSite=Lax',
    'theme=; Max-Age=0; Path=/; HttpOnly; SameSite=Lax',
    '__Host-id=1; Max-Age=60; Path=/; Secure; SameSite=Strict',
  ]);
  expect(await cookiesSetBy((exchange) => exchange.setCookie('a', '1'), { secure: true })).toEqual([
    expect.stringContaining('Secure'),
  ]);
});

it.each([
  [['a b', '1'], 'cannot be set'],
  [['a', { id: 1 }], 'must be a string'],
  [['a', 'x'.repeat(4096)], 'over 4096 bytes'],
  [['a', '1', { maxAge: 1 }], 'maxAgeMs'],
])('refuses a cookie that a browser would not get right (%#)', async (args, words) => {
  expect(await cookiesSetBy((exchange) => exchange.setCookie(...args))).toContain(words);
});

it.each([
  ['setHeader', (exchange) => exchange.setHeader('Set-Cookie', 'other=1')],
  ['writeHead', ({ response }) => response.writeHead(200, { 'set-cookie': ['other=1'] }).end()],
  ['writeHead with a list', ({ response }) => response.writeHead(200, ['Set-Cookie', 'other=1']).end()],
  ['setHeaders', ({ response }) => void response.setHeaders(new Headers({ 'set-cookie': 'other=1' }))],
  ['a Response', () => new Response('', { headers: { 'set-cookie': 'other=1' } })],
])("keeps the session's cookie and its own through %s", async (_name, setOther) => {
  const lines = await cookiesSetBy(async (exchange) => {
    await exchange.session();
    exchange.setCookie('own', '1');
    return setOther(exchange);
  });
  expect(lines.map((line) => line.split('=')[0])).toEqual(['PWSESSION', 'own', 'other']);
});

it("lets an application rewrite the session's cookie", async () => {
  const lines = await cookiesSetBy(async (exchange) => {
    await exchange.session();
    exchange.setHeader('Set-Cookie', `${exchange.response.getHeader('set-cookie')}; Max-Age=60`);
  });
  expect(lines).toEqual([expect.stringMatching(/^PWSESSION=.*Max-Age=60$/)]);
});
