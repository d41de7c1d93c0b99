import { IncomingMessage, ServerResponse } from 'node:http';
import { Socket } from 'node:net';
import fc from 'fast-check';
import { basicAuth, digestAuth, formAuth, jwtAuth, singleSignOn, trustedPrincipal } from 'pipeweave/security';
import { expect, it } from 'vitest';
import { raw } from '../http/serve';
import { guarded, SECRET } from './support';

const SEEDED = { seed: 7616, numRuns: 400 };
const byte = fc.integer({ min: 0, max: 255 }).map((code) => String.fromCharCode(code));
const made = (pieces) =>
  fc
    .array(fc.oneof({ weight: 8, arbitrary: fc.constantFrom(...pieces) }, byte), { maxLength: 24, size: 'max' })
    .map((parts) => parts.join(''));
const statusOf = (reply) => Number(reply.split(' ')[1]);

const site = () =>
  guarded(
    {
      valves: [
        basicAuth(),
        digestAuth(),
        jwtAuth({ secret: SECRET, cookieName: 't' }),
        trustedPrincipal({ proxies: ['127.0.0.1'] }),
        formAuth({ loginPage: '/login' }),
      ],
      constraints: [{ patterns: ['/admin/*', '*.csv', '/exact', '/user/:id'], roles: ['admin'] }],
      endpoints: {
        ...Object.fromEntries(
          ['/admin/*', '*.csv', '/exact', '/user/:name'].map((pattern) => [pattern, () => 'SECRET']),
        ),
        '/': () => 'open',
      },
    },
    { port: 0, valves: [singleSignOn()] },
  );
const request = (target, header = 'Accept: */*') =>
  Buffer.from(`GET ${target} HTTP/1.1\r\nHost: a\r\nConnection: close\r\n${header}\r\n\r\n`, 'latin1') as never;

it('answers any bytes in a header of credentials with a 4xx', async () => {
  const { server, logger } = await site();
  const names = [
    'Authorization: Basic ',
    'Authorization: Digest ',
    'Authorization: Bearer ',
    'Authorization: ',
    'X-Auth: ',
    'X-Remote-User: ',
    'Cookie: t=',
    'Cookie: PWSSO=',
  ];
  const rest = 'realm="Authentication required", uri="/admin", nonce=n, nc=00000001, cnonce=c, qop=auth, response=r, ';
  const values = made([
    rest,
    'username=',
    "username*=UTF-8''",
    '"ana"',
    'YW5hOg',
    'eyJhbGciOiJIUzI1NiJ9',
    '%',
    '%ff',
    ...'"\\,=. ;',
    '__proto__',
  ]);
  const property = fc.asyncProperty(fc.constantFrom(...names), values, async (name, value) => {
    expect([400, 401]).toContain(statusOf(await raw(server.port, request('/admin', name + value))));
  });
  await fc.assert(property, SEEDED);
  expect(logger.entries.filter(({ level }) => level !== 'info')).toEqual([]);
});

it('lets no spelling of a protected path reach its endpoint', async () => {
  const { server } = await site();
  const word = fc.constantFrom(
    'admin',
    '%61dmin',
    'ADMIN',
    'exact',
    'user',
    'a.csv',
    'a%2ecsv',
    'x',
    '',
    '.',
    '..',
    '%2e%2e',
    '%252e',
  );
  const suffix = fc.oneof(
    { weight: 6, arbitrary: fc.constant('') },
    fc.constantFrom(';a', '%3b', '%2f', '%00', '%20', '.', '\\', '?', '#', '%c0%af'),
    byte,
  );
  const path = fc
    .array(fc.tuple(word, suffix), { minLength: 1, maxLength: 4 })
    .map((parts) => `/${parts.map((part) => part.join('')).join('/')}`);
  const seen = new Set();
  const property = fc.asyncProperty(fc.constantFrom('', '', 'http://a'), path, async (origin, target) => {
    const reply = await raw(server.port, request(origin + target));
    expect(reply).not.toContain('SECRET');
    seen.add(statusOf(reply));
  });
  await fc.assert(property, { ...SEEDED, numRuns: 1000 });
  expect([...seen].sort()).toEqual([200, 400, 401]);
});

// At this size linear work takes milliseconds and quadratic work takes minutes, so no clock need be read.
it.each([' ', ',', '"', '\\', 'a', 'a=', 'a="', 'a=b,', '/', '/.', '/a/..', ';', '%41'])(
  'gets through a million of %j',
  async (piece) => {
    const { server } = await site();
    const text = piece.repeat(1e6 / piece.length);
    const cases = [
      [`/admin/${text}`, ''],
      ...['Basic ', 'Digest ', 'Digest a="', 'Digest a=b', 'Bearer '].map((start) => ['/admin', `${start}${text}!`]),
    ];
    for (const [url, authorization] of cases) {
      const incoming = Object.assign(new IncomingMessage(new Socket()), {
        method: 'GET',
        url,
        headers: { authorization },
      });
      const response = new ServerResponse(incoming);
      server.listener(incoming, response);
      await expect.poll(() => response.writableEnded, { interval: 5, timeout: 60_000 }).toBe(true);
      expect([400, 401]).toContain(response.statusCode);
      response.emit('close');
      incoming.socket.destroy().emit('close');
    }
  },
);
