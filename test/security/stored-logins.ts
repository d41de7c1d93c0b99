import type { SessionStore } from 'pipeweave/http';
import { memoryRealm, singleSignOn } from 'pipeweave/security';
import { expect } from 'vitest';
import { application } from './sign-on-contract';
import { ANA, fixture, guarded, USERS } from './support';

/** Format 1, as Redis commands: a single sign-on with its session, a saved request, a login, a nonce and a lock. */
const { commands, cookies } = JSON.parse(fixture('stored/logins.json'));
export { commands };

export async function expectStoredLogins(store: SessionStore) {
  // The stored sign-on is held to the roles of its login.
  const realm = memoryRealm({ users: [{ ...ANA, roles: ['admin', 'added since'] }] });
  const contexts = [
    application('/a'),
    application('/b'),
    application('/own', { realm: memoryRealm({ users: USERS }) }),
  ];
  const { send, answer } = await guarded(
    {},
    { contexts, sessions: { store }, realm, valves: [singleSignOn({ requireReauthentication: true })] },
  );
  const [first, second] = cookies.map((cookie) => ({ cookie }));
  expect([await answer('/a/roles', first), await answer('/b/', first), await answer('/own/roles', second)]).toEqual([
    'admin',
    'ana',
    'admin',
  ]);
  const body = new URLSearchParams({ j_username: ANA.name, j_password: ANA.password });
  expect((await send('/own/j_security_check', first, { body })).headers.location).toBe('/own/saved?a=1');
}
