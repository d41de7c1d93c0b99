import { setTimeout as sleep } from 'node:timers/promises';
import type { SessionStore } from 'pipeweave/http';
import { formAuth, memoryRealm, singleSignOn } from 'pipeweave/security';
import { expect, it } from 'vitest';
import { ANA, BO, guarded, USERS, visitor, whoAmI } from './support';

export const application = (path, more = {}) => ({
  path,
  valves: [formAuth({ loginPage: '/login' })],
  constraints: [{ patterns: ['/*'], roles: ['**'] }],
  endpoints: {
    '/login': () => 'login page',
    '/logout': (exchange) => exchange.logout(),
    '/destroy': async (exchange) => (await exchange.session()).destroy(),
    '/new-id': async (exchange) => (await exchange.session()).changeId(),
    '/roles': ({ principal }) => principal.roles.join(),
    '/': whoAmI,
  },
  ...more,
});

/** What single sign-on must do on every store. */
export function signOnContract(open: () => SessionStore | undefined) {
  async function site(options = {}, { contexts = [application('/a'), application('/b')], ...host }: any = {}) {
    const events = [];
    const sessions = { store: open(), onEvent: ({ type }) => events.push(type) };
    const hosts = [{ name: 'localhost', contexts, valves: [singleSignOn(options)], ...host }];
    const started = await guarded({}, { contexts: undefined, hosts, sessions, tickIntervalMs: 50 });
    return { ...started, ...visitor((request) => started.server.inject(request)), events };
  }

  it('makes one login count in every context, by one HttpOnly cookie', async () => {
    const { sees, login } = await site({ cookieName: 'ID', cookieDomain: 'shop.test' });
    expect(await sees('/b/')).toBe('login page');
    expect((await login('/a', ANA)).headers['set-cookie']).toContainEqual(
      expect.stringMatching(/^ID=\w{32}; Domain=shop.test; Path=\/; HttpOnly; SameSite=Lax$/),
    );
    expect([await sees('/a/'), await sees('/b/')]).toEqual(['ana', 'ana']);
  });

  it.each(['/b/logout', '/b/destroy'])('ends every linked session at %s', async (url) => {
    const { sees, login, cookies, answer, events } = await site();
    await login('/a', ANA);
    await sees('/b/');
    const cookie = cookies();
    await sees(url);
    expect(events.filter((type) => type === 'destroyed')).toHaveLength(2);
    expect(cookies()).not.toContain('PWSSO');
    expect([await answer('/a/', { cookie }), await answer('/b/', { cookie })]).toEqual(['login page', 'login page']);
  });

  it('tries every cookie that the browser sends, and ends them all at logout', async () => {
    const { send, answer } = await site();
    const signOn = async ({ name, password }) => {
      const body = new URLSearchParams({ j_username: name, j_password: password });
      const lines = (await send('/a/j_security_check', {}, { body })).headers['set-cookie']!;
      return lines.find((line) => line.startsWith('PWSSO'))!.split(';')[0];
    };
    const cookie = [`PWSSO=${'0'.repeat(32)}`, await signOn(ANA), await signOn(BO)].join('; ');
    expect(await answer('/b/', { cookie })).toBe('ana');
    await send('/b/logout', { cookie });
    expect(await answer('/b/', { cookie })).toBe('login page');
  });

  it('also ends a session whose id has changed since', async () => {
    const { sees, login } = await site();
    await login('/a', ANA);
    await sees('/a/new-id');
    await sees('/b/logout');
    expect(await sees('/a/')).toBe('login page');
  });

  it('moves every context to the user who signed in last', async () => {
    const { sees, login } = await site();
    await login('/a', ANA);
    await login('/b', BO);
    expect([await sees('/a/'), await sees('/b/')]).toEqual(['bo', 'bo']);
  });

  it('outlives a session that times out, but not the last', async () => {
    const contexts = [application('/a', { sessions: { idleTimeoutMs: 500 } }), application('/b')];
    const both = await site({}, { contexts });
    const one = await site({}, { contexts });
    await both.login('/a', ANA);
    await both.sees('/b/');
    await one.login('/a', ANA);
    await sleep(700);
    expect([await both.sees('/b/'), await both.sees('/a/'), await one.sees('/b/')]).toEqual([
      'ana',
      'ana',
      'login page',
    ]);
  });

  it('asks the realm on each request if told to', async () => {
    let roles: string[] | undefined = ['old'];
    const findUser = (name) => roles && { name, roles };
    const realm = { authenticate: findUser, findUser };
    const asking = await site({ requireReauthentication: true }, { realm });
    const trusting = await site({}, { realm });
    for (const { login } of [asking, trusting]) await login('/a', ANA);
    roles = ['new'];
    expect([await asking.sees('/b/roles'), await trusting.sees('/b/roles')]).toEqual(['new', 'old']);
    roles = undefined;
    expect(await asking.sees('/a/')).toBe('login page');
  });

  it('leaves out a context with another realm, and paths that it excepts', async () => {
    const contexts = [
      application('/a'),
      application('/b', { realm: memoryRealm({ users: USERS }) }),
      application('/c'),
    ];
    const { sees, login } = await site({ except: ['/c/*'] }, { contexts });
    await login('/b', BO);
    expect(await sees('/a/')).toBe('login page');
    await login('/a', ANA);
    expect([await sees('/b/'), await sees('/c/')]).toEqual(['bo', 'login page']);
  });
}
