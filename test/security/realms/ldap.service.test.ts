import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { basicAuth, ldapRealm, lockOutRealm } from 'pipeweave/security';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { startSlapd } from '../../support/slapd';
import { ANA, basic, guarded } from '../support';
import { PEOPLE, realmContract, started } from './contract';

const dnOf = (name) => `cn=${name.replace(/[,+]/g, '\\$&')},ou=Büro\\, Nord,dc=shop`;
const ssha = (password) =>
  `{SSHA}${Buffer.concat([createHash('sha1').update(`${password}salt`).digest(), Buffer.from('salt')]).toString('base64')}`;
const ENTRIES = [
  { dn: 'dc=shop', objectClass: ['dcObject', 'organization'], dc: 'shop', o: 'shop' },
  { dn: 'cn=reader,dc=shop', objectClass: 'person', cn: 'reader', sn: 'reader', userPassword: 'reading' },
  { dn: 'ou=Büro\\, Nord,dc=shop', objectClass: 'organizationalUnit', ou: 'Büro, Nord' },
  ...PEOPLE.map(({ name, password, roles }, index) => ({
    dn: dnOf(name),
    objectClass: 'inetOrgPerson',
    cn: name,
    sn: 'same',
    mail: `${index}@shop.test`,
    userPassword: ssha(password),
    employeeType: roles,
  })),
  { dn: dnOf('Müller, B'), objectClass: 'person', cn: ['ana', 'Müller, B'], sn: 'other', userPassword: ANA.password },
  ...['admin', 'auditor', 'clerk'].map((role) => ({
    dn: `cn=${role},dc=shop`,
    objectClass: 'groupOfNames',
    cn: role,
    member: PEOPLE.filter(({ roles }) => roles.includes(role)).map(({ name }) => dnOf(name)),
  })),
];
const ACCESS =
  'access to attrs=userPassword by dn=cn=reader,dc=shop read by * auth\naccess to * by users read by * auth';

let first, second;
beforeAll(async () => {
  first = await startSlapd(ENTRIES, ACCESS);
  second = await startSlapd(ENTRIES, ACCESS);
});
afterAll(() => Promise.all([first?.close(), second?.close()]));

const reader = { bindDn: 'cn=reader,dc=shop', bindPassword: 'reading' };
const byPattern = { userPattern: ['cn={name},ou=gone,dc=shop', dnOf('{name}')] };
const bySearch = { ...reader, userBase: 'dc=shop', userSearch: '(&(objectClass=inetOrgPerson)(cn={name}))' };
const groups = { roleBase: 'dc=shop', roleSearch: '(member={dn})' };
const attribute = { roleAttribute: 'EMPLOYEETYPE' };
const realmOf = (options) => ldapRealm({ url: first.url, ...options });
const nameBy = async (realm, name = 'ana') => (await realm.authenticate(name, ANA.password))?.name;
const UNAVAILABLE = { code: 'PW_REALM_UNAVAILABLE' };

describe('by pattern, with roles by attribute', () =>
  realmContract(() => realmOf({ ...reader, ...byPattern, ...attribute })));
describe('by search, with roles by search, over StartTLS', () =>
  realmContract(() => realmOf({ ...bySearch, ...groups, startTls: true, tls: { ca: first.ca } })));
describe('by comparing, over ldaps', () =>
  realmContract(() =>
    realmOf({ ...bySearch, ...groups, passwordAttribute: 'userPassword', url: first.secureUrl, tls: { ca: first.ca } }),
  ));

it("needs no account of its own with a pattern, and gives the directory's spelling", async () => {
  const realm = await started(realmOf({ ...byPattern, ...groups }));
  expect(await realm.authenticate(' ANA', ANA.password)).toMatchObject({ name: 'ana', roles: ['admin'] });
});

it('names a user with several names by the one in the DN', async () => {
  expect(await nameBy(await started(realmOf(byPattern)), 'müller, b')).toBe('Müller, B');
});

it('takes a password that is too long for the directory as wrong, and not as an outage', async () => {
  expect(await (await started(realmOf(byPattern))).authenticate('ana', 'x'.repeat(300_000))).toBeUndefined();
});

it('signs in by another attribute, but not by one that several users share', async () => {
  const realm = await started(realmOf({ ...bySearch, userSearch: '(|(mail={name})(sn={name}))', nameAttribute: 'cn' }));
  expect([await nameBy(realm, '0@shop.test'), await nameBy(realm, 'same')]).toEqual(['ana', undefined]);
});

it.each([
  ['a certificate of another authority', () => ({ url: first.secureUrl, tls: { ca: second.ca } })],
  ['the same under StartTLS', () => ({ startTls: true, tls: { ca: second.ca } })],
  ['a wrong password of its own', () => ({ bindPassword: 'mistyped' })],
  ['a base that is not there', () => ({ userBase: 'ou=gone,dc=shop' })],
])('is unavailable with %s', async (_name, options) => {
  await expect(nameBy(await started(realmOf({ ...bySearch, ...options() })))).rejects.toMatchObject(UNAVAILABLE);
});

it('keeps a connection, and makes another, encrypted again, after an idle reset', async () => {
  const realm = await started(ldapRealm({ url: second.url, ...bySearch, startTls: true, tls: { ca: second.ca } }));
  const from = second.log().length;
  const count = (text) => second.log().slice(from).split(text).length - 1;
  expect([await nameBy(realm), await nameBy(realm)]).toEqual(['ana', 'ana']);
  await expect.poll(() => count('(idletimeout)'), { timeout: 20_000 }).toBeGreaterThan(0);
  expect(await nameBy(realm)).toBe('ana');
  await expect.poll(() => [count('ACCEPT from'), count('TLS established')]).toEqual([2, 2]);
});

it('gives up on a server that hangs, and goes on to the second', async () => {
  const silent = createServer((socket) => socket.on('error', () => {}).resume()).listen(0, '127.0.0.1');
  onTestFinished(() => void silent.close());
  await once(silent, 'listening');
  const options = { ...bySearch, url: `ldap://127.0.0.1:${(silent.address() as any).port}`, timeoutMs: 500 };
  await expect(nameBy(await started(ldapRealm({ ...options, startTls: true })))).rejects.toThrow('took over 500 ms');
  expect(await nameBy(await started(ldapRealm({ ...options, alternateUrl: first.url })))).toBe('ana');
});

it('fails over, answers 503 while both are down, locks nobody out, and comes back', async () => {
  const realm = lockOutRealm({ realm: realmOf({ ...bySearch, ...groups, alternateUrl: second.url }), maxFailures: 1 });
  const { answer } = await guarded({ valves: [basicAuth()], realm });
  const answers = [];
  for (const change of [() => {}, first.stop, second.stop, () => {}, first.start]) {
    await change();
    answers.push(await answer('/admin', basic(ANA)));
  }
  expect(answers).toEqual(['ana', 'ana', 503, 503, 'ana']);
});
