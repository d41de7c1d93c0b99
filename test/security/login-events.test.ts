import { inspect } from 'node:util';
import { createServer } from 'pipeweave/http';
import {
  authenticator,
  basicAuth,
  clientCertAuth,
  combinedRealm,
  formAuth,
  jwtAuth,
  lockOutRealm,
  memoryRealm,
  signJwt,
  trustedPrincipal,
} from 'pipeweave/security';
import { expect, it, onTestFinished, vi } from 'vitest';
import { ADMIN_ONLY, ANA, basic, guarded, SECRET, USERS } from './support';

const users = () => memoryRealm({ users: [...USERS, { name: 'robot' }] });
const wrong = basic({ ...ANA, password: 'hidden' });

async function site(context) {
  const events = [];
  const started = await guarded(
    { realm: users(), valves: [basicAuth()], ...context },
    { onLogin: (event) => events.push(event) },
  );
  const brief = () => events.map(({ type, reason, name }) => [type, reason, name].filter(Boolean).join(' '));
  return { ...started, events, brief };
}

it('tells of each success and failure, and names only users who exist', async () => {
  const { send, events, brief, logger } = await site({ path: '/shop' });
  const others = [
    { name: 'hidden', password: 'x' },
    { name: 'robot', password: 'x' },
    { name: 'ana', password: '' },
  ];
  for (const headers of [{}, basic(ANA), wrong, ...others.map(basic)]) await send('/shop/admin', headers);
  expect(brief()).toEqual([
    'success ana',
    'failure wrong-password ana',
    'failure unknown-user',
    'failure unusable-account robot',
    'failure malformed',
  ]);
  expect(events[0]).toEqual({
    type: 'success',
    name: 'ana',
    authenticator: 'basicAuth',
    remoteAddress: '127.0.0.1',
    host: 'localhost',
    contextPath: '/shop',
  });
  expect(logger.entries.map(({ details }) => details)).toEqual(events.slice(1));
  expect(inspect(events)).not.toContain('hidden');
});

it('tells of a lock-out once, and gives the reason of the realm that knows the user', async () => {
  const realm = lockOutRealm({
    realm: combinedRealm({ realms: [memoryRealm({ users: [] }), users()] }),
    maxFailures: 1,
  });
  const { send, brief } = await site({ realm });
  for (const headers of [wrong, basic(ANA)]) await send('/admin', headers);
  expect(brief()).toEqual(['failure wrong-password ana', 'lock-out locked-out ana', 'failure locked-out']);
});

it('does not call a user unknown whom a realm that gives no reason may know', async () => {
  const { send, brief } = await site({
    realm: combinedRealm({ realms: [memoryRealm({ users: [] }), { authenticate: () => undefined }] }),
  });
  await send('/admin', wrong);
  expect(brief()).toEqual(['failure wrong-credentials']);
});

it('tells of an outage, without the password that its error holds', async () => {
  const { answer, events } = await site({
    realm: { authenticate: (_name, password) => Promise.reject(new Error(password)) },
  });
  expect([await answer('/admin', wrong), events]).toMatchObject([503, [{ type: 'failure', reason: 'unavailable' }]]);
  expect(inspect(events)).not.toContain('hidden');
});

it('tells of forms and login(), but not of a session', async () => {
  const endpoints = { '/': () => 'page', '/in': (exchange) => exchange.login('ana', 'hidden') };
  const { send, events } = await site({ valves: [formAuth({ loginPage: '/login' })], endpoints });
  const body = new URLSearchParams({ j_username: ANA.name, j_password: ANA.password });
  const [cookie] = (await send('/j_security_check', {}, { body })).headers['set-cookie']![0].split(';');
  for (const url of ['/admin', '/in']) await send(url, { cookie });
  expect(events.map(({ type, authenticator: by }) => `${type} ${by}`)).toEqual(['success formAuth', 'failure login']);
});

it('does not tell of a token that one authenticator refuses and the next accepts', async () => {
  const { send, brief } = await site({ valves: ['us', 'them'].map((issuer) => jwtAuth({ secret: SECRET, issuer })) });
  await send('/', { authorization: `Bearer ${await signJwt({ sub: 'bo' }, { secret: SECRET, issuer: 'them' })}` });
  expect(brief()).toEqual(['success bo']);
});

it("says why a proxy's header is not believed, and takes the reason of a user's own module", async () => {
  const own = authenticator({
    name: 'key',
    authenticate(_exchange, _realm, explain) {
      explain?.({ reason: 'expired' });
      return false;
    },
  });
  const { send, brief } = await site({ valves: [trustedPrincipal({ proxies: ['10.0.0.5'] }), own] });
  await send('/admin', { 'x-remote-user': 'ana' });
  expect(brief()).toEqual(['failure untrusted', 'failure expired']);
});

it("tells the server's listener as well as a context's, even if that throws", async () => {
  const { answer, brief, logger } = await site({ onLogin: () => Promise.reject(new Error('full')) });
  expect([await answer('/admin', basic(ANA)), brief()]).toEqual(['ana', ['success ana']]);
  await expect.poll(() => logger.entries).toMatchObject([{ level: 'error', message: 'An onLogin listener threw.' }]);
});

it('prints a lock-out, but no single failure, with the default logger', async () => {
  const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
  onTestFinished(() => warn.mockRestore());
  const realm = lockOutRealm({ realm: users(), maxFailures: 2 });
  const server = createServer({ realm, contexts: [{ valves: [basicAuth()], constraints: ADMIN_ONLY }] });
  onTestFinished(() => server.stop());
  await server.start();
  for (let count = 0; count < 3; count++) await server.inject({ url: '/admin', headers: wrong });
  expect(warn.mock.calls.map((call) => call[0])).toEqual([expect.stringContaining('A name is locked out.')]);
});

it('does not start with certificates that no connector asks for', async () => {
  await expect(guarded({ valves: [clientCertAuth()] }, { port: 0 })).rejects.toThrow('requestCert: true');
});
