import { randomBytes } from 'node:crypto';
import { checkChoice, checkFlag, checkMs, invalidOption } from '../../errors/options';
import { isSame } from '../../http/access/is-same';
import type { DigestAlgorithm, Realm } from '../../http/access/realm';
import type { Exchange } from '../../http/exchange/exchange';
import { valveBase, type Valve, type ValveLimits } from '../../http/exchange/valve';
import { askStore } from '../../http/sessions/records';
import { DIGEST_ALGORITHMS, hashOf } from '../crypto';
import { malformed, needsRealm, ownAuthenticator } from './authenticator';
import { credentialsOf, DEFAULT_REALM_NAME, parseParameters, realmParameter, textOf } from './header';
import { memoryNonceStore, type NonceStore } from './nonces';

export interface DigestAuthOptions extends ValveLimits {
  readonly realmName?: string;
  /** In the order of preference. Default `['SHA-256', 'MD5']`, less those that the realm cannot check. */
  readonly algorithms?: readonly DigestAlgorithm[];
  /** Default 5 minutes. */
  readonly nonceLifetimeMs?: number;
  /** False accepts a `uri` that differs from the request's target, as behind a proxy that rewrites it. */
  readonly validateUri?: boolean;
  /** Default `memoryNonceStore()`. */
  readonly store?: NonceStore;
}

/**
 * HTTP Digest authentication (RFC 7616) with `qop=auth`. Its realm must store plain passwords or HA1.
 *
 * @example
 * digestAuth({ realmName: 'shop', algorithms: ['SHA-256'] });
 */
export function digestAuth(options: DigestAuthOptions = {}): Valve {
  const base = valveBase('digestAuth', options, ['realmName', 'algorithms', 'nonceLifetimeMs', 'validateUri', 'store']);
  const { realmName = DEFAULT_REALM_NAME, algorithms = ['SHA-256', 'MD5'], store = memoryNonceStore() } = options;
  const lifetimeMs = Math.ceil(checkMs('nonceLifetimeMs', options.nonceLifetimeMs ?? 300_000, 1));
  const validateUri = checkFlag('validateUri', options.validateUri ?? true);
  const prefix = `Digest ${realmParameter(realmName)}, qop="auth", charset=UTF-8`;
  if (!Array.isArray(algorithms)) throw invalidOption('The algorithms of digestAuth() must be an array.');
  for (const algorithm of algorithms) checkChoice('An algorithm of digestAuth()', algorithm, DIGEST_ALGORITHMS);
  const accepted = (realm: Realm | undefined): DigestAlgorithm[] =>
    algorithms.filter((algorithm) => realm?.digest?.algorithms(realmName).includes(algorithm));
  const reaching = (realm: Realm | undefined, users: 'all' | 'some'): DigestAlgorithm[] =>
    algorithms.filter((algorithm) => realm?.digest?.reach?.(realmName)[users].includes(algorithm));
  // A client takes the first that it knows, and does not try another if the realm cannot check that one.
  const offered = (realm: Realm | undefined): DigestAlgorithm[] =>
    [reaching(realm, 'all'), reaching(realm, 'some')].find((list) => list.length > 0) ?? accepted(realm);
  const unfit = `needs a realm whose passwords are plain text, or HA1 for the realmName '${realmName}' and one of its algorithms.`;
  const stale = new WeakSet<Exchange>();

  return ownAuthenticator({
    ...base,
    faultOf: (realm) => (!realm || accepted(realm).length > 0 ? needsRealm(realm) : unfit),
    futilityOf: ({ realm }) => (reaching(realm, 'some').length > 0 ? undefined : unfit),
    async authenticate(exchange, realm, explain) {
      const text = credentialsOf(exchange, 'digest');
      if (text === undefined) return undefined;
      const given = parseResponse(text);
      if (!given) return malformed(explain, 'The Digest response lacks a parameter, or qop=auth.');
      const algorithm = accepted(realm).find((one) => one === given.algorithm);
      if (!algorithm) return malformed(explain, 'The Digest response has an algorithm that was not offered.');
      if (given.realm !== realmName) return malformed(explain, 'The Digest response is for another realm.');
      const target: unknown = Reflect.get(exchange.request, 'originalUrl') ?? exchange.request.url;
      if (validateUri && given.uri !== target) {
        return malformed(
          explain,
          "The Digest uri is not the request's. Behind a proxy that rewrites it, set validateUri: false.",
        );
      }

      const hash = (...parts: string[]): string =>
        hashOf(algorithm, Buffer.from(parts.join(':'), 'latin1')).toString('hex');
      const { name, nonce, nc, cnonce, uri, response } = given;
      const verify = (ha1: string): boolean =>
        isSame(response.toLowerCase(), hash(ha1, nonce, nc, cnonce, 'auth', hash(exchange.method, uri)));
      // Only for a right response, so that nobody without the password can spend a count or learn that a nonce is stale.
      let spending: ReturnType<NonceStore['spend']> | undefined;
      const spend = (): ReturnType<NonceStore['spend']> =>
        (spending ??= askStore('nonce', () => store.spend(nonce, parseInt(nc, 16))));
      const isFresh = async (): Promise<boolean> => (await spend()) === 'accepted';
      const principal = await realm!.digest!.authenticate({ name, realmName, algorithm, verify, isFresh }, explain);
      if (!principal) return false;
      const spent = await spend();
      if (spent === 'accepted') return principal;
      if (spent === 'unknown') stale.add(exchange);
      explain({ reason: spent === 'unknown' ? 'expired' : 'replayed', name: principal.name });
      return false;
    },
    async challenge(exchange, _refused, realm) {
      const nonce = randomBytes(18).toString('base64url');
      await askStore('nonce', () => store.add(nonce, lifetimeMs));
      const suffix = stale.has(exchange) ? ', stale=true' : '';
      return offered(realm).map((algorithm) => `${prefix}, algorithm=${algorithm}, nonce="${nonce}"${suffix}`);
    },
  });
}

type Response = Record<'name' | 'realm' | 'uri' | 'algorithm' | 'nonce' | 'nc' | 'cnonce' | 'response', string>;

function parseResponse(text: string): Response | undefined {
  const parameters = parseParameters(text);
  if (!parameters) return undefined;
  const { realm, uri, nonce, nc = '', cnonce, response, qop, algorithm = 'MD5' } = Object.fromEntries(parameters);
  const name = userNameIn(parameters);
  if (!name || !realm || !uri || !nonce || !cnonce || !response || qop !== 'auth') return undefined;
  if (!/^[\da-f]{8}$/i.test(nc) || nc === '00000000') return undefined;
  return { name, realm, uri, nonce, nc, cnonce, response, algorithm: algorithm.toUpperCase() };
}

function userNameIn(parameters: ReadonlyMap<string, string>): string | undefined {
  const plain = parameters.get('username');
  const extended = parameters.get('username*');
  if (extended === undefined) return plain && textOf(plain);
  try {
    return plain === undefined ? decodeURIComponent(/^UTF-8'[\w-]*'(.*)$/is.exec(extended)?.[1] ?? '') : undefined;
  } catch {
    return undefined;
  }
}
