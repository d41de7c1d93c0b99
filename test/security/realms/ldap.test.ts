import { ldapRealm } from 'pipeweave/security';
import { expect, it } from 'vitest';

it.each([
  [{ url: 'https://127.0.0.1' }, 'must be like'],
  [{ tls: { ca: '' } }, 'would not use it'],
  [{ userPattern: undefined }, 'either userPattern'],
  [{ userPattern: 'uid={0},dc=shop' }, 'uid={name}'],
  [{ bindDn: 'cn=reader', bindPassword: '' }, 'bindDn and bindPassword together'],
  [{ roleBase: 'dc=shop', roleSearch: '(member={0})' }, 'neither {name} nor {dn}'],
  [{ roleBase: 'dc=shop', roleSearch: '(&(member={dn})' }, 'must be a filter'],
  [{ userPattern: '{name}@shop.test' }, 'needs userBase and userSearch'],
  [{ userPattern: undefined, userBase: 'dc=shop', userSearch: '(uid={dn})' }, 'it has no {name}'],
  [{ roleBase: 'dc=shop', roleSearch: '(memberUid={name})', nestedGroups: true }, 'nestedGroups needs'],
])('refuses the options %j', (options, message) => {
  expect(() => ldapRealm({ url: 'ldap://127.0.0.1', userPattern: 'uid={name},dc=shop', ...options })).toThrow(message);
});
