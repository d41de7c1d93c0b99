import { checkFlag, checkKeys, invalidOption } from '../../../errors/options';
import { PASSWORD_KEYS, type PasswordOptions } from '../../passwords/checker';
import type { DirectoryOptions } from './directory';
import { checkFilter } from './names';

/** Give `userPattern`, or `userBase` and `userSearch`, or for Active Directory all three. */
export interface LdapRealmOptions extends DirectoryOptions, PasswordOptions {
  /** The account that searches. Default: anonymous, and then the user once the password is known to be right. */
  readonly bindDn?: string;
  readonly bindPassword?: string;
  /**
   * What a user binds as. Several are tried in turn. It is a DN, such as `'uid={name},ou=people,dc=shop'`,
   * or like `'{name}@shop.test'`, in which case `userSearch` then finds the entry.
   */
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
  /** An attribute of the user that lists the DNs of its groups, such as `'memberOf'`. */
  readonly groupAttribute?: string;
  /** Only groups below it are roles. */
  readonly roleBase?: string;
  /** Finds the user's groups below `roleBase`, such as `'(member={dn})'` or `'(memberUid={name})'`. */
  readonly roleSearch?: string;
  /** The attribute of a group that names its role. Default `'cn'`. */
  readonly roleNameAttribute?: string;
  /** Also gives the groups that the user's groups are in, to any depth. */
  readonly nestedGroups?: boolean;
}

const KEYS = [
  ...['url', 'alternateUrl', 'startTls', 'tls', 'timeoutMs', 'bindDn', 'bindPassword'],
  ...['userPattern', 'userBase', 'userSearch', 'nameAttribute', 'passwordAttribute'],
  ...['roleAttribute', 'groupAttribute', 'roleBase', 'roleSearch', 'roleNameAttribute', 'nestedGroups'],
];

/** Such as `{name}@shop.test` or `SHOP\{name}`, which Active Directory takes in place of a DN. */
const LOGON_NAME = /^(\{name\}@[\w.-]+|[\w.-]+\\\{name\})$/;

export function checkLdapOptions(options: LdapRealmOptions): void {
  checkKeys('ldapRealm()', options, [...KEYS, ...PASSWORD_KEYS]);
  const { groupAttribute, roleSearch, userSearch } = options;
  const together = (one: keyof LdapRealmOptions, other: keyof LdapRealmOptions): void => {
    if (!options[one] !== !options[other]) throw invalidOption(`ldapRealm() takes ${one} and ${other} together.`);
  };
  together('bindDn', 'bindPassword');
  together('userBase', 'userSearch');
  if (roleSearch || !groupAttribute) together('roleBase', 'roleSearch');
  checkPatterns(options);
  if (userSearch !== undefined) checkFilter('userSearch', userSearch);
  if (roleSearch !== undefined) checkFilter('roleSearch', roleSearch);
  if (checkFlag('nestedGroups', options.nestedGroups ?? false) && !groupAttribute && !roleSearch?.includes('{dn}')) {
    throw invalidOption("nestedGroups needs a groupAttribute, or a roleSearch with {dn} such as '(member={dn})'.");
  }
}

function checkPatterns({ userPattern = [], userSearch, passwordAttribute }: LdapRealmOptions): void {
  const patterns = [userPattern].flat();
  if (patterns.length > 0 && patterns.every((pattern) => LOGON_NAME.test(pattern))) {
    if (userSearch !== undefined && passwordAttribute === undefined) return;
    throw invalidOption(
      `The userPattern '${patterns[0]}' of ldapRealm() is no DN, so it needs userBase and userSearch to find the entry, and takes no passwordAttribute.`,
    );
  }
  if (patterns.length > 0 === (userSearch !== undefined)) {
    throw invalidOption('ldapRealm() needs either userPattern, or userBase and userSearch.');
  }
  if (patterns.some((pattern) => !/=[^,]*\{name\}/.test(pattern))) {
    throw invalidOption(
      "Each userPattern of ldapRealm() must be a DN such as 'uid={name},ou=people,dc=shop', or each like '{name}@shop.test'.",
    );
  }
}
