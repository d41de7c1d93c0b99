import { invalidOption } from '../../errors/options';
import { AccessValve, type AuthModule, type OwnModule } from '../../http/access/auth-module';
import type { Explain } from '../../http/access/login-event';
import type { Realm } from '../../http/access/realm';
import type { Valve } from '../../http/exchange/valve';

/**
 * Makes a valve of an auth module. On a host or the server it serves every context below.
 *
 * @example
 * authenticator({ name: 'apiKey', authenticate: ({ request }) => keys.ownerOf(request.headers['x-api-key']) });
 */
export function authenticator(module: AuthModule): Valve {
  if (typeof module?.name !== 'string' || typeof module.authenticate !== 'function') {
    throw invalidOption('authenticator() takes an object with a name and an authenticate() method.');
  }
  return ownAuthenticator(module);
}

export function ownAuthenticator(module: OwnModule): Valve {
  return new AccessValve(module, { module });
}

/** For credentials that cannot be read. */
export function malformed(explain: Explain, detail: string): false {
  explain({ reason: 'malformed', detail });
  return false;
}

export function needsRealm(realm: Realm | undefined): string | undefined {
  return realm ? undefined : 'needs a realm. Give one to the context, its host or the server.';
}

export function needsUserLookUp(realm: Realm | undefined): string | undefined {
  return needsRealm(realm) ?? (realm!.findUser ? undefined : 'needs a realm that has findUser().');
}
