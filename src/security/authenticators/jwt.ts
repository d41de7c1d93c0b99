import { parse } from 'cookie';
import type { JWTPayload, JWTVerifyResult } from 'jose';
import { checkFlag, checkMs, invalidOption } from '../../errors/options';
import { PipeweaveError } from '../../errors/pipeweave-error';
import { noStore } from '../../http/access/gate';
import type { Exchange } from '../../http/exchange/exchange';
import { valveBase, type Valve, type ValveLimits } from '../../http/exchange/valve';
import { isTextList, type Principal } from '../../identity/principal';
import { ownAuthenticator } from './authenticator';
import { credentialsOf, DEFAULT_REALM_NAME, realmParameter } from './header';
import { loadJose, verifyingKeyOf, type JwtAlgorithm, type JwtKeyOptions } from './jwt-keys';
import { signJwt } from './jwt-sign';

/** A claim's name, or the names that lead to a nested one. */
type Claim = string | readonly string[];

export interface JwtAuthOptions extends ValveLimits, JwtKeyOptions {
  /** The `iss` values that are accepted. With `jwksUrl` it must be given, if only as `false` for any. */
  readonly issuer?: string | readonly string[] | false;
  /** The same for `aud`. */
  readonly audience?: string | readonly string[] | false;
  /** Default `'sub'`. */
  readonly userClaim?: Claim;
  /** An array of roles, or text with spaces between them. Default `'roles'`. */
  readonly rolesClaim?: Claim;
  /** Also takes a token from the query's `access_token`. */
  readonly allowQuery?: boolean;
  /** Also takes a token from this cookie. */
  readonly cookieName?: string;
  /** Answers with a renewed token in `X-Auth`. It needs `secret`. */
  readonly updateExpire?: boolean;
  /** Default 0. */
  readonly clockToleranceMs?: number;
  readonly realmName?: string;
}

const KEYS = [
  ...['secret', 'publicKey', 'jwksUrl', 'jwksCacheMs', 'jwksCooldownMs', 'algorithms', 'issuer', 'audience'],
  ...['userClaim', 'rolesClaim', 'allowQuery', 'cookieName', 'updateExpire', 'clockToleranceMs', 'realmName'],
];

/**
 * Knows a user, with roles, by a signed token. It needs the package `jose`, and no realm.
 *
 * @example
 * jwtAuth({ jwksUrl: 'https://id.shop.test/keys', issuer: 'https://id.shop.test', audience: 'orders' });
 */
export function jwtAuth(options: JwtAuthOptions): Valve {
  const base = valveBase('jwtAuth', options, KEYS);
  const { secret, cookieName, userClaim = 'sub', rolesClaim = 'roles' } = options;
  const { jwtVerify, errors } = loadJose();
  const { getKey, algorithms } = verifyingKeyOf(options);
  const [issuer, audience] = [accepted(options, 'issuer'), accepted(options, 'audience')];
  const clockTolerance = checkMs('clockToleranceMs', options.clockToleranceMs ?? 0) / 1000;
  const allowQuery = checkFlag('allowQuery', options.allowQuery ?? false);
  const updateExpire = checkFlag('updateExpire', options.updateExpire ?? false);
  if (updateExpire && secret === undefined) throw invalidOption('updateExpire needs a secret to sign with.');
  const challenge = `Bearer ${realmParameter(options.realmName ?? DEFAULT_REALM_NAME)}`;

  const tokenOf = (exchange: Exchange): string | undefined =>
    (exchange.request.headers['x-auth'] as string | undefined) ??
    credentialsOf(exchange, 'bearer') ??
    (allowQuery ? exchange.query.get('access_token') : undefined) ??
    // An empty cookie is one that was cleared.
    ((cookieName && parse(exchange.request.headers.cookie ?? '')[cookieName]) || undefined);

  function principalOf(claims: JWTPayload): Principal | false {
    const [name, listed] = [claimOf(claims, userClaim), claimOf(claims, rolesClaim) ?? []];
    const roles = typeof listed === 'string' ? listed.split(' ').filter(Boolean) : listed;
    return typeof name === 'string' && name !== '' && isTextList(roles) && { name, roles, attributes: claims };
  }

  async function renew(exchange: Exchange, { payload, protectedHeader }: JWTVerifyResult): Promise<void> {
    const lifetimeMs = Math.max(1, Math.floor(payload.exp! - (payload.iat ?? Date.now() / 1000))) * 1000;
    const algorithm = protectedHeader.alg as JwtAlgorithm;
    exchange.setHeader('X-Auth', await signJwt(payload, { secret, algorithm, lifetimeMs }));
    noStore(exchange);
  }

  async function verify(exchange: Exchange, token: string): Promise<Principal | false> {
    const checks = { algorithms, issuer, audience, clockTolerance, requiredClaims: ['exp'] };
    const verified = await jwtVerify(token, getKey, checks).catch(async (error: unknown) => {
      if (error instanceof PipeweaveError) throw error;
      // A token need not name its key, and during a rotation several fit.
      for await (const key of error instanceof errors.JWKSMultipleMatchingKeys ? error : []) {
        const result = await jwtVerify(token, key, checks).catch(() => undefined);
        if (result) return result;
      }
      return undefined;
    });
    const principal = verified ? principalOf(verified.payload) : false;
    if (principal && updateExpire) await renew(exchange, verified!);
    return principal;
  }

  return ownAuthenticator({
    ...base,
    checksOpenPaths: true,
    challenge: (_exchange, refused) => (refused ? `${challenge}, error="invalid_token"` : challenge),
    authenticate(exchange) {
      const token = tokenOf(exchange);
      return token === undefined ? undefined : verify(exchange, token);
    },
  });
}

function accepted(options: JwtAuthOptions, key: 'issuer' | 'audience'): string[] | undefined {
  const given = options[key];
  // A provider's keys sign tokens for all of its customers. An unset environment variable must not lift a check either.
  if (given === false || (!(key in options) && options.jwksUrl === undefined)) return undefined;
  const values = [given].flat();
  if (isTextList(values) && values.length > 0) return [...values];
  throw invalidOption(`jwtAuth() needs the ${key} that its tokens must have, or ${key}: false to accept any.`);
}

function claimOf(claims: JWTPayload, claim: Claim): unknown {
  let value: unknown = claims;
  for (const name of [claim].flat()) value = Object.hasOwn(Object(value), name) ? Reflect.get(value!, name) : undefined;
  return value;
}
