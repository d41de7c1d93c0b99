import { createRequire } from 'node:module';
import { ldapRealm } from 'pipeweave/security';
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { quietLogger } from '../../support/app';
import { startSlapd } from '../../support/slapd';
import { started } from './contract';

const { Client, InvalidCredentialsError } = createRequire(import.meta.url)('ldapts');

const userDn = (uid) => `uid=${uid},dc=shop`;
const groupDn = (cn) => `cn=${cn.replace(',', '\\,')},ou=groups,dc=shop`;
const person = (uid, more = {}) => ({
  dn: userDn(uid),
  objectClass: 'inetOrgPerson',
  uid,
  cn: uid,
  sn: uid,
  userPassword: `${uid}-secret`,
  ...more,
});
const group = (cn, member, more = {}) => ({ dn: groupDn(cn), objectClass: 'groupOfNames', cn, member, ...more });
const ELSEWHERE = ['cn=admin,ou=clubs,dc=shop', 'cn=admin+ou=groups,dc=shop'];
const TEAMS = Array.from({ length: 520 }, (_, index) => `team${index}`);

// `seeAlso` stands for `memberOf`, which OpenLDAP has only with an overlay.
const ENTRIES = [
  { dn: 'dc=shop', objectClass: ['dcObject', 'organization'], dc: 'shop', o: 'shop' },
  { dn: 'ou=groups,dc=shop', objectClass: 'organizationalUnit', ou: 'groups' },
  person('ana', { ou: 'Büro', mail: 'desk@shop.test', seeAlso: [groupDn('Köln, Süd'), ...ELSEWHERE] }),
  person('bo', { mail: 'desk@shop.test', seeAlso: TEAMS.map(groupDn) }),
  person('hidden'),
  person('single'),
  group('Köln, Süd', [userDn('ana'), groupDn('all')], { seeAlso: groupDn('staff'), description: 'south' }),
  group('staff', [groupDn('Köln, Süd'), groupDn('team519')], { seeAlso: groupDn('all') }),
  group('all', groupDn('staff'), { seeAlso: groupDn('Köln, Süd') }),
  group('namesakes', userDn('nobody'), { description: 'staff' }),
  ...TEAMS.map((team) => group(team, userDn('bo'))),
];
const SETTINGS = [
  `limits dn.exact=${userDn('single')} size=1 size.prtotal=disabled`,
  'limits * size.soft=500 size.hard=500 size.prtotal=unlimited',
  `access to dn.exact=${userDn('hidden')} by * auth`,
  'access to * by * read',
].join('\n');

let slapd;
beforeAll(async () => {
  slapd = await startSlapd(ENTRIES, SETTINGS);
});
afterAll(() => slapd?.close());

const byPattern = { userPattern: userDn('{name}') };
const bySearch = { userBase: 'dc=shop', userSearch: '(uid={name})' };
const asSingle = { bindDn: userDn('single'), bindPassword: 'single-secret' };
const searched = { ...byPattern, roleBase: 'ou=groups,dc=shop', roleSearch: '(member={dn})' };
const listed = { ...byPattern, roleBase: 'OU=Groups, DC=shop', groupAttribute: 'seeAlso' };

async function login(options, name = 'ana', password = `${name}-secret`) {
  const logger = quietLogger();
  const realm = await started(ldapRealm({ url: slapd.url, timeoutMs: 30_000, ...options }), logger);
  const failures = [];
  const principal = await realm.authenticate(name, password, (failure) => failures.push(failure));
  return { name: principal?.name, roles: principal?.roles.toSorted(), failure: failures[0], logger };
}

/** Puts `instead` in the place of a method of ldapts, to answer as Active Directory does. */
function alter(method, instead) {
  const real = Client.prototype[method];
  const spy = vi.spyOn(Client.prototype, method).mockImplementation(function (this: unknown, ...given) {
    return instead(real.bind(this), ...given);
  });
  onTestFinished(() => spy.mockRestore());
}

describe.each([
  ['a search', searched],
  ['an attribute', listed],
])('groups by %s', (_how, options) => {
  it('are named, and nested ones only on request', async () => {
    expect((await login(options)).roles).toEqual(['Köln, Süd']);
    expect((await login({ ...options, nestedGroups: true })).roles).toEqual(['Köln, Süd', 'all', 'staff']);
    expect((await login({ ...options, roleNameAttribute: 'description' })).roles).toEqual(['south']);
  });

  it('may be more than one answer holds', async () => {
    expect((await login(options, 'bo')).roles).toEqual(TEAMS.toSorted());
    expect((await login({ ...options, nestedGroups: true }, 'bo')).roles).toEqual(expect.arrayContaining(TEAMS));
  });
});

