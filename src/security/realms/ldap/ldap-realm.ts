import { randomUUID } from 'node:crypto';
import type { Client, Entry } from 'ldapts';
import { checkKeys, invalidOption } from '../../../errors/options';
import { CheckedRealm } from '../../../http/access/checked-realm';
import type { Realm } from '../../../http/access/realm';
import type { Principal } from '../../../identity/principal';
import { defaultLogger, logError } from '../../../lifecycle/logger';
import { PASSWORD_KEYS, PasswordChecker, UNREADABLE, type PasswordOptions } from '../../passwords/checker';
import { accountRealm, type Account } from '../accounts';
import { Directory, loadLdap, type DirectoryOptions } from './directory';
import { bindsAs, checkFilter, fillDn, fillFilter, nameOf, readEntry, valuesOf } from './queries';

/** Give `userPattern`, or `userBase` and `userSearch`. */
export interface LdapRealmOptions extends DirectoryOptions, PasswordOptions {
  /** The account that searches. Default: anonymous, and then the user once the password is known to be right. */
  readonly bindDn?: string;
  readonly bindPassword?: string;
  /** A user's DN, such as `'uid={name},ou=people,dc=shop'`. Several are tried in turn. */
  readonly userPattern?: string | readonly string[];
  readonly userBase?: string;
  /** Finds exactly one entry anywhere below `userBase`, such as `'(mail={name})'`. */
  readonly userSearch?: string;
  /** Holds the principal's name. Default: the first attribute that is compared with `{name}`. */
  readonly nameAttribute?: string;
  /** Reads the stored password from this attribute and compares it here, in place of binding as the user. */
  readonly passwordAttribute?: string;
  /** An attribute of the user whose values are roles. */
  readonly roleAttribute?: string;
  readonly roleBase?: string;
  /** Finds the user's groups below `roleBase`, such as `'(member={dn})'` or `'(memberUid={name})'`. */
  readonly roleSearch?: string;
  /** The attribute of a group that names its role. Default `'cn'`. */
  readonly roleNameAttribute?: string;
}

const KEYS = [
  ...['url', 'alternateUrl', 'startTls', 'tls', 'timeoutMs', 'bindDn', 'bindPassword', 'userPattern', 'userBase'],
  ...[
    'userSearch',
    'nameAttribute',
    'passwordAttribute',
    'roleAttribute',
    'roleBase',
    'roleSearch',
    'roleNameAttribute',
  ],
];

/**
 * Users in an LDAP directory. It needs the package `ldapts`.
 *
 * @example
 * ldapRealm({ url: 'ldaps://directory.shop.test', userPattern: 'uid={name},ou=people,dc=shop', roleAttribute: 'title' });
 */
