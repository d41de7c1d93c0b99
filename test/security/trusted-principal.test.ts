import { forwardedAddress } from 'pipeweave/http';
import { clientCertAuth, trustedPrincipal } from 'pipeweave/security';
import { expect, it } from 'vitest';
import { guarded } from './support';

const proxies = ['10.0.0.0/24'];
const site = (options = {}) =>
  guarded(
    { valves: [trustedPrincipal({ proxies, ...options })] },
    { valves: [forwardedAddress({ proxies: [...proxies, '10.9.9.9'] })] },
  );
const from = (remoteAddress) => ({ remoteAddress });

it("believes a proxy, whoever its client is, and takes the realm's roles", async () => {
  const { answer } = await site();
  const as = (name, path = '/admin') =>
    answer(path, { 'x-remote-user': name, 'x-forwarded-for': '192.0.2.1' }, from('::ffff:10.0.0.5'));
  expect([await as('ana'), await as('bo'), await as('nobody'), await as(''), await as('CORP\\ana')]).toEqual([
    'ana',
    403,
    401,
    401,
    401,
  ]);
  expect(await as(Buffer.from('zoë').toString('latin1'), '/open')).toBe('zoë');
});

it('ignores the header from any other address, even one that is forwarded as a proxy', async () => {
  const { answer } = await site();
  const headers = { 'x-remote-user': 'ana', 'x-forwarded-for': '10.0.0.5' };
  expect([
    await answer('/admin', headers, from('10.0.1.5')),
    await answer('/admin', headers, from('10.9.9.9')),
  ]).toEqual([401, 401]);
  expect(await answer('/open', headers, from('10.0.1.5'))).toBe('anonymous');
});

it('strips a domain if told to, and refuses a header that comes twice', async () => {
  const { answer } = await site({ stripDomain: true, headerName: 'X-User' });
  expect(await answer('/admin', { 'x-user': 'CORP\\ana' }, from('10.0.0.5'))).toBe('ana');
  expect(await answer('/open', { 'x-user': ['ana', 'bo'] }, from('10.0.0.5'))).toBe(401);
});

it('needs proxies, and a realm that can look users up', async () => {
  expect(() => trustedPrincipal({ proxies: [] })).toThrow('needs proxies');
  await expect(guarded({ valves: [clientCertAuth()], realm: { authenticate() {} } })).rejects.toThrow('findUser()');
});
