import { hashOf } from '../crypto';

const ALPHABET = './0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz';
/** The bytes of the hash, in the groups in which they are written out. */
const GROUPS = [[0, 6, 12], [1, 7, 13], [2, 8, 14], [3, 9, 15], [4, 10, 5], [11]];

/** Apache's variant of MD5-crypt, which `htpasswd` writes unless it is told otherwise. */
export function apr1(text: string, salt: string): string {
  const password = Buffer.from(text);
  const parts = [password, '$apr1$', salt, Buffer.alloc(password.length, hashOf('MD5', password, salt, password))];
  for (let bits = password.length; bits > 0; bits >>= 1) parts.push(Buffer.of(bits & 1 ? 0 : password[0]));
  let hash = hashOf('MD5', ...parts);
  for (let round = 0; round < 1000; round++) {
    const [first, last] = round & 1 ? [password, hash] : [hash, password];
    hash = hashOf('MD5', first, round % 3 ? salt : '', round % 7 ? password : '', last);
  }
  const letters = GROUPS.flatMap((group) => {
    const value = group.reduce((sum, index) => (sum << 8) | hash[index], 0);
    return Array.from({ length: group.length + 1 }, (_, place) => ALPHABET[(value >> (6 * place)) & 63]);
  });
  return `$apr1$${salt}$${letters.join('')}`;
}