export function ldapRealm(options: LdapRealmOptions): Realm {
  checkKeys('ldapRealm()', options, [...KEYS, ...PASSWORD_KEYS]);
  loadLdap();
  const { bindDn = '', bindPassword = '', userBase, userSearch, passwordAttribute } = options;
  const { roleAttribute, roleBase, roleSearch, roleNameAttribute = 'cn' } = options;
  const patterns = [options.userPattern ?? []].flat();
  const nameAttribute = options.nameAttribute ?? /([\w-]+)=\{name\}/.exec(userSearch ?? patterns[0] ?? '')?.[1];
  check(options, patterns, nameAttribute);
  const directory = new Directory(options);
  const checker = new PasswordChecker('ldapRealm()', options, []);
  const attributes = [nameAttribute, passwordAttribute, roleAttribute].flatMap((name) => name ?? []);
  let logger = defaultLogger;

  async function findEntry(client: Client, name: string): Promise<Entry | undefined> {
    await client.bind(bindDn, bindPassword);
    for (const pattern of patterns) {
      const entry = await readEntry(client, fillDn(pattern, name), attributes);
      if (entry) return entry;
    }
    if (userSearch === undefined) return undefined;
    const filter = fillFilter(userSearch, { name, dn: '' });
    const { searchEntries } = await client.search(userBase!, { filter, attributes, sizeLimit: 2 });
    return searchEntries.length === 1 ? searchEntries[0] : undefined;
  }

  async function bindEntry(client: Client, name: string, password: string): Promise<Entry | undefined> {
    for (const dn of patterns.map((pattern) => fillDn(pattern, name))) {
      if (!(await bindsAs(client, dn, password))) continue;
      if (bindDn) await client.bind(bindDn, bindPassword);
      return readEntry(client, dn, attributes);
    }
    if (userSearch === undefined) return undefined;
    const entry = await findEntry(client, name);
    // An unknown name takes as many round trips as a known one.
    const bound = await bindsAs(client, entry?.dn ?? `cn=${randomUUID()},${userBase}`, entry ? password : randomUUID());
    if (bound && bindDn) await client.bind(bindDn, bindPassword);
    return bound ? entry : undefined;
  }

  async function principalOf(client: Client, entry: Entry): Promise<Principal> {
    // The directory's spelling, so that `ANA` and `ana` are one principal.
    const name = nameOf(entry, nameAttribute);
    if (name === undefined)
      throw new Error(`${entry.dn} shows no ${nameAttribute}. Set nameAttribute to one that it does.`);
    const roles = valuesOf(entry, roleAttribute);
    if (roleSearch !== undefined) {
      const filter = fillFilter(roleSearch, { name, dn: entry.dn });
      const { searchEntries } = await client.search(roleBase!, { filter, attributes: [roleNameAttribute] });
      roles.push(...searchEntries.flatMap((group) => valuesOf(group, roleNameAttribute)));
    }
    return { name, roles, attributes: { dn: entry.dn } };
  }

  const find = (name: string): Promise<Account | undefined> =>
    directory.use(async (client) => {
      const entry = await findEntry(client, name);
      if (!entry) return undefined;
      const [stored] = valuesOf(entry, passwordAttribute);
      const password = stored === undefined ? undefined : checker.read(stored);
      if (stored && !password)
        logError(logger, invalidOption(`${entry.dn} ${UNREADABLE}`), 'A user of ldapRealm() is refused.');
      return { principal: await principalOf(client, entry), password };
    });
  const bind: Realm['authenticate'] = (name, password) =>
    directory.use(async (client) => {
      const entry = await bindEntry(client, name, password);
      return entry && principalOf(client, entry);
    });

  // `CheckedRealm` refuses an empty password, which a directory would take as an anonymous bind that succeeds.
  return CheckedRealm.of({
    ...accountRealm(checker, find),
    ...(passwordAttribute === undefined && { authenticate: bind, digest: undefined }),
    start: (environment) => (logger = environment.logger),
    stop: () => directory.close(),
  });
}

function check(options: LdapRealmOptions, patterns: readonly string[], nameAttribute: string | undefined): void {
  for (const [one, other] of [
    ['bindDn', 'bindPassword'],
    ['userBase', 'userSearch'],
    ['roleBase', 'roleSearch'],
  ] as const) {
    if (!options[one] !== !options[other]) throw invalidOption(`ldapRealm() takes ${one} and ${other} together.`);
  }
  if (patterns.length > 0 === (options.userSearch !== undefined)) {
    throw invalidOption('ldapRealm() needs either userPattern, or userBase and userSearch.');
  }
  if (patterns.some((pattern) => !/=[^,]*\{name\}/.test(pattern))) {
    throw invalidOption("A userPattern of ldapRealm() must be a DN such as 'uid={name},ou=people,dc=shop'.");
  }
  for (const key of ['userSearch', 'roleSearch'] as const)
    if (options[key] !== undefined) checkFilter(key, options[key]);
  if (!nameAttribute) throw invalidOption('ldapRealm() needs a nameAttribute, such as uid.');
}
