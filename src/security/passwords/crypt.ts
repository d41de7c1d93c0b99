import { setImmediate as nextTurn } from 'node:timers/promises';
import { isSame } from '../../http/access/is-same';
import { hashOf } from '../crypto';
import { MOST_ROUNDS, type Matcher } from './stored-password';

const ALPHABET = './0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz';
const MD5_FORM = /^(\$(?:apr)?1\$)([^$]{0,8})\$([./A-Za-z\d]{22})$/;
const SHA_FORM = /^\$([56])\$(?:rounds=([1-9]\d{3,8})\$)?([^$]{0,16})\$([./A-Za-z\d]+)$/;

/** The bytes of each hash, in the groups in which they are written out. */
const MD5_GROUPS = [[0, 6, 12], [1, 7, 13], [2, 8, 14], [3, 9, 15], [4, 10, 5], [11]];
const SHA_256 = { algorithm: 'SHA-256', letters: 43, groups: [...interleaved(10, 2), [31, 30]] };
const SHA_512 = { algorithm: 'SHA-512', letters: 86, groups: [...interleaved(21, 1), [63]] };

/** The work grows with the password, and neither htpasswd nor crypt(3) takes one this long. */
const MOST_PASSWORD_BYTES = 512;

/** `$1$`, and Apache's `$apr1$`, which `htpasswd` writes unless it is told otherwise. */
export function readMd5Crypt(stored: string): Matcher | undefined {
  const [, label, salt, expected] = MD5_FORM.exec(stored) ?? [];
  if (label === undefined) return undefined;
  return matcher(expected, MD5_GROUPS, (password) => {
    const parts = [password, label, salt, Buffer.alloc(password.length, hashOf('MD5', password, salt, password))];
    for (let bits = password.length; bits > 0; bits >>= 1) parts.push(Buffer.of(bits & 1 ? 0 : password[0]));
    return stretch('MD5', hashOf('MD5', ...parts), password, salt, 1000);
  });
}

/** `$5$` and `$6$`, as in `/etc/shadow` and from `htpasswd -2` and `-5`. */
export function readShaCrypt(stored: string): Matcher | undefined {
  const [, id, rounds = '5000', salt, expected] = SHA_FORM.exec(stored) ?? [];
  const { algorithm, letters, groups } = id === '5' ? SHA_256 : SHA_512;
  if (expected?.length !== letters || Number(rounds) > MOST_ROUNDS) return undefined;
  return matcher(expected, groups, (password) => {
    const alternate = hashOf(algorithm, password, salt, password);
    const parts = [password, salt, Buffer.alloc(password.length, alternate)];
    for (let bits = password.length; bits > 0; bits >>= 1) parts.push(bits & 1 ? alternate : password);
    const start = hashOf(algorithm, ...parts);
    const ofPassword = hashOf(algorithm, Buffer.alloc(password.length ** 2, password));
    const ofSalt = hashOf(algorithm, salt.repeat(16 + start[0]));
    const saltBytes = Buffer.alloc(Buffer.byteLength(salt), ofSalt);
    return stretch(algorithm, start, Buffer.alloc(password.length, ofPassword), saltBytes, Number(rounds));
  });
}

function matcher(expected: string, groups: number[][], derive: (password: Buffer) => Promise<Buffer>): Matcher {
  return async (text) => {
    const password = Buffer.from(text);
    return password.length <= MOST_PASSWORD_BYTES && isSame(spell(await derive(password), groups), expected);
  };
}

/** The rounds that all of these share. Other work gets a turn about every millisecond. */
async function stretch(
  algorithm: string,
  start: Buffer,
  password: Buffer,
  salt: Buffer | string,
  rounds: number,
): Promise<Buffer> {
  let hash = start;
  for (let round = 0; round < rounds; round++) {
    if (round % 250 === 249) await nextTurn();
    const odd = round % 2 === 1;
    const middle = [round % 3 ? salt : '', round % 7 ? password : ''];
    hash = hashOf(algorithm, odd ? password : hash, ...middle, odd ? hash : password);
  }
  return hash;
}

function spell(hash: Buffer, groups: number[][]): string {
  const letters = groups.flatMap((group) => {
    const value = group.reduce((sum, index) => (sum << 8) | hash[index], 0);
    return Array.from({ length: group.length + 1 }, (_, place) => ALPHABET[(value >> (6 * place)) & 63]);
  });
  return letters.join('');
}

/** Each group has one byte from each third of the hash, and begins `turn` thirds after the group before it. */
function interleaved(third: number, turn: number): number[][] {
  return Array.from({ length: third }, (_, index) =>
    [0, 1, 2].map((place) => index + third * ((place + index * turn) % 3)),
  );
}
