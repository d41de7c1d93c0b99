import { createHash } from 'node:crypto';
import type { DigestAlgorithm } from '../http/access/realm';

/** In the order of preference. */
export const DIGEST_ALGORITHMS: readonly DigestAlgorithm[] = ['SHA-512-256', 'SHA-256', 'MD5'];

/** Node's name for `'SHA-256'`, `'SHA-512-256'` and the like. */
export function hashName(algorithm: string): string {
  return algorithm.toLowerCase().replace('-', '');
}

export function hashOf(algorithm: string, ...parts: (string | Buffer)[]): Buffer {
  const hash = createHash(hashName(algorithm));
  for (const part of parts) hash.update(part);
  return hash.digest();
}
