import { parse } from 'cookie';
import type { JWTVerifyGetKey, JWTVerifyResult } from 'jose';
import { checkFlag, checkMs, invalidOption } from '../../errors/options';
import { PipeweaveError } from '../../errors/pipeweave-error';
import { noStore } from '../../http/access/gate';
import type { Explain } from '../../http/access/login-event';
import type { Exchange } from '../../http/exchange/exchange';
import { valveBase, type Valve, type ValveLimits } from '../../http/exchange/valve';
import { isTextList, type Principal } from '../../identity/principal';
import { defaultLogger } from '../../lifecycle/logger';
import { ownAuthenticator } from './authenticator';
import { credentialsOf, DEFAULT_REALM_NAME, realmParameter } from './header';
import { remoteKeys } from './jwks';
import { claimReader, type JwtClaimOptions } from './jwt-claims';
import { loadJose, verifyingKeyOf, type JwtAlgorithm, type JwtKeyOptions } from './jwt-keys';
import { signJwt } from './jwt-sign';

export interface JwtAuthOptions extends ValveLimits, JwtKeyOptions, JwtClaimOptions {
  /** The `iss` values that are accepted. With `jwksUrl` it must be given, if only as `false` for any. */
  readonly issuer?: string | readonly string[] | false;
  /** The same for `aud`. */
  readonly audience?: string | readonly string[] | false;
  /** The word before the token in `Authorization`. Default `'Bearer'`. */
  readonly scheme?: string;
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
  ...['secret', 'publicKey', 'jwksUrl', 'jwksCacheMs', 'jwksStaleMs', 'jwksCooldownMs', 'algorithms'],
  ...['issuer', 'audience', 'claims', 'userClaim', 'rolesClaim', 'clockToleranceMs'],
  ...['scheme', 'allowQuery', 'cookieName', 'updateExpire', 'realmName'],
];

const EXPIRED = 'The token has expired';

/** By the codes of jose's errors, whose own messages may quote the token. */
const FAULTS: Readonly<Record<string, string>> = {
  ERR_JWT_EXPIRED: EXPIRED,
  ERR_JOSE_ALG_NOT_ALLOWED: 'The algorithm (alg) is not accepted',
  ERR_JWS_SIGNATURE_VERIFICATION_FAILED: 'The signature is wrong',
  ERR_JWKS_NO_MATCHING_KEY: 'No key has this kid',
  ERR_JWS_INVALID: 'The token is malformed',
  ERR_JWT_INVALID: 'The token is malformed',
};

/**
 * Knows a user, with roles, by a signed token. It needs the package `jose`, and no realm.
 *
 * @example
 * jwtAuth({ jwksUrl: 'https://id.shop.test/keys', issuer: 'https://id.shop.test', audience: 'orders' });
 */
export function jwtAuth(options: JwtAuthOptions): Valve {
  const base = valveBase('jwtAuth', options, KEYS);
  const { secret, cookieName, scheme = 'Bearer' } = options;
  const { jwtVerify, decodeJwt, errors } = loadJose();
  const { key, algorithms } = verifyingKeyOf(options);
  let logger = defaultLogger;
  const getKey: JWTVerifyGetKey = key ? () => key : remoteKeys(options, () => logger);
  const issuer = accepted(options, 'issuer');
  const audience = accepted(options, 'audience');
  const readClaims = claimReader(options);
  const clockTolerance = checkMs('clockToleranceMs', options.clockToleranceMs ?? 0) / 1000;
  const allowQuery = checkFlag('allowQuery', options.allowQuery ?? false);
  const updateExpire = checkFlag('updateExpire', options.updateExpire ?? false);
  if (updateExpire && secret === undefined) throw invalidOption('updateExpire needs a secret to sign with.');
  if (typeof scheme !== 'string' || !/^[\w.-]+$/.test(scheme))
    throw invalidOption("The scheme of jwtAuth() must be one word, such as 'Token'.");
  const challenge = `${scheme} ${realmParameter(options.realmName ?? DEFAULT_REALM_NAME)}`;
  const faults = new WeakMap<Exchange, string>();

  const tokenOf = (exchange: Exchange): string | undefined =>
    (exchange.request.headers['x-auth'] as string | undefined) ??
    credentialsOf(exchange, scheme) ??
    (allowQuery ? exchange.query.get('access_token') : undefined) ??
    // An empty cookie is one that was cleared.
    ((cookieName && parse(exchange.request.headers.cookie ?? '')[cookieName]) || undefined);

  async function renew(exchange: Exchange, { payload, protectedHeader }: JWTVerifyResult): Promise<void> {
    const lifetimeMs = Math.max(1, Math.floor(payload.exp! - (payload.iat ?? Date.now() / 1000))) * 1000;
    const algorithm = protectedHeader.alg as JwtAlgorithm;
    exchange.setHeader('X-Auth', await signJwt(payload, { secret, algorithm, lifetimeMs }));
    noStore(exchange);
  }

  async function verify(token: string): Promise<JWTVerifyResult> {
    const checks = { algorithms, issuer, audience, clockTolerance, requiredClaims: ['exp'] };
    // Another issuer's token must not wait for this one's keys, nor cause a fetch.
    if (!key && issuer && !issuer.includes(decodeJwt(token).iss!)) {
      throw new errors.JWTClaimValidationFailed('Another issuer', {}, 'iss');
    }
    try {
      return await jwtVerify(token, getKey, checks);
    } catch (error) {
      if (!(error instanceof errors.JWKSMultipleMatchingKeys)) throw error;
      // A token need not name its key, and during a rotation several fit.
      for await (const candidate of error) {
        try {
          return await jwtVerify(token, candidate, checks);
        } catch (failure) {
          if (!(failure instanceof errors.JWSSignatureVerificationFailed)) throw failure;
        }
      }
      throw new errors.JWSSignatureVerificationFailed();
    }
  }

  function faultOf(error: unknown): string {
    if (error instanceof PipeweaveError) throw error;
    if (!(error instanceof errors.JWTClaimValidationFailed)) {
      return FAULTS[Object(error).code] ?? 'The token or its key cannot be used';
    }
    return error.claim === 'nbf'
      ? 'The token is not valid yet (nbf)'
      : `The ${error.claim} claim is missing or not accepted`;
  }

  async function identify(exchange: Exchange, token: string, explain: Explain): Promise<Principal | false> {
    const refuse = (detail: string): false => {
      faults.set(exchange, detail);
      explain({ reason: detail === EXPIRED ? 'expired' : 'invalid-token', detail: `${detail}.` });
      return false;
    };
    const verified = await verify(token).catch(faultOf);
    if (typeof verified === 'string') return refuse(verified);
    const principal = await readClaims(verified.payload);
    if (typeof principal === 'string') return refuse(principal);
    if (updateExpire) await renew(exchange, verified);
    return principal;
  }

  return ownAuthenticator({
    ...base,
    checksOpenPaths: true,
    start: (environment) => (logger = environment.logger),
    challenge(exchange, refused) {
      if (!refused) return challenge;
      // RFC 6750 allows only these characters, and a claim's name may have others.
      const description = faults.get(exchange)!.replace(/[^\x20-\x7e]|["\\]/g, '?');
      return `${challenge}, error="invalid_token", error_description="${description}"`;
    },
    forbiddenChallenge: `${challenge}, error="insufficient_scope"`,
    authenticate(exchange, _realm, explain) {
      const token = tokenOf(exchange);
      return token === undefined ? undefined : identify(exchange, token, explain);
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
