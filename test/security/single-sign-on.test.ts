import { memorySessionStore } from 'pipeweave/http';
import { clientCertAuth, combinedRealm, formAuth, memoryRealm, singleSignOn } from 'pipeweave/security';
import { describe, expect, it } from 'vitest';
import { application, signOnContract } from './sign-on-contract';
import { ANA, guarded, visitor } from './support';

describe('with stores of its own', () => signOnContract(() => undefined));
describe("in the server's session store", () => signOnContract(() => memorySessionStore()));

it('counts on one host only', async () => {
  const hosts = ['localhost', 'other.test'].map((name) => ({ name, contexts: [application('/a')] }));
  const { server } = await guarded({}, { contexts: undefined, hosts, valves: [singleSignOn()] });
  const { login, sees } = visitor((request) => server.inject(request));
  await login('/a', ANA);
  expect([await sees('/a/'), await sees('/a/', { headers: { host: 'other.test' } })]).toEqual(['ana', 'login page']);
});

it('stops start-up on a context, or without a realm to share', async () => {
  await expect(guarded({ valves: [singleSignOn()], constraints: [] })).rejects.toThrow('belongs on a host');
  await expect(guarded({ constraints: [] }, { valves: [singleSignOn()], realm: undefined })).rejects.toThrow(
    'has the realm',
  );
});

async function site(context = {}, options = {}) {
  const contexts = [application('/a', context), application('/b')];
  const started = await guarded({}, { contexts, valves: [singleSignOn()], ...options });
  return { ...started, ...visitor((request) => started.server.inject(request)) };
}

it('keeps the values of a session whose user signs in again, but not its cookies', async () => {
  async function count(exchange) {
    const session = await exchange.session();
    session.set('count', (session.get('count') ?? 0) + 1);
    return String(session.get('count'));
  }
  const { login, sees, cookies, answer } = await site({ endpoints: { '/login': () => 'login page', '/': count } });
  await login('/a', ANA);
  await sees('/a/');
  const cookie = cookies();
  await login('/a', ANA);
  expect([
    await sees('/a/'),
    await sees('/b/'),
    await answer('/a/', { cookie }),
    await answer('/b/', { cookie }),
  ]).toEqual(['2', 'ana', 'login page', 'login page']);
});

it('lets users into a context whose own authenticator cannot, with a warning', async () => {
  const { login, sees, logger } = await site({ valves: [clientCertAuth()] }, { port: 0, address: '127.0.0.1' });
  await login('/b', ANA);
  expect(await sees('/a/')).toBe('ana');
  expect(logger.entries).toMatchObject([{ level: 'warn', message: expect.stringContaining('gets no certificates') }]);
});

it('ends when a valve before the constraints destroys a linked session', async () => {
  const kick = { patterns: ['/kick'], handle: async (exchange) => (await exchange.session()).destroy() };
  const { login, sees } = await site({ valves: [kick, formAuth({ loginPage: '/login' })] });
  await login('/a', ANA);
  expect([await sees('/a/kick'), await sees('/b/')]).toEqual(['login page', 'login page']);
});

describe('requireReauthentication', () => {
  const asking = (realm) => site({}, { realm, valves: [singleSignOn({ requireReauthentication: true })] });

  it('gives nobody the roles of a namesake in another realm', async () => {
    const namesake = { name: 'ana', password: 'her own' };
    const realms = [ANA, namesake].map((user) => memoryRealm({ users: [user] }));
    const { login, sees } = await asking(combinedRealm({ realms }));
    await login('/a', namesake);
    expect([await sees('/a/roles'), await sees('/b/roles'), await sees('/b/roles')]).toEqual(['', '', '']);
    await login('/a', ANA);
    expect(await sees('/b/roles')).toBe('admin');
  });

  it('follows a user who signs in by another name, while that name is theirs', async () => {
    const names = { 'ana@shop.test': 'ana', ana: 'somebody else' };
    const findUser = (name) => ({ name: names[name], roles: [] });
    const { login, sees } = await asking({ authenticate: findUser, findUser });
    await login('/a', { name: 'ana@shop.test', password: 'right' });
    expect(await sees('/b/')).toBe('ana');
    names['ana@shop.test'] = 'her successor';
    expect(await sees('/b/')).toBe('login page');
  });

  it('says so when the realm cannot find a user who has just signed in', async () => {
    const { login, logger } = await asking({ authenticate: (name) => ({ name, roles: [] }), findUser() {} });
    expect((await login('/a', ANA)).status).toBe(500);
    expect(logger.entries[0].details.err.message).toContain('findUser()');
  });
});
