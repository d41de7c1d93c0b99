import { randomUUID } from 'node:crypto';
import type { Client, Entry } from 'ldapts';
import { invalidOption } from '../../../errors/options';
import { CheckedRealm } from '../../../http/access/checked-realm';
import type { Explain, LoginFailure } from '../../../http/access/login-event';
import type { Realm } from '../../../http/access/realm';
import type { Principal } from '../../../identity/principal';
import { defaultLogger, logError } from '../../../lifecycle/logger';
import { PasswordChecker } from '../../passwords/checker';
import { Unreadable } from '../../passwords/stored-password';
import { accountRealm, type Account } from '../accounts';
import { Directory, loadLdap } from './directory';
import { fillDn, fillFilter, warningOfFilter } from './names';
import { checkLdapOptions, type LdapRealmOptions } from './options';
import { bindToSearch, nameOf, readEntry, refusalOfBind, searchUser, valuesOf } from './queries';
import { rolesOf } from './roles';

/**
 * Users in an LDAP directory. It needs the package `ldapts`.
 *
 * @example
 * ldapRealm({ url: 'ldaps://directory.shop.test', userPattern: 'uid={name},ou=people,dc=shop', roleAttribute: 'title' });
 */
export function ldapRealm(options: LdapRealmOptions): Realm {
  loadLdap();
  checkLdapOptions(options);
  const {
    bindDn = '',
    bindPassword = '',
    userBase,
    userSearch,
    passwordAttribute,
    roleAttribute,
    groupAttribute,
  } = options;
  const patterns = [options.userPattern ?? []].flat();
  const nameAttribute = options.nameAttribute ?? /([\w-]+)=\{name\}/.exec(userSearch ?? patterns[0])?.[1];
  if (!nameAttribute) throw invalidOption('ldapRealm() needs a nameAttribute, such as uid.');
  const directory = new Directory(options);
  const checker = new PasswordChecker('ldapRealm()', options, []);
  const attributes = [nameAttribute, passwordAttribute, roleAttribute, groupAttribute].flatMap((name) => name ?? []);
  let logger = defaultLogger;

  /** For what only an administrator can mend. */
  function complain(detail: string, explain: Explain | undefined): undefined {
    logError(logger, invalidOption(detail), 'A user of ldapRealm() is refused.');
    explain?.({ reason: 'unusable-account', detail });
    return undefined;
  }

  async function search(client: Client, name: string, explain: Explain | undefined): Promise<Entry | undefined> {
    const found = await searchUser(client, userBase!, fillFilter(userSearch!, { name, dn: '' }), attributes);
    if (found !== 'several') return found;
    explain?.({ reason: 'unusable-account', detail: 'The userSearch finds several entries for this name.' });
    return undefined;
  }

  async function findEntry(client: Client, name: string, explain: Explain | undefined): Promise<Entry | undefined> {
    await bindToSearch(client, bindDn, bindPassword);
    if (userSearch !== undefined) return search(client, name, explain);
    for (const pattern of patterns) {
      const entry = await readEntry(client, fillDn(pattern, name), attributes);
      if (entry) return entry;
    }
    return undefined;
  }

  /** Leaves the connection bound as whoever is to read the user's entry and groups. */
  async function binds(client: Client, as: string, password: string, explain: Explain): Promise<boolean> {
    const refusal = await refusalOfBind(client, as, password);
    if (refusal) explain(refusal);
    else if (bindDn) await bindToSearch(client, bindDn, bindPassword);
    return !refusal;
  }

  async function bindByDn(
    client: Client,
    name: string,
    password: string,
    explain: Explain,
  ): Promise<Entry | undefined> {
    for (const dn of patterns.map((pattern) => fillDn(pattern, name))) {
      if (!(await binds(client, dn, password, explain))) continue;
      const fault = `The password of ${dn} is right, but its entry cannot be read. Give a bindDn that may read it.`;
      return (await readEntry(client, dn, attributes)) ?? complain(fault, explain);
    }
    return undefined;
  }

  async function bindBySearch(
    client: Client,
    name: string,
    password: string,
    explain: Explain,
  ): Promise<Entry | undefined> {
    const entry = await findEntry(client, name, explain);
    if (entry) {
      const known = nameOf(entry, nameAttribute);
      const explainKnown = ({ reason, detail }: LoginFailure): void =>
        explain({ reason: reason === 'wrong-credentials' ? 'wrong-password' : reason, detail, name: known });
      return (await binds(client, entry.dn, password, explainKnown)) ? entry : undefined;
    }
    // An unknown name takes as many round trips as a known one.
    await refusalOfBind(client, `cn=${randomUUID()},${userBase}`, randomUUID());
    const hint = bindDn ? undefined : 'The search was anonymous, and a directory may hide its users from that.';
    explain({ reason: 'unknown-user', detail: hint });
    return undefined;
  }

  async function bindByLogonName(
    client: Client,
    typed: string,
    password: string,
    explain: Explain,
  ): Promise<Entry | undefined> {
    for (const pattern of patterns) {
      const [before, after] = pattern.split('{name}');
      const whole =
        typed.toLowerCase().startsWith(before.toLowerCase()) && typed.toLowerCase().endsWith(after.toLowerCase());
      const name = whole ? typed.slice(before.length, typed.length - after.length) : typed;
      if (!(await binds(client, before + name + after, password, explain))) continue;
      const entry = await search(client, name, explain);
      if (!entry)
        return complain(`The password of ${name} is right, but the userSearch does not find one entry.`, explain);
      // One user's logon name can be another's account name, so the entry that was found must take the password too.
      return (await binds(client, entry.dn, password, explain)) ? entry : undefined;
    }
    return undefined;
  }

  async function principalOf(client: Client, entry: Entry): Promise<Principal> {
    // The directory's spelling, so that `ANA` and `ana` are one principal.
    const name = nameOf(entry, nameAttribute);
    if (name === undefined)
      throw new Error(`${entry.dn} shows no ${nameAttribute}. Set nameAttribute to one that it does.`);
    return { name, roles: await rolesOf(client, options, entry, name), attributes: { dn: entry.dn } };
  }

  const find = (name: string, explain?: Explain): Promise<Account | undefined> =>
    directory.use(async (client) => {
      const entry = await findEntry(client, name, explain);
      if (!entry) return undefined;
      const [stored] = valuesOf(entry, passwordAttribute);
      const read = stored === undefined ? undefined : checker.read(stored);
      const password = read instanceof Unreadable ? complain(`${entry.dn} ${read.fault}`, explain) : read;
      return { principal: await principalOf(client, entry), password };
    });

  let bindEntry = bindByLogonName;
  if (userSearch === undefined) bindEntry = bindByDn;
  if (patterns.length === 0) bindEntry = bindBySearch;
  const bind: Realm['authenticate'] = (name, password, explain = () => {}) =>
    directory.use(async (client) => {
      const entry = await bindEntry(client, name, password, explain);
      return entry && principalOf(client, entry);
    });

  // `CheckedRealm` refuses an empty password, which a directory would take as an anonymous bind that succeeds.
  return CheckedRealm.of({
    ...accountRealm(checker, find),
    ...(passwordAttribute === undefined && { authenticate: bind, digest: undefined }),
    start(environment) {
      logger = environment.logger;
      for (const option of ['userSearch', 'roleSearch'] as const) {
        const warning = warningOfFilter(option, options[option]);
        if (warning) logger.warn({}, warning);
      }
    },
    stop: () => directory.close(),
  });
}
