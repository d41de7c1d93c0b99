import { checkChoice, invalidOption } from '../errors/options';

/** A value that is sent beside a statement, never inside it. */
export type SqlValue = string | number | null;

/** What pg and PGlite resolve to, or mysql2's pair of result and fields. */
export type SqlResult =
  | { readonly rows: readonly unknown[]; readonly rowCount?: number | null; readonly affectedRows?: number }
  | readonly [result: unknown, fields?: unknown];

/**
 * Runs one parameterised statement. You own the pool, so you also close it.
 *
 * @example
 * const query: SqlQuery = (sql, values) => pool.query(sql, values); // pg and PGlite; with mysql2, pool.execute
 */
export type SqlQuery = (sql: string, values: SqlValue[]) => Promise<SqlResult>;

/** `'postgres'` writes `$1` and `"name"`; `'mysql'` writes `?` and backticks. */
export type SqlDialect = 'postgres' | 'mysql';

export type SqlRow = Readonly<Record<string, unknown>>;

const IDENTIFIER = /^[\p{L}_][\p{L}\p{N}_$-]*$/u;

/** Writes and runs statements in one dialect. The driver's errors pass through for the caller to name. */
export class SqlClient {
  readonly dialect: SqlDialect;

  /** `owner` names the factory in error messages, as in `sqlRealm()`. */
  constructor(
    private readonly owner: string,
    private readonly query: SqlQuery,
    dialect: SqlDialect = 'postgres',
  ) {
    if (typeof query !== 'function') {
      throw invalidOption(`${owner} needs "query", a function such as (sql, values) => pool.query(sql, values).`);
    }
    this.dialect = checkChoice(`${owner}'s dialect`, dialect, ['postgres', 'mysql']);
  }

  /** The placeholder at `position`, from 1. MySQL's have no numbers, so use each position once and in order. */
  placeholder(position: number): string {
    return this.dialect === 'postgres' ? `$${position}` : '?';
  }

  /** Checks and quotes the name that `option` gave. Quoting makes its case matter in PostgreSQL. */
  column(option: string, name: string): string {
    return this.quote(option, name, 1);
  }

  /** As `column`, but `schema.table` is allowed. */
  table(option: string, name: string): string {
    return this.quote(option, name, 2);
  }

  async rows(sql: string, values: SqlValue[]): Promise<readonly SqlRow[]> {
    const result = await this.query(sql, values);
    const rows: unknown = isPair(result) ? result[0] : result?.rows;
    if (!Array.isArray(rows) || rows.some(Array.isArray)) throw this.unreadable('rows as objects');
    return rows;
  }

  /** Runs an INSERT, UPDATE or DELETE, and gives the number of rows that it affected. */
  async execute(sql: string, values: SqlValue[]): Promise<number> {
    const result = await this.query(sql, values);
    const header = (isPair(result) ? result[0] : result) as { rowCount?: unknown; affectedRows?: unknown } | undefined;
    const count = header?.rowCount ?? header?.affectedRows;
    if (typeof count !== 'number') throw this.unreadable('count of affected rows');
    return count;
  }

  private quote(option: string, name: string, mostParts: number): string {
    const parts = typeof name === 'string' ? name.split('.') : [''];
    if (parts.length > mostParts || !parts.every((part) => IDENTIFIER.test(part))) {
      const form = `an unquoted name of letters, digits and underscores${mostParts > 1 ? ', or schema.name' : ''}`;
      throw invalidOption(`${this.owner}'s ${option} must be ${form}, not ${JSON.stringify(name)}.`);
    }
    const mark = this.dialect === 'postgres' ? '"' : '`';
    return parts.map((part) => mark + part + mark).join('.');
  }

  private unreadable(wanted: string): Error {
    return invalidOption(`${this.owner}'s query gave no ${wanted}. Return the driver's own result, unchanged.`);
  }
}

function isPair(result: SqlResult): result is readonly [unknown, unknown?] {
  return Array.isArray(result);
}
