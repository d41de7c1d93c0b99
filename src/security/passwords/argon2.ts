import { createRequire } from 'node:module';
import { peer } from '../../errors/peer';
import type { Matcher } from './stored-password';

const FORM = /^\$argon2(?:id|i|d)\$(?:v=1[69]\$)?((?:[mtp]=[1-9]\d*,?){3})\$[A-Za-z\d+/]{11,}\$[A-Za-z\d+/]{22,}$/;
/** The larger of the two settings that RFC 9106 recommends. */
const MOST_KIB = 2 ** 21;

interface Argon2 {
  verify(hash: string, password: string): Promise<boolean>;
}

// Hidden from bundlers, which cannot take in a native module, and would fail for those who have not installed it.
const loadArgon2 = peer('argon2', 'An argon2 hash', (): Argon2 => createRequire(__filename)('argon2'));

/** Throws if the package `argon2` is missing. */
export function readArgon2(hash: string): Matcher | undefined {
  const settings = new URLSearchParams(FORM.exec(hash)?.[1].replaceAll(',', '&'));
  const [memory, passes, lanes] = ['m', 't', 'p'].map((name) => Number(settings.get(name)));
  if (!passes || !lanes || memory < 8 * lanes || memory > MOST_KIB) return undefined;
  const { verify } = loadArgon2();
  return (password) => verify(hash, password);
}
