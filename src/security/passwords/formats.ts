import { pbkdf2 } from 'node:crypto';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { promisify } from 'node:util';
import { isSame } from '../../http/access/is-same';
import type { DigestAlgorithm } from '../../http/access/realm';
import { hashName, hashOf } from '../crypto';
import { apr1 } from './apr1';
import { readScrypt } from './scrypt';

const SIZES = { MD5: 16, 'SHA-1': 20, 'SHA-256': 32, 'SHA-512': 64, 'SHA-512-256': 32 };
const DIGESTS = ['MD5', 'SHA-1', 'SHA-256', 'SHA-512'] as const;
const PBKDF2 = ['PBKDF2-SHA-1', 'PBKDF2-SHA-256', 'PBKDF2-SHA-512'] as const;
const HA1 = ['HA1-MD5', 'HA1-SHA-256', 'HA1-SHA-512-256'] as const;

export const PASSWORD_FORMATS = ['plain', ...DIGESTS, ...PBKDF2, ...HA1] as const;

/** A way of storing passwords that a stored value does not name itself, as scrypt, bcrypt and `{SSHA}` do. */
export type PasswordFormat = (typeof PASSWORD_FORMATS)[number];

export interface Reading {
  readonly formats: readonly PasswordFormat[];
  readonly realmName: string | undefined;
}

export interface StoredPassword {
  readonly text: string;
  /** Whether checking it takes long enough to be worth remembering. */
  readonly slow: boolean;
  matches(password: string, name: string): boolean | Promise<boolean>;
  /** For Digest, where it can be had. */
  ha1?(name: string, realmName: string, algorithm: DigestAlgorithm): string | undefined;
}

export const ha1Of = (algorithm: string, name: string, realmName: string, password: string): string =>
  hashOf(algorithm, `${name}:${realmName}:${password}`).toString('hex');

/** Gives nothing for a value in none of the formats. */
export function readStoredPassword(text: string, reading: Reading): StoredPassword | undefined {
  // A hash that cannot be read must never be taken for the password itself.
  if (/^(\$[a-z\d-]{1,14}\$|\{[\w-]{2,16}\})/i.test(text)) return readLabelled(text);
  if (/^[\da-f]+\$\d+\$[\da-f]+$/i.test(text)) return readIterated(text, reading);
  const hex = readHex(text, reading);
  if (hex || !reading.formats.includes('plain')) return hex;
  const ha1: StoredPassword['ha1'] = (name, realmName, algorithm) => ha1Of(algorithm, name, realmName, text);
  return { text, slow: false, matches: (password) => isSame(password, text), ha1 };
}

function readLabelled(text: string): StoredPassword | undefined {
  const scrypt = readScrypt(text);
  if (scrypt) return { text, slow: true, matches: scrypt };
  if (/^\$2[aby]\$(0[4-9]|[12]\d|3[01])\$[./A-Za-z\d]{53}$/.test(text)) {
    const { compare } = require('bcryptjs') as { compare(password: string, hash: string): Promise<boolean> };
    return { text, slow: true, matches: (password) => compare(password, text) };
  }
  const salt = /^\$apr1\$([^$]{0,8})\$[./A-Za-z\d]{22}$/.exec(text)?.[1];
  // Its work grows with the password, and htpasswd takes none this long.
  if (salt !== undefined)
    return { text, slow: true, matches: (password) => password.length <= 256 && isSame(apr1(password, salt), text) };

  const [, label = '', encoded = ''] = /^\{(S?SHA|MD5)\}([A-Za-z\d+/]+={0,2})$/i.exec(text) ?? [];
  const algorithm = label.toUpperCase() === 'MD5' ? 'MD5' : 'SHA-1';
  const bytes = Buffer.from(encoded, 'base64');
  const [hash, rest] = [bytes.subarray(0, SIZES[algorithm]), bytes.subarray(SIZES[algorithm])];
  if (hash.length < SIZES[algorithm] || (rest.length > 0 && label.toUpperCase() !== 'SSHA')) return undefined;
  return { text, slow: false, matches: (password) => isSame(hashOf(algorithm, password, rest), hash) };
}

/** Tomcat's `salt$iterations$hash`, which does not say whether it is a digest or PBKDF2. */
function readIterated(text: string, { formats }: Reading): StoredPassword | undefined {
  const parts = text.split('$');
  const [salt, iterations, hash] = [Buffer.from(parts[0], 'hex'), Number(parts[1]), Buffer.from(parts[2], 'hex')];
  if (iterations < 1 || iterations > 1e7 || hash.length < 16) return undefined;
  const digests = DIGESTS.filter((format) => formats.includes(format) && SIZES[format] === hash.length);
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
    /^[\da-f]+$/.test(hex) && SIZES[algorithm as keyof typeof SIZES] * 2 === hex.length;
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
