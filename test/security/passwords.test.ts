import { createHook } from 'node:async_hooks';
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { join } from 'node:path';
import { hashPassword, memoryRealm } from 'pipeweave/security';
import { describe, expect, it } from 'vitest';
import { root } from '../support/project';
import { fixture } from './support';

const realmOf = (password, passwordFormats?) => memoryRealm({ users: [{ name: 'ana', password }], passwordFormats });
const base64 = (algorithm, text, salt = '') =>
  Buffer.concat([
    createHash(algorithm)
      .update(text + salt)
      .digest(),
    Buffer.from(salt),
  ]).toString('base64');

it.each([
  ...JSON.parse(fixture('stored-passwords.json')),
  ...JSON.parse(fixture('users/scrypt.json')),
  { password: 'größe£', stored: `{SHA}${base64('sha1', 'größe£')}` },
  { password: 'größe£', stored: `{ssha}${base64('sha1', 'größe£', 'salt')}` },
  { password: 'größe£', stored: `{MD5}${base64('md5', 'größe£')}` },
  { password: 'tulip-42', stored: '534DCFDDEB52BA0E411CBAE7C8A994E1' },
])('reads $stored, and does not take it for the password', async ({ password, stored }) => {
  const realm = realmOf(stored, ['plain', 'MD5', 'SHA-256', 'PBKDF2-SHA-256']);
  const results = await Promise.all(
    [password, `${password}!`, stored].map((given) => realm.authenticate('ana', given)),
  );
  expect(results.map(Boolean)).toEqual([true, false, false]);
});

it.each([
  '$argon2id$v=19$a$b',
  '{CRYPT}abc',
  '{SHA}YWJj',
  '$scrypt$ln=40,r=8,p=1$c2FsdHNhbHRzYWx0$' + 'a'.repeat(43),
  `ab$1000$${'ab'.repeat(32)}`,
  '$2y$05$short',
])('refuses %s rather than take it as plain text', (stored) =>
  expect(() => realmOf(stored)).toThrow('format that is not read'),
);

it('reads an unlabelled value only as configured', () => {
  expect(() => realmOf('secret', ['SHA-256'])).toThrow('passwordFormats');
  expect(() => realmOf('secret', ['HA1-MD5'])).toThrow('realmName');
});

describe('scrypt', () => {
  /** How many hashes the work sent to the thread pool. */
  async function hashesOf(work) {
    let count = 0;
    const hook = createHook({ init: (_id, type) => void (count += Number(type === 'SCRYPTREQUEST')) }).enable();
    await work();
    hook.disable();
    return count;
  }

  it('salts each password', async () => expect(await hashPassword('a')).not.toBe(await hashPassword('a')));

  it('hashes a right password once, off the event loop, and a wrong or unknown one every time', async () => {
    const realm = realmOf(await hashPassword('right'));
    const twice = (name, password) => async () => {
      await Promise.all([1, 2, 3].map(() => realm.authenticate(name, password)));
      expect(Boolean(await realm.authenticate(name, password))).toBe(name === 'ana' && password === 'right');
    };
    expect([
      await hashesOf(twice('ana', 'right')),
      await hashesOf(twice('ana', 'wrong')),
      await hashesOf(twice('bo', 'right')),
    ]).toEqual([1, 2, 2]);
  });
});

describe('pipeweave hash-password', () => {
  const run = (input, ...args) =>
    spawnSync(process.execPath, [join(root, 'dist/cli/main.js'), 'hash-password', ...args], {
      input,
      encoding: 'utf8',
    });

  it('hashes a line from a pipe', async () => {
    expect(await realmOf(run(' größe: \r\n').stdout.trim()).authenticate('ana', ' größe: ')).toBeDefined();
  });

  it.each([['\n'], ['a\nb\n'], ['a', 'hidden']])('refuses %j', (input, ...args) => {
    expect(run(input, ...args)).toMatchObject({ status: 2, stdout: '', stderr: expect.not.stringContaining('hidden') });
  });
});

it.each([
  ['plain', ''],
  ['HA1-MD5', createHash('md5').update('ana:shop:').digest('hex')],
] as const)('does not let Digest in by an empty password that is stored as %s', async (format, password) => {
  const realm = memoryRealm({ users: [{ name: 'ana', password }], passwordFormats: [format], realmName: 'shop' });
  const verify = (ha1) => ha1 === createHash('md5').update('ana:shop:').digest('hex');
  expect(
    await realm.digest!.authenticate({ name: 'ana', realmName: 'shop', algorithm: 'MD5', verify }),
  ).toBeUndefined();
});

it('hashes no password that a realm would refuse', async () => {
  for (const password of ['a\0b', 'x'.repeat(4097)]) await expect(hashPassword(password)).rejects.toThrow('4,096');
});
