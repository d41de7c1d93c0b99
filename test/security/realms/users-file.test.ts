import { createHash } from 'node:crypto';
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { inspect } from 'node:util';
import { usersFileRealm } from 'pipeweave/security';
import { describe, expect, it } from 'vitest';
import { quietLogger } from '../../support/app';
import { emptyDirectory } from '../../support/site';
import { fixture } from '../support';
import { realmContract, started } from './contract';

const path = (name) => join(import.meta.dirname, '../../fixtures/users', name);
const xml = (inside) => `<tomcat-users>\n${inside}\n</tomcat-users>`;

function written(name, content, options = {}) {
  const file = join(emptyDirectory(), name);
  writeFileSync(file, content);
  return { file, realm: usersFileRealm({ file, reloadIntervalMs: 0, ...options }) };
}

describe('tomcat-users.xml', () => realmContract(() => usersFileRealm({ file: path('tomcat-users.xml') })));
describe('htpasswd', () => realmContract(() => usersFileRealm({ file: path('htpasswd'), groupFile: path('groups') })));

it('follows edits, and keeps the last good users through a broken one', async () => {
  const user = (password) => xml(`<user username="ana" password="${password}"/>`);
  const { file, realm } = written('users.xml', user('one'));
  const logger = quietLogger();
  await started(realm, logger);
  const works = async () => {
    const names = await Promise.all(['one', 'two'].map((password) => realm.authenticate('ana', password)));
    return names.map(Boolean).indexOf(true) + 1;
  };
  expect(await works()).toBe(1);
  writeFileSync(file, user('two'));
  expect(await works()).toBe(2);
  for (const broken of [user('one').slice(0, -5), '']) {
    writeFileSync(file, broken);
    expect([await works(), await works()]).toEqual([2, 2]);
  }
  rmSync(file);
  expect(await works()).toBe(2);
  writeFileSync(file, user('one'));
  expect([await works(), logger.entries.length]).toEqual([1, 3]);
});

describe('an htdigest file', () => {
  const line = (realm, password) =>
    `ana:${realm}:${createHash('md5').update(`ana:${realm}:${password}`).digest('hex')}\n`;
  const accepted = async (realm, passwords) => {
    const users = await Promise.all(passwords.map((password) => realm.authenticate('ana', password)));
    return passwords.filter((_password, index) => users[index]);
  };

  it.each([[undefined], [['plain']]])(
    'is read with passwordFormats %j, and its realm is no password',
    async (passwordFormats) => {
      const { realm } = written('users', line('a: shop', 'one'), { passwordFormats });
      expect(realm.digest!.reach!('a: shop').all).toEqual(['MD5']);
      expect(await accepted(realm, ['one', 'a', 'a: shop'])).toEqual(['one']);
    },
  );

  it('is refused with a hash that is cut short', async () => {
    const { realm } = written('users', line('$shop', 'one').slice(0, -3), { passwordFormats: ['plain'] });
    await expect(started(realm)).rejects.toThrow('not read');
  });

  it('gives the users of one realm', async () => {
    const text = line('shop', 'one') + line('bank', 'two');
    expect(await accepted(written('users', text, { realmName: 'bank' }).realm, ['one', 'two'])).toEqual(['two']);
    await expect(started(written('users', text).realm)).rejects.toThrow(':2: This htdigest file has several realms');
    await expect(started(written('users', text, { realmName: 'Shop' }).realm)).rejects.toThrow("the realmName 'Shop'");
  });
});

// Apache 2.4 admits the same users.
it.each([
  [`g: 'a b' "c d"`, ['a b', 'c d']],
  ['g: ana \\\r\n  bo\\\nb', ['ana', 'bob']],
  [String.raw`g: "a\"b" 'c\'d' SHOP\ana SHOP\\bo O'Neil`, ['a"b', "c'd", 'SHOP\\ana', 'SHOP\\bo', "O'Neil"]],
  ['# old \\\ng: ana\ng ::\tbo "c d', ['bo', 'c d']],
])('reads the group file %j', async (text, members) => {
  const names = ['ana', 'bo', 'bob', 'a b', 'c d', 'a"b', "c'd", 'SHOP\\ana', 'SHOP\\bo', "O'Neil"];
  const { realm } = written('users', names.map((name) => `${name}:\n`).join(''), {
    groupFile: written('groups', text).file,
  });
  const users = await Promise.all(names.map((name) => realm.findUser!(name)));
  expect(users.filter((user) => user!.roles.includes('g')).map((user) => user!.name)).toEqual(members);
});

describe.each(['tomcat-users.xml', 'htpasswd'])('%s', (name) => {
  const text = fixture(`users/${name}`);
  it.each([
    ['a byte-order mark and CRLF', `\ufeff${text.replaceAll('\n', '\r\n')}`],
    ['blank lines and padding', `\n\n${text.replaceAll('\n', '  \n\n')}`],
    ['UTF-16', Buffer.from(`\ufeff${text}`, 'utf16le')],
    ['UTF-16 the other way round', Buffer.from(`\ufeff${text}`, 'utf16le').swap16()],
  ])('is read with %s', async (_how, content) => {
    expect((await written(name, content).realm.authenticate('zoë', 'größe£'))?.name).toBe('zoë');
  });

  it('is read in a code page only when that is named', async () => {
    const bytes = Buffer.from(text, 'latin1');
    await expect(started(written(name, bytes).realm)).rejects.toThrow('name its encoding');
    expect(await written(name, bytes, { encoding: 'latin1' }).realm.findUser!('zoë')).toBeDefined();
  });
});

it('follows the encoding that XML declares', async () => {
  const bytes = Buffer.from(fixture('users/tomcat-users.xml').replace('UTF-8', 'ISO-8859-1'), 'latin1');
  expect(await written('users.xml', bytes).realm.authenticate('zoë', 'größe£')).toBeDefined();
});

it.each([
  ['u.xml', xml('<user username="a" password="hidden&1"/>'), ':2: The XML is malformed'],
  [
    'u.xml',
    xml('<user username="a" password="hidden" role="x"/>'),
    ':2: <user> has no attribute "role". Did you mean "roles"',
  ],
  ['u.xml', xml('<usr username="a"/>'), '<usr> is not'],
  ['u.xml', xml('<user password="hidden"/>'), 'needs a username'],
  ['u.xml', xml('<user username="a" groups="g"/>'), 'no <group> declares'],
  ['u.xml', xml('<user username="a"/>\n<user username="a"/>'), ':3: The user a is listed twice'],
  ['u.xml', `<!DOCTYPE a [<!ENTITY e SYSTEM "u.xml">]>${xml('<user username="&e;"/>')}`, 'malformed'],
  ['u.xml', '<users/>', 'root element'],
  ['u', xml(''), 'looks like XML'],
  ['u', '# people\na hidden', ':2: The line is not of the form'],
  ['u', 'a:hiddenDES1234', ':1: The user a has a stored password in a format that is not read'],
  ['u.xml', xml('<user username="a" password="${hidden}"/>'), ':2: The user a has a stored password'],
  ['u', 'a:$6$salt$hidden', 'format that is not read'],
])('stops start-up for mistake %#, without quoting a password', async (name, content, message) => {
  const error = await started(written(name, content).realm).catch((thrown) => thrown);
  expect(error).toMatchObject({ code: 'PW_USERS_FILE', message: expect.stringContaining(message) });
  expect(inspect(error)).not.toContain('hidden');
});
