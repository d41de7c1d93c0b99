import { forwardedAddress, remoteAddress, remoteHost } from 'pipeweave/http';
import { expect, it } from 'vitest';
import { site } from '../../support/site';

// Every connection comes from loopback. Other addresses only ever stand in a header.
const proxy = () => forwardedAddress({ proxies: ['127.0.0.1', '10.0.0.0/24'] });
const endpoints = { '/': ({ remoteAddress: address, secure }) => `${address} ${secure}` };

async function statusFor(valve, client) {
  const { send } = await site({ valves: [proxy(), valve], endpoints });
  return (await send('/', { 'x-forwarded-for': client })).status;
}

it.each([
  [{ allow: ['192.0.2.0/24'] }, '192.0.2.7', 200],
  [{ allow: ['192.0.2.0/24'] }, '::ffff:192.0.2.7', 200],
  [{ allow: ['::ffff:192.0.2.0/120'] }, '192.0.2.7', 200],
  [{ allow: ['192.0.2.0/24'] }, '2001:db8::1', 403],
  [{ allow: ['2001:db8::/32'] }, '2001:DB8:0::1', 200],
  [{ allow: ['192.0.2.0/24'], deny: ['192.0.2.7'] }, '192.0.2.7', 403],
  [{ deny: ['192.0.2.7'], denyStatus: 404 }, '192.0.2.7', 404],
  [{ deny: ['192.0.2.7'] }, '192.0.2.8', 200],
  [{ allow: [/192\.0\.2\.1/] }, '192.0.2.10', 403],
  [{ allow: [] }, '192.0.2.7', 403],
])('remoteAddress(%o) answers %s with %i', async (options, client, status) => {
  expect(await statusFor(remoteAddress(options), client)).toBe(status);
});

it.each([
  {},
  { allow: ['10.0.0'] },
  { allow: ['010.0.0.1'] },
  { allow: ['10.0.0.0/33'] },
  { alow: [] },
  { deny: '::1' },
])('refuses remoteAddress(%o) at start-up', (options) =>
  expect(() => remoteAddress(options)).toThrow(expect.objectContaining({ code: 'PW_INVALID_OPTION' })),
);

it.each([
  ['a confirmed name', async () => ['192.0.2.7'], 200],
  ['a name that leads elsewhere', async () => ['192.0.2.8'], 403],
  ['a resolver that is down', () => Promise.reject(new Error('timeout')), 503],
])('remoteHost judges %s', async (_name, addressesOf, status) => {
  const resolver = { namesOf: async () => ['Desk.Office.test.'], addressesOf };
  expect(await statusFor(remoteHost({ allow: ['*.office.test'], resolver }), '192.0.2.7')).toBe(status);
});

it.each([
  ['192.0.2.1, 192.0.2.2, 10.0.0.5', 'http, https, http', '192.0.2.2 true'],
  ['192.0.2.2:4711', 'https, http', '192.0.2.2 false'],
  ['[2001:db8::1]:443', 'HTTPS', '2001:db8::1 true'],
  ['10.0.0.6, 10.0.0.5', '', '10.0.0.6 false'],
])('reads X-Forwarded-For: %s from the right', async (hops, schemes, expected) => {
  const { text } = await site({ valves: [proxy()], endpoints });
  expect(await text('/', { 'x-forwarded-for': hops, 'x-forwarded-proto': schemes })).toBe(expected);
});

it("believes nobody by default, and never lends a client the proxy's address", async () => {
  const { text } = await site({ valves: [forwardedAddress()], endpoints });
  expect(await text('/', { 'x-forwarded-for': '192.0.2.1', 'x-forwarded-proto': 'https' })).toBe('127.0.0.1 false');
  expect(await statusFor(remoteAddress({ allow: ['127.0.0.1'] }), 'unknown')).toBe(400);
});
