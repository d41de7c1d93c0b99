import { createHook } from 'node:async_hooks';
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { join } from 'node:path';
import { hashPassword, memoryRealm, verifyPassword } from 'pipeweave/security';
import { describe, expect, it } from 'vitest';
import { thrownBy } from '../support/app';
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
  ...JSON.parse(fixture('users/hashes.json')),
  { password: 'ab'.repeat(16), stored: `{noop}${'ab'.repeat(16)}` },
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
  const options = { passwordFormats: ['MD5', 'SHA-256', 'PBKDF2-SHA-256'] } as const;
  expect([await verifyPassword(password, stored, options), await verifyPassword('', stored, options)]).toEqual([
    true,
    false,
  ]);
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

describe('a value that is not the password', () => {
  const hex = (algorithm) => createHash(algorithm).update('tulip').digest('hex');
  const bcrypt = '$2y$05$MZOmkIqVGS3febDfudgoh.TcSj.QdvK/Y9Ug9RnFh2XQVK1aPVycS';
  const unlabelled = [
    ...['md5', 'sha1', 'sha224', 'sha384', 'sha512'].map((algorithm) => [hex(algorithm), 'a hex digest']),
    [` ${hex('sha256').toUpperCase()} `, 'a hex digest'],
    [`*${hex('sha1').toUpperCase()}`, 'with a label or a salt'],
    [`md5${hex('md5')}`, 'with a label or a salt'],
    [`${hex('md5')}:salt`, 'with a label or a salt'],
    [base64('sha256', 'tulip'), 'base64'],
    [base64('sha256', 'tulip').replace('=', ''), 'base64'],
    ...['sha256', 'sha512'].map((algorithm) => [createHash(algorithm).update('tulip').digest('base64url'), 'base64']),
    ['rqXexS6ZhobKA', 'DES crypt'],
    ['_J9..rasmBYk8r9AiWNc', 'DES crypt'],
    ['!rqXexS6ZhobKA', 'locked'],
  ];
  const certain = [
    [`!${bcrypt}`, 'locked'],
    [`!!{SHA}${base64('sha1', 'tulip')}`, 'locked'],
    ['*', 'locked account'],
    [`!${'aB3z'.repeat(10)}`, 'locked account'],
    [`${bcrypt} `, 'damaged'],
    [`{pbkdf2@SpringSecurity_v5_8}${hex('sha384')}`, 'another kind'],
    [`bcrypt_sha256$${bcrypt}`, 'another kind'],
    [`pbkdf2:sha256:600000$salt$${hex('sha256')}`, 'another kind'],
    [`SCRAM-SHA-256$4096:c2FsdA==$${base64('sha256', 'a')}:${base64('sha256', 'b')}`, 'another kind'],
    ['$P$984478476IagS59wHZvyQMArzfx58u.', 'another kind'],
    ['$y$j9T$salt$hash', 'another kind'],
    ['OBF:1v2j1uum1xtv1zej', 'obfuscated'],
    ['ENC(G6N718UuyPE5bHyWKyuLQSm02auQPUtm)', 'encrypted'],
    ...[
      '${ADMIN_PASSWORD}',
      'a${env.B:-c}',
      '{{ vault_password }}',
      '%ADMIN_PASSWORD%',
      '$ADMIN_PASSWORD',
      '$DBPASS',
      '$env:Secret',
      '%env(PASS)%',
      'undefined',
      '<must-be-changed>',
    ].map((text) => [text, 'placeholder']),
  ];

  it.each([...unlabelled, ...certain])('is refused by name: %s', (stored, what) => {
    for (const formats of [undefined, ['plain', 'PBKDF2-SHA-1']]) {
      const { message } = thrownBy(() => realmOf(stored, formats));
      expect(message).toMatch(new RegExp(`The user ana .* It looks like .*${what}`));
      if (stored.length > 2) expect(message).not.toContain(stored.trim());
    }
  });

  it("is one after all where the user lists only 'plain', unless it has a label", async () => {
    for (const [stored] of unlabelled)
      expect(await realmOf(stored, ['plain']).authenticate('ana', stored)).toBeDefined();
    for (const [stored] of certain) expect(() => realmOf(stored, ['plain'])).toThrow('not read');
  });

  it.each([
    'Password12345',
    'correcthorses',
    'SuperSecret12',
    'pa$$word',
    '$ecret',
    '!mportant',
    '100%',
    'deadbeef',
    'a{b}c',
  ])('is not suspected in %s', async (password) =>
    expect(await realmOf(password).authenticate('ana', password)).toBeDefined(),
  );
});

it('checks bcrypt in a thread, which does not keep the process alive', async () => {
  const script = `
    const bcrypt = require('bcryptjs');
    const hash = bcrypt.hashSync('right', 4);
    bcrypt.compare = bcrypt.compareSync = () => process.exit(3);
    const { verifyPassword } = require('pipeweave/security');
    Promise.all(['right', 'wrong', 'right'].map((given) => verifyPassword(given, hash))).then((all) => console.log(all.join()));`;
  const run = (prelude) => spawnSync(process.execPath, ['-e', prelude + script], { cwd: root, encoding: 'utf8' });
  expect(run('')).toMatchObject({ status: 0, stdout: 'true,false,true\n' });
  const noThreads = `require('node:worker_threads').Worker = class { constructor() { throw new Error('denied'); } };`;
  expect(run(noThreads).status).toBe(3);
});

it('names the package that an argon2 hash needs', () => {
  const { stored } = JSON.parse(fixture('users/hashes.json')).at(-1);
  const script = `
    const Module = require('node:module');
    const load = Module._load;
    Module._load = (name, ...rest) => {
      if (name === 'argon2') throw Object.assign(new Error("Cannot find module 'argon2'"), { code: 'MODULE_NOT_FOUND' });
      return load(name, ...rest);
    };
    require('pipeweave/security').memoryRealm({ users: [{ name: 'ana', password: process.argv[1] }] });`;
  const { stderr } = spawnSync(process.execPath, ['-e', script, stored], { cwd: root, encoding: 'utf8' });
  expect(stderr).toMatch(/The user ana .*npm install argon2/);
});

it('verifies nothing against a missing password, and throws for one that it cannot read', async () => {
  for (const stored of [undefined, null, '']) expect(await verifyPassword('a', stored)).toBe(false);
  await expect(verifyPassword('a', 'a')).rejects.toThrow("list 'plain'");
  const ha1 = createHash('md5').update('ana:shop:a').digest('hex');
  const options = { passwordFormats: ['HA1-MD5'], realmName: 'shop' } as const;
  await expect(verifyPassword('a', ha1, options)).rejects.toThrow("user's name");
  expect(await verifyPassword('a', ha1, { ...options, name: 'ana' })).toBe(true);
});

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
