import { checkKeys, invalidOption } from '../../errors/options';
import { CheckedRealm } from '../../http/access/checked-realm';
import type { Realm } from '../../http/access/realm';
import { principalFrom, type Principal } from '../../identity/principal';
import { PASSWORD_KEYS, PasswordChecker, type PasswordOptions } from '../passwords/checker';
import { Unreadable } from '../passwords/stored-password';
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
    if (user.password !== undefined && typeof user.password !== 'string') {
      throw invalidOption(`${owner} has a password that is not text. Put it in quotes, or leave it out.`);
    }
    const password = user.password === undefined ? undefined : checker.read(user.password);
    if (password instanceof Unreadable) throw invalidOption(`${owner} ${password.fault}`);
    accounts.set(principal.name, { principal, password });
  }
  return CheckedRealm.of(
    accountRealm(
      checker,
      (name) => accounts.get(name),
      () => accounts,
    ),
  );
}
