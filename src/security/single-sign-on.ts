import { checkFlag } from '../errors/options';
import { AccessValve, type SignedOn, type SignOn } from '../http/access/auth-module';
import type { OpenExchange } from '../http/containers/open-exchange';
import { valveBase, type Valve, type ValveLimits } from '../http/exchange/valve';
import { checkCookieName, idsIn, setIdCookie } from '../http/sessions/id-cookie';
import { memorySessionStore } from '../http/sessions/memory-store';
import { newSessionId } from '../http/sessions/open-session';
import { Records } from '../http/sessions/records';
import type { SessionStore } from '../http/sessions/store';
import { principalFrom } from '../identity/principal';
import { hashOf } from './crypto';

export interface SingleSignOnOptions extends ValveLimits {
  /** Default `'PWSSO'`. */
  readonly cookieName?: string;
  /** Sends the cookie to this domain's other names too. */
  readonly cookieDomain?: string;
  /** Asks the realm for the user on each request, so that a removal or a change of roles counts at once. */
  readonly requireReauthentication?: boolean;
  /** Default: the session store of the host or server if it names one, and otherwise memory. */
  readonly store?: SessionStore;
}

interface Entry extends SignedOn {
  readonly sessions: readonly (readonly [contextPath: string, key: string])[];
}

/** A session that falls off the list still ends, at its next request. */
const MOST_LINKS = 100;

/**
 * Makes one login count in every context of a host that shares its realm, and one logout too.
 *
 * @example
 * createServer({ hosts: [{ name: 'localhost', realm, valves: [singleSignOn()], contexts }] });
 */
export function singleSignOn(options: SingleSignOnOptions = {}): Valve {
  const base = valveBase('singleSignOn', options, ['cookieName', 'cookieDomain', 'requireReauthentication', 'store']);
  const domain = options.cookieDomain;
  const cookieName = checkCookieName(options.cookieName ?? 'PWSSO', { domain });
  const memory = memorySessionStore();

  /** Each request keeps an entry alive as long as its own session, so the entry ends with the last of them. */
  const recordsOf = ({ host, context }: OpenExchange): Records => {
    const store = options.store ?? host!.sessionOptions.store ?? memory;
    return new Records(store, context!.sessions.idleTimeoutMs, undefined, () => host!.logger);
  };
  const keyFor = ({ hostName }: OpenExchange, id: string): string =>
    hashOf('SHA-256', `single sign-on\n${hostName}\n${id}`).toString('hex');
  const carry = ({ response, secure }: OpenExchange, id: string | undefined): void =>
    setIdCookie(response, cookieName, id, { path: '/', domain, sameSite: 'lax', secure });

  const signOn: SignOn = {
    requireReauthentication: checkFlag('requireReauthentication', options.requireReauthentication ?? false),
    keysOf: (exchange: OpenExchange) => idsIn(exchange.request, cookieName).map((id) => keyFor(exchange, id)),
    async resume(exchange: OpenExchange, key) {
      let entry: Entry | undefined;
      const alive = await recordsOf(exchange).change(key, ({ own }) => (entry = own.get('signOn') as Entry));
      return alive && entry
        ? { ...entry, principal: principalFrom(entry.principal, 'The single sign-on store') }
        : undefined;
    },
    async begin(exchange: OpenExchange, user) {
      const id = newSessionId();
      const key = keyFor(exchange, id);
      const entry: Entry = { ...user, sessions: [] };
      await recordsOf(exchange).create(
        key,
        { values: new Map(), own: new Map([['signOn', entry]]) },
        { forLogin: true },
      );
      carry(exchange, id);
      return key;
    },
    async link(exchange: OpenExchange, key, sessionKey) {
      await recordsOf(exchange).change(key, ({ own }) => {
        const { sessions, ...user } = own.get('signOn') as Entry;
        own.set('signOn', {
          ...user,
          sessions: [...sessions, [exchange.contextPath, sessionKey]].slice(-MOST_LINKS),
        });
      });
    },
    async end(exchange: OpenExchange, key) {
      const records = recordsOf(exchange);
      const entry = (await records.load(key))?.own.get('signOn') as Entry | undefined;
      await records.delete(key);
      for (const [path, session] of entry?.sessions ?? []) await exchange.host!.context(path)?.sessions.end(session);
    },
    clearCookie: (exchange: OpenExchange) => carry(exchange, undefined),
  };
  // A store that the sessions share is swept by their contexts.
  return new AccessValve({ ...base, tick: () => (options.store ?? memory).sweep(Date.now()) }, { signOn });
}
