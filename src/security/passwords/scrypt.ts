import { randomBytes, scrypt } from 'node:crypto';
import { invalidOption } from '../../errors/options';
import { isPassword } from '../../http/access/checked-realm';
import { isSame } from '../../http/access/is-same';
import type { Matcher } from './stored-password';

/** N is 2 to the `ln`. This takes 32 MiB, and is one of the settings that OWASP lists. */
const COST = { ln: 15, r: 8, p: 3 };
const MOST_BYTES = 2 ** 30;
const FORM = /^\$scrypt\$ln=([1-9]\d?),r=([1-9]\d?),p=([1-9]\d?)\$([A-Za-z\d+/]{11,})\$([A-Za-z\d+/]{22,})$/;

const unpadded = (bytes: Buffer): string => bytes.toString('base64').replace(/=+$/, '');
const format = (salt: Buffer, hash: Buffer): string =>
  `$scrypt$ln=${COST.ln},r=${COST.r},p=${COST.p}$${unpadded(salt)}$${unpadded(hash)}`;

/**
 * Makes a stored password that every realm reads: scrypt, with a salt of its own.
 *
 * @example
 * await pool.query('UPDATE users SET user_pass = $1 WHERE user_name = $2', [await hashPassword(password), name]);
 */
export async function hashPassword(password: string): Promise<string> {
  if (!isPassword(password)) throw invalidOption('A password must be text of 1 to 4,096 characters, with no NUL.');
  const salt = randomBytes(16);
  return format(salt, await derive(password, salt, 32, COST));
}

/** Costs as much to check as a new password, and matches none. */
export function unmatchableHash(): string {
  return format(randomBytes(16), randomBytes(32));
}

export function readScrypt(stored: string): Matcher | undefined {
  const match = FORM.exec(stored);
  if (!match) return undefined;
  const [ln, r, p] = match.slice(1, 4).map(Number);
  const [salt, hash] = match.slice(4).map((text) => Buffer.from(text, 'base64'));
  if (128 * 2 ** ln * r > MOST_BYTES || ln >= 16 * r) return undefined;
  return async (password) => isSame(await derive(password, salt, hash.length, { ln, r, p }), hash);
}

function derive(password: string, salt: Buffer, length: number, { ln, r, p }: typeof COST): Promise<Buffer> {
  return new Promise((resolve, reject) =>
    scrypt(password, salt, length, { N: 2 ** ln, r, p, maxmem: 2 * MOST_BYTES }, (error, key) =>
      error ? reject(error) : resolve(key),
    ),
  );
}
