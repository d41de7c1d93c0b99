import { pbkdf2 } from 'node:crypto';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { promisify } from 'node:util';
import { messageOf } from '../../errors/pipeweave-error';
import { isSame } from '../../http/access/is-same';
import { hashName, hashOf } from '../crypto';
import { readLabelled } from './labelled';
import { suspectHash } from './look-alikes';
import { ha1Of, HASH_BYTES, MOST_ROUNDS, plainPassword, Unreadable, type StoredPassword } from './stored-password';

const DIGESTS = ['MD5', 'SHA-1', 'SHA-256', 'SHA-512'] as const;
const PBKDF2 = ['PBKDF2-SHA-1', 'PBKDF2-SHA-256', 'PBKDF2-SHA-512'] as const;
const HA1 = ['HA1-MD5', 'HA1-SHA-256', 'HA1-SHA-512-256'] as const;

export const PASSWORD_FORMATS = ['plain', ...DIGESTS, ...PBKDF2, ...HA1] as const;

/** A way of storing passwords that a stored value does not name itself, as scrypt, bcrypt and `{SSHA}` do. */
export type PasswordFormat = (typeof PASSWORD_FORMATS)[number];

export interface Reading {
  readonly formats: readonly PasswordFormat[];
  readonly realmName: string | undefined;
  /** Whether the user listed `'plain'` and nothing else. */
  readonly onlyPlain?: boolean;
}

export function readStoredPassword(text: string, reading: Reading): StoredPassword | Unreadable {
  try {
    const hash = readLabelled(text) ?? readIterated(text, reading) ?? readHex(text, reading);
    if (hash) return hash;
  } catch (missingPackage) {
    return new Unreadable(messageOf(missingPackage));
  }
  const suspect = suspectHash(text, reading.onlyPlain ?? false);
  if (suspect) return suspect;
  if (reading.formats.includes('plain')) return plainPassword(text);
  return new Unreadable(
    `If it is plain text, list 'plain' in passwordFormats, or better store one from "pipeweave hash-password".`,
  );
}

/** Tomcat's `salt$iterations$hash`, which does not say whether it is a digest or PBKDF2. */
function readIterated(text: string, { formats }: Reading): StoredPassword | undefined {
  const parts = /^([\da-f]+)\$(\d+)\$([\da-f]+)$/i.exec(text);
  if (!parts) return undefined;
  const salt = Buffer.from(parts[1], 'hex');
  const iterations = Number(parts[2]);
  const hash = Buffer.from(parts[3], 'hex');
  if (iterations < 1 || iterations > MOST_ROUNDS || hash.length < 16) return undefined;
  const digests = DIGESTS.filter((format) => formats.includes(format) && HASH_BYTES[format] === hash.length);
  const derivations = [
    ...digests.map((algorithm) => async (password: string) => {
      let result = hashOf(algorithm, salt, password);
      for (let round = 1; round < iterations; round++) {
        if (round % 1000 === 0) await nextTurn();
        result = hashOf(algorithm, result);
      }
      return result;
    }),
    ...PBKDF2.filter((format) => formats.includes(format)).map(
      (format) => (password: string) =>
        promisify(pbkdf2)(password, salt, iterations, hash.length, hashName(format.slice(7))),
    ),
  ];
  const matches = async (password: string): Promise<boolean> =>
    (await Promise.all(derivations.map((derive) => derive(password)))).some((result) => isSame(result, hash));
  return derivations.length > 0 ? { text, slow: true, matches } : undefined;
}

function readHex(text: string, { formats, realmName = '' }: Reading): StoredPassword | undefined {
  const hex = text.toLowerCase();
  const fits = (algorithm: string): boolean =>
    /^[\da-f]+$/.test(hex) && HASH_BYTES[algorithm as keyof typeof HASH_BYTES] * 2 === hex.length;
  const digests = DIGESTS.filter((format) => formats.includes(format) && fits(format));
  const ha1s = HA1.filter((format) => formats.includes(format))
    .map((format) => format.slice(4))
    .filter(fits);
  if (digests.length + ha1s.length === 0) return undefined;
  return {
    text,
    slow: false,
    matches: (password, name) =>
      digests.some((algorithm) => isSame(hashOf(algorithm, password).toString('hex'), hex)) ||
      ha1s.some((algorithm) => isSame(ha1Of(algorithm, name, realmName, password), hex)),
    ha1: (_name, asked, algorithm) => (asked === realmName && ha1s.includes(algorithm) ? hex : undefined),
  };
}
