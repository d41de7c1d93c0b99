import { checkKeys, checkMs, invalidOption } from '../../errors/options';
import { messageOf } from '../../errors/pipeweave-error';
import { CheckedRealm } from '../../http/access/checked-realm';
import type { Explain } from '../../http/access/login-event';
import type { Realm } from '../../http/access/realm';
import { endsWithin } from '../../lifecycle/deadline';
import { defaultLogger, logError } from '../../lifecycle/logger';
import { SqlClient, type SqlDialect, type SqlQuery } from '../../sql/query';
import { PASSWORD_KEYS, PasswordChecker, type PasswordOptions } from '../passwords/checker';
import { Unreadable } from '../passwords/stored-password';
import { accountRealm, type Account } from './accounts';
import { rolesIn, textOf } from './sql-roles';

export interface SqlRealmOptions extends PasswordOptions {
  readonly query: SqlQuery;
  /** Default `'postgres'`. */
  readonly dialect?: SqlDialect;
  /** Default `'users'`. */
  readonly userTable?: string;
  /** Default `'user_name'`. */
  readonly userNameColumn?: string;
  /** Default `'user_pass'`. */
  readonly passwordColumn?: string;
  /** A column of `userTable` that lists the user's roles: an array, JSON, or text with commas. */
  readonly rolesColumn?: string;
  /** Has a row for each user and role. Default `'user_roles'`, or with `rolesColumn` false, for none. */
  readonly roleTable?: string | false;
  /** The column of `roleTable` that has the user's name. Default: as `userNameColumn`. */
  readonly roleUserColumn?: string;
  /** Holds a role, or an array of them. Default `'role_name'`. */
  readonly roleNameColumn?: string;
  /** Default 5,000. */
  readonly timeoutMs?: number;
}

const NAMES = ['userTable', 'userNameColumn', 'passwordColumn', 'roleTable', 'roleUserColumn', 'roleNameColumn'];

/**
 * Users and roles in two tables or views.
 *
 * @example
 * sqlRealm({ query: (sql, values) => pool.query(sql, values), userTable: 'staff' });
 */
export function sqlRealm(options: SqlRealmOptions): Realm {
  checkKeys('sqlRealm()', options, ['query', 'dialect', 'rolesColumn', 'timeoutMs', ...NAMES, ...PASSWORD_KEYS]);
  const client = new SqlClient('sqlRealm()', options.query, options.dialect);
  const checker = new PasswordChecker('sqlRealm()', options, []);
  const timeoutMs = checkMs('timeoutMs', options.timeoutMs ?? 5000, 1);
  const statement = statementOf(client, options);
  // A table with one row for each user can hold several roles only as a list.
  const roleLists = options.roleTable === (options.userTable ?? 'users') ? 'arrays' : 'none';
  let logger = defaultLogger;

  async function find(asked: string, explain?: Explain): Promise<Account | undefined> {
    // It could not be told from a padded name, which may be another user's.
    if (asked !== asked.trimEnd()) return undefined;
    const asking = client
      .rows(statement, [asked])
      .catch((error) => (misfits(asked, error) ? [] : Promise.reject(error)));
    if (!(await endsWithin(timeoutMs, asking))) throw new Error(`The database took over ${timeoutMs} ms.`);
    const rows = await asking;
    if (rows.length === 0) return undefined;
    const name = textOf(rows[0].name);
    const stored = textOf(rows[0].stored);
    const complain = (fault: string): undefined => {
      const detail = `The user ${JSON.stringify(name)} ${fault}`;
      logError(logger, invalidOption(detail), 'A user of sqlRealm() is refused.');
      explain?.({ reason: 'unusable-account', name, detail });
    };
    if (rows.some((row) => textOf(row.name) !== name || textOf(row.stored) !== stored)) {
      return complain('has several rows. Make the column of names unique.');
    }
    const read = stored === '' ? undefined : checker.read(stored);
    const roles = rows.flatMap((row) => [...rolesIn(row.listed, 'arrays and commas'), ...rolesIn(row.role, roleLists)]);
    return { principal: { name, roles }, password: read instanceof Unreadable ? complain(read.fault) : read };
  }

  return CheckedRealm.of({ ...accountRealm(checker, find), start: (environment) => (logger = environment.logger) });
}

function statementOf(client: SqlClient, options: SqlRealmOptions): string {
  const { userTable = 'users', userNameColumn = 'user_name', passwordColumn = 'user_pass' } = options;
  const { rolesColumn, roleTable = rolesColumn === undefined && 'user_roles' } = options;
  const { roleUserColumn = userNameColumn, roleNameColumn = 'role_name' } = options;
  const name = `u.${client.column('userNameColumn', userNameColumn)}`;
  const as = (alias: string): string => `AS ${client.column(alias, alias)}`;
  let columns = `${name} ${as('name')}, u.${client.column('passwordColumn', passwordColumn)} ${as('stored')}`;
  if (rolesColumn !== undefined) columns += `, u.${client.column('rolesColumn', rolesColumn)} ${as('listed')}`;
  const from = `FROM ${client.table('userTable', userTable)} u`;
  const where = `WHERE ${name} = ${client.placeholder(1)}`;
  if (roleTable === false) return `SELECT ${columns} ${from} ${where}`;
  const join = `LEFT JOIN ${client.table('roleTable', roleTable)} r ON r.${client.column('roleUserColumn', roleUserColumn)} = ${name}`;
  return `SELECT ${columns}, r.${client.column('roleNameColumn', roleNameColumn)} ${as('role')} ${from} ${join} ${where}`;
}

/** Whether an error says only that the column's type or character set cannot hold the name. */
function misfits(name: string, error: unknown): boolean {
  const { code, errno } = Object(error) as { code?: unknown; errno?: unknown };
  // A broken view or join gives these codes too, so the name must be to blame.
  if (code === '22P02' || code === '22003') return messageOf(error).includes(`"${name}"`);
  return (code === '22P05' || errno === 1267 || errno === 3988) && /\P{ASCII}/u.test(name);
}
