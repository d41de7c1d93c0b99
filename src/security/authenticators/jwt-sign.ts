import { createPrivateKey, KeyObject } from 'node:crypto';
import { checkChoice, checkCount, checkKeys, invalidOption } from '../../errors/options';
import { algorithmsOf, loadJose, secretKeyOf, type JwtAlgorithm } from './jwt-keys';

/** Give `secret` or `privateKey`. */
export interface SignJwtOptions {
  readonly secret?: string | Uint8Array;
  readonly privateKey?: string | Buffer | KeyObject;
  /** Default: the usual one for the key. */
  readonly algorithm?: JwtAlgorithm;
  /** Default one hour. */
  readonly lifetimeMs?: number;
  readonly issuer?: string;
  readonly audience?: string;
  /** The `kid` by which a JWKS lists the key. */
  readonly keyId?: string;
}

/**
 * Makes a token that `jwtAuth` accepts.
 *
 * @example
 * const token = await signJwt({ sub: principal.name, roles: principal.roles }, { secret, lifetimeMs: 900_000 });
 */
export async function signJwt(claims: Readonly<Record<string, unknown>>, options: SignJwtOptions): Promise<string> {
  checkKeys('signJwt()', options, ['secret', 'privateKey', 'algorithm', 'lifetimeMs', 'issuer', 'audience', 'keyId']);
  const { secret, privateKey, issuer, audience, keyId, lifetimeMs = 3_600_000 } = options;
  if ((secret === undefined) === (privateKey === undefined)) {
    throw invalidOption('signJwt() needs exactly one of secret and privateKey.');
  }
  const key =
    privateKey instanceof KeyObject ? privateKey : privateKey ? createPrivateKey(privateKey) : secretKeyOf(secret!);
  const possible = algorithmsOf(key);
  const alg = checkChoice('With this key, the algorithm of signJwt()', options.algorithm ?? possible[0], possible);
  const iat = Math.floor(Date.now() / 1000);
  const exp = iat + Math.round(checkCount('lifetimeMs', lifetimeMs, 1000) / 1000);
  const payload = { ...claims, iat, exp, ...(issuer && { iss: issuer }), ...(audience && { aud: audience }) };
  return new (loadJose().SignJWT)(payload).setProtectedHeader({ alg, typ: 'JWT', kid: keyId }).sign(key);
}
