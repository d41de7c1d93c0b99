import { isSame } from '../../http/access/is-same';
import type { DigestAlgorithm } from '../../http/access/realm';
import { hashOf } from '../crypto';

/** More would let one stored value hold a thread for minutes. */
export const MOST_ROUNDS = 1e7;

export const HASH_BYTES = { MD5: 16, 'SHA-1': 20, 'SHA-256': 32, 'SHA-512': 64, 'SHA-512-256': 32 };

export type Matcher = (password: string) => Promise<boolean>;

export interface StoredPassword {
  readonly text: string;
  /** Whether checking it takes long enough to be worth remembering. */
  readonly slow: boolean;
  matches(password: string, name: string): boolean | Promise<boolean>;
  /** For Digest, where it can be had. */
  ha1?(name: string, realmName: string, algorithm: DigestAlgorithm): string | undefined;
}

/** A stored value that cannot be used. */
export class Unreadable {
  /** Follows the name of a user in a sentence. It never quotes the value. */
  readonly fault: string;

  constructor(advice: string) {
    this.fault = `has a stored password in a format that is not read. ${advice}`;
  }
}

export function ha1Of(algorithm: string, name: string, realmName: string, password: string): string {
  return hashOf(algorithm, `${name}:${realmName}:${password}`).toString('hex');
}

export function plainPassword(text: string): StoredPassword {
  return {
    text,
    slow: false,
    matches: (password) => isSame(password, text),
    ha1: (name, realmName, algorithm) => ha1Of(algorithm, name, realmName, text),
  };
}
