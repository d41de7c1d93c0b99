import { checkKeys, invalidOption } from '../../errors/options';
import { CheckedRealm } from '../../http/access/checked-realm';
import type { Realm } from '../../http/access/realm';
import { principalFrom, type Principal } from '../../identity/principal';
import { PASSWORD_KEYS, PasswordChecker, UNREADABLE, type PasswordOptions } from '../passwords/checker';
import { accountRealm, type Account } from './accounts';

export interface MemoryRealmOptions extends PasswordOptions {
  /** A `password` is a stored one, or plain text unless `passwordFormats` says otherwise. */
  readonly users: readonly (Pick<Principal, 'name'> & Partial<Principal> & { readonly password?: string })[];
}

/**
 * A fixed list of users.
 *
 * @example
 * memoryRealm({ users: [{ name: 'ana', password: 'secret', roles: ['admin'] }] });
 */
export function memoryRealm(options: MemoryRealmOptions): Realm {
  checkKeys('memoryRealm()', options, ['users', ...PASSWORD_KEYS]);
  if (!Array.isArray(options.users)) throw invalidOption('memoryRealm() needs users, an array.');
  const checker = new PasswordChecker('memoryRealm()', options, ['plain']);
  const accounts = new Map<string, Account>();
  for (const user of options.users) {
    checkKeys('A user of memoryRealm()', user, ['name', 'password', 'roles', 'attributes']);
    const principal = principalFrom({ roles: [], ...user }, 'A user of memoryRealm()');
    const owner = `The user ${principal.name} of memoryRealm()`;
    if (accounts.has(principal.name)) throw invalidOption(`${owner} is listed twice. Keep one.`);
    const password = typeof user.password === 'string' ? checker.read(user.password) : undefined;
    if (user.password !== undefined && !password) throw invalidOption(`${owner} ${UNREADABLE}`);
    accounts.set(principal.name, { principal, password });
  }
  return CheckedRealm.of(accountRealm(checker, (name) => accounts.get(name)));
}