it('reads escapes that are not UTF-8 as Latin-1, with a warning', async () => {
  const { name, logger } = await login({ ...bySearch, userSearch: '(&(uid={name})(ou=B\\fcro))' });
  expect(name).toBe('ana');
  expect(logger.entries).toMatchObject([{ level: 'warn', message: expect.stringContaining('\\fc is not UTF-8') }]);
});

it('does not give a group the groups of a user with its name', async () => {
  const roleSearch = '(|(member={dn})(description={name}))';
  expect((await login({ ...searched, roleSearch, nestedGroups: true })).roles).not.toContain('namesakes');
});

it('searches without pages where they are forbidden, and never takes a part of the groups for all', async () => {
  expect((await login({ ...searched, ...asSingle })).roles).toEqual(['Köln, Süd']);
  await expect(login({ ...searched, ...asSingle }, 'bo')).rejects.toThrow("server's size limit");
});

it('reads a list of groups that comes in ranges', async () => {
  alter('search', async (search, base, options) => {
    const from = Number(/range=(\d+)/.exec(options.attributes.join())?.[1] ?? 0);
    const [{ seeAlso, ...entry }] = (await search(base, { ...options, attributes: ['uid', 'seeAlso'] })).searchEntries;
    const range = `seeAlso;range=${from}-${from + 200 < seeAlso.length ? from + 199 : '*'}`;
    const asked = Object.fromEntries(options.attributes.map((name) => [name, []]));
    return { searchEntries: [{ ...asked, ...entry, [range]: seeAlso.slice(from, from + 200) }] };
  });
  expect((await login(listed, 'bo')).roles).toEqual(TEAMS.toSorted());
});

it('reads the escapes of a filter as UTF-8', async () => {
  expect((await login({ ...bySearch, userSearch: '(&(uid={name})(ou=B\\c3\\bc*))' })).name).toBe('ana');
});

describe('a logon name', () => {
  const options = { ...bySearch, userPattern: ['{name}@shop.test', 'SHOP\\{name}'] };
  const withLogonNames = (owners) =>
    alter('bind', (bind, name, password) => bind(owners[name] ? userDn(owners[name]) : name, password));

  it.each(['ana', 'ana@SHOP.test'])('binds for %s', async (typed) => {
    withLogonNames({ 'ana@shop.test': 'ana' });
    expect((await login(options, typed, 'ana-secret')).name).toBe('ana');
    expect((await login(options, typed, 'wrong')).failure).toEqual({ reason: 'wrong-credentials' });
  });

  it('does not open the entry of another user who has it as an account name', async () => {
    withLogonNames({ 'ana@shop.test': 'bo' });
    expect((await login(options, 'ana', 'bo-secret')).name).toBeUndefined();
  });
});

describe('the reason for a refusal', () => {
  it.each([
    ['wrong-password', bySearch, 'ana', 'wrong'],
    ['unknown-user', bySearch, 'nobody', 'x'],
    ['unusable-account', { ...bySearch, userSearch: '(mail={name})' }, 'desk@shop.test', 'ana-secret'],
    ['unusable-account', { ...bySearch, ...asSingle, userSearch: '(mail={name})' }, 'desk@shop.test', 'ana-secret'],
  ])('is %s in case %#', async (reason, ...attempt) => {
    expect((await login(...attempt)).failure).toMatchObject({ reason });
  });

  it('is logged for a right password whose entry may not be read', async () => {
    const { name, logger } = await login(byPattern, 'hidden');
    expect([name, logger.entries[0].details.err.message]).toEqual([
      undefined,
      expect.stringContaining('Give a bindDn'),
    ]);
  });

  it('is the state of the account, where the directory gives one', async () => {
    alter('bind', () =>
      Promise.reject(
        new InvalidCredentialsError(
          '80090308: LdapErr: DSID-0C09044E, comment: AcceptSecurityContext error, data 533, v2580',
        ),
      ),
    );
    expect((await login(byPattern)).failure.detail).toContain('is disabled');
  });

  it.each([
    [{ ...bySearch, ...asSingle, bindPassword: 'outdated' }, 'refused the bindDn uid=single'],
    [{ ...bySearch, userBase: 'ou=gone,dc=shop' }, 'the userBase ou=gone'],
    [{ ...searched, roleBase: 'ou=gone,dc=shop' }, 'the roleBase ou=gone'],
  ])('names the option at fault in case %#', (options, message) => expect(login(options)).rejects.toThrow(message));
});
