import { createPublicKey, createSecretKey, KeyObject } from 'node:crypto';
import { checkChoice, invalidOption } from '../../errors/options';
import { peer } from '../../errors/peer';

/** @internal */
export const loadJose = peer('jose', 'JWT', (): typeof import('jose') => require('jose'));

const HMAC = ['HS256', 'HS384', 'HS512'] as const;
const RSA = ['RS256', 'RS384', 'RS512', 'PS256', 'PS384', 'PS512'] as const;
const CURVES = { prime256v1: 'ES256', secp384r1: 'ES384', secp521r1: 'ES512' } as const;
const EDWARDS = ['EdDSA', 'Ed25519'] as const;

export type JwtAlgorithm = (typeof HMAC | typeof RSA | typeof EDWARDS)[number] | (typeof CURVES)[keyof typeof CURVES];

/** Give exactly one of `secret`, `publicKey` and `jwksUrl`. */
export interface JwtKeyOptions {
  /** For HMAC: at least 32 bytes. */
  readonly secret?: string | Uint8Array;
  /** A key or certificate in PEM, or a `KeyObject`. */
  readonly publicKey?: string | Buffer | KeyObject;
  /** HTTPS, or HTTP on loopback. */
  readonly jwksUrl?: string;
  /** How long fetched keys are used. Default 10 minutes. */
  readonly jwksCacheMs?: number;
  /** How much longer they are used while the provider is down. Default one hour. */
  readonly jwksStaleMs?: number;
  /** How soon an unknown key or a failure may cause another fetch. Default 30 seconds. */
  readonly jwksCooldownMs?: number;
  /** All that are accepted. Default: the usual one for the key, or RS256 and ES256 for `jwksUrl`. */
  readonly algorithms?: readonly JwtAlgorithm[];
}

export function secretKeyOf(secret: string | Uint8Array): KeyObject {
  if ((typeof secret === 'string' || secret instanceof Uint8Array) && Buffer.byteLength(secret) >= 32) {
    const bytes = Buffer.from(secret);
    // Whoever has a public key could otherwise sign with it.
    if (!bytes.includes('-----BEGIN')) return createSecretKey(bytes);
  }
  throw invalidOption('A JWT secret must be at least 32 bytes, and no PEM key. Make one with: openssl rand -hex 32');
}

/** The algorithms that a key can serve, the usual one first. */
export function algorithmsOf(key: KeyObject): readonly JwtAlgorithm[] {
  if (key.type === 'secret') return HMAC;
  if (key.asymmetricKeyType === 'ed25519') return EDWARDS;
  const { namedCurve = '', modulusLength = 0 } = key.asymmetricKeyDetails ?? {};
  if (key.asymmetricKeyType === 'rsa' && modulusLength >= 2048) return RSA;
  if (Object.hasOwn(CURVES, namedCurve)) return [CURVES[namedCurve as keyof typeof CURVES]];
  throw invalidOption('A JWT key must be RSA of 2,048 bits or more, P-256, P-384, P-521 or Ed25519.');
}

/** There is no `key` where the keys are to be fetched. */
export function verifyingKeyOf(options: JwtKeyOptions): { key: KeyObject | undefined; algorithms: JwtAlgorithm[] } {
  const { secret, publicKey, jwksUrl } = options;
  if ([secret, publicKey, jwksUrl].filter((source) => source !== undefined).length !== 1) {
    throw invalidOption('jwtAuth() needs exactly one of secret, publicKey and jwksUrl.');
  }
  const key = secret !== undefined ? secretKeyOf(secret) : publicKey !== undefined ? publicKeyOf(publicKey) : undefined;
  const possible = key ? algorithmsOf(key) : [...RSA, ...Object.values(CURVES), ...EDWARDS];
  const { algorithms = key ? [possible[0]] : ['RS256', 'ES256'] } = options;
  if (!Array.isArray(algorithms) || algorithms.length === 0) throw invalidOption('algorithms must list at least one.');
  for (const algorithm of algorithms) checkChoice('With this key, an algorithm of jwtAuth()', algorithm, possible);
  return { key, algorithms: [...algorithms] };
}

function publicKeyOf(key: string | Buffer | KeyObject): KeyObject {
  try {
    return key instanceof KeyObject && key.type === 'public' ? key : createPublicKey(key);
  } catch (cause) {
    throw invalidOption('The publicKey of jwtAuth() cannot be read. Give its PEM text, not its path.', cause);
  }
}
