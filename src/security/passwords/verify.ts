import { checkKeys, invalidOption } from '../../errors/options';
import { isPassword } from '../../http/access/checked-realm';
import { PASSWORD_KEYS, PasswordChecker, type PasswordOptions } from './checker';
import { Unreadable } from './stored-password';

export interface VerifyPasswordOptions extends PasswordOptions {
  /** The user's name, which is part of an HA1 password. */
  readonly name?: string;
}

/**
 * Checks a password against a stored one, as a realm does. With none stored it is false, after as much work as one
 * from `hashPassword` takes. A stored value that cannot be read throws.
 *
 * @example
 * if (!(await verifyPassword(given, user?.passwordHash))) throw new HttpError(401);
 */
export async function verifyPassword(
  password: string,
  stored: string | null | undefined,
  options: VerifyPasswordOptions = {},
): Promise<boolean> {
  checkKeys('verifyPassword()', options, ['name', ...PASSWORD_KEYS]);
  const checker = new PasswordChecker('verifyPassword()', options, []);
  if (options.name === undefined && options.passwordFormats?.some((format) => format.startsWith('HA1-'))) {
    throw invalidOption("verifyPassword() needs the user's name to check an HA1 password.");
  }
  if (stored && typeof stored !== 'string') throw invalidOption('verifyPassword() takes the stored password as text.');
  const read = stored ? checker.read(stored) : undefined;
  if (read instanceof Unreadable) throw invalidOption(`The second argument of verifyPassword() ${read.fault}`);
  return isPassword(password) && checker.check(options.name ?? '', password, read);
}
