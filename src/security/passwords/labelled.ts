import { pbkdf2 } from 'node:crypto';
import { promisify } from 'node:util';
import { isSame } from '../../http/access/is-same';
import { hashOf } from '../crypto';
import { readArgon2 } from './argon2';
import { readBcrypt } from './bcrypt';
import { readMd5Crypt, readShaCrypt } from './crypt';
import { readScrypt } from './scrypt';
import { HASH_BYTES, MOST_ROUNDS, plainPassword, type Matcher, type StoredPassword } from './stored-password';

/** What Spring, OpenLDAP and Django put before a hash that has a label of its own. */
const OUTER_LABEL = /^(\{(bcrypt|crypt|argon2(@\w+)?)\}|argon2|bcrypt\$)(?=\$)/i;
const LDAP_DIGESTS = { MD5: 'MD5', SHA: 'SHA-1', SHA256: 'SHA-256', SHA512: 'SHA-512' } as const;

/** Reads a value that names its own format. */
export function readLabelled(text: string): StoredPassword | undefined {
  if (text.startsWith('{noop}')) return plainPassword(text.slice('{noop}'.length));
  const hash = text.replace(OUTER_LABEL, '');
  for (const read of [readScrypt, readBcrypt, readShaCrypt, readMd5Crypt, readArgon2, readDjangoPbkdf2]) {
    const matches = read(hash);
    if (matches) return { text, slow: true, matches };
  }
  return readLdapDigest(text);
}

function readDjangoPbkdf2(text: string): Matcher | undefined {
  const [, digest, rounds, salt, encoded] =
    /^pbkdf2_(sha1|sha256)\$([1-9]\d*)\$([^$]+)\$([A-Za-z\d+/]+=)$/.exec(text) ?? [];
  if (digest === undefined || Number(rounds) > MOST_ROUNDS) return undefined;
  const hash = Buffer.from(encoded, 'base64');
  if (hash.length !== HASH_BYTES[digest === 'sha1' ? 'SHA-1' : 'SHA-256']) return undefined;
  return async (password) => isSame(await promisify(pbkdf2)(password, salt, Number(rounds), hash.length, digest), hash);
}

/** `{SHA}` and the like, and with another S before it the same with a salt after the hash. */
function readLdapDigest(text: string): StoredPassword | undefined {
  const [, salted, label, encoded] = /^\{(S?)(MD5|SHA|SHA256|SHA512)\}([A-Z\d+/]+={0,2})$/i.exec(text) ?? [];
  if (label === undefined) return undefined;
  const algorithm = LDAP_DIGESTS[label.toUpperCase() as keyof typeof LDAP_DIGESTS];
  const bytes = Buffer.from(encoded, 'base64');
  const hash = bytes.subarray(0, HASH_BYTES[algorithm]);
  const salt = bytes.subarray(HASH_BYTES[algorithm]);
  if (hash.length < HASH_BYTES[algorithm] || (salt.length > 0 && !salted)) return undefined;
  return { text, slow: false, matches: (password) => isSame(hashOf(algorithm, password, salt), hash) };
}
