import { createHash, timingSafeEqual } from 'node:crypto';

const sha256 = (value: string | Buffer): Buffer => createHash('sha256').update(value).digest();

/** Compares secrets. Comparing their hashes takes the same time wherever they differ, and whatever their lengths. */
export function isSame(given: string | Buffer, expected: string | Buffer): boolean {
  return timingSafeEqual(sha256(given), sha256(expected));
}
