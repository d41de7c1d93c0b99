import { checkKeys } from '../../errors/options';
import { messageOf } from '../../errors/pipeweave-error';
import { defaultLogger } from '../../lifecycle/logger';
import { SqlClient, type SqlDialect, type SqlQuery, type SqlValue } from '../../sql/query';
import type { SessionStore } from './store';

const POSTGRES_INDEX = `SELECT 1 FROM pg_index JOIN pg_attribute ON attrelid = indrelid AND attnum = indkey[0]
  WHERE indrelid = to_regclass($1) AND attname = 'expires_at'`;

export interface SqlSessionStoreOptions {
  readonly query: SqlQuery;
  /** Default `'postgres'`. */
  readonly dialect?: SqlDialect;
  /** Default `'pipeweave_sessions'`. It is created if it is missing, and so is its index. */
  readonly table?: string;
}

/**
 * Keeps sessions in a table, so they survive a restart and processes can share them.
 *
 * @example
 * sqlSessionStore({ query: (sql, values) => pool.query(sql, values) });
 */
export function sqlSessionStore(options: SqlSessionStoreOptions): SessionStore {
  checkKeys('sqlSessionStore()', options, ['query', 'dialect', 'table']);
  const client = new SqlClient('sqlSessionStore()', options.query, options.dialect);
  const name = options.table ?? 'pipeweave_sessions';
  const table = client.table('table', name);
  const index = client.column('table', `${name.split('.').at(-1)!.slice(0, 52)}_expires_at`);
  const [p1, p2, p3, p4, p5] = [1, 2, 3, 4, 5].map((position) => client.placeholder(position));
  const text = client.dialect === 'mysql' ? 'LONGTEXT' : 'TEXT';
  const columns = `session_key VARCHAR(64) PRIMARY KEY, data ${text} NOT NULL, expires_at BIGINT NOT NULL, revision BIGINT NOT NULL`;

  async function hasIndex(): Promise<boolean> {
    const found =
      client.dialect === 'mysql'
        ? client.rows(`SHOW INDEX FROM ${table} WHERE Column_name = 'expires_at' AND Seq_in_index = 1`, [])
        : client.rows(POSTGRES_INDEX, [table]);
    return (await found.catch(() => [])).length > 0;
  }

  /** Looks first, since even IF NOT EXISTS locks the table against writes. The store works without an index. */
  async function addIndex(): Promise<void> {
    if (await hasIndex()) return;
    const sql = `CREATE INDEX ${client.dialect === 'mysql' ? '' : 'IF NOT EXISTS '}${index} ON ${table} (expires_at)`;
    try {
      await options.query(sql, []);
    } catch (error) {
      // Another process may have been first.
      if (await hasIndex()) return;
      const cause = `sqlSessionStore() could not create an index (${messageOf(error)}), so each sweep reads the whole table.`;
      defaultLogger.warn({}, `${cause} As the table's owner, run: ${sql}`);
    }
  }

  let ready: Promise<unknown> | undefined;
  /** Looks first, so that an account which may not create tables can use one made for it. */
  function prepare(): Promise<unknown> {
    const look = (): Promise<unknown> => client.rows(`SELECT 1 FROM ${table} WHERE 1 = 0`, []);
    const create = (): Promise<unknown> =>
      // Another process may be creating it at the same moment.
      options
        .query(`CREATE TABLE IF NOT EXISTS ${table} (${columns})`, [])
        .catch((error: unknown) => look().catch(() => Promise.reject(error)));
    return (ready ??= look()
      .catch(create)
      .then(addIndex)
      .catch((error: unknown) => {
        ready = undefined;
        throw error;
      }));
  }
  const rows = (sql: string, ...values: SqlValue[]): ReturnType<SqlClient['rows']> =>
    prepare().then(() => client.rows(sql, values));
  const changes = (sql: string, ...values: SqlValue[]): Promise<boolean> =>
    prepare().then(async () => (await client.execute(sql, values)) > 0);

  return {
    async create(key, { data, expiresAt, revision }) {
      const sql = `INSERT INTO ${table} (session_key, data, expires_at, revision) VALUES (${p1}, ${p2}, ${p3}, ${p4})`;
      await changes(sql, key, data, expiresAt, revision);
    },
    async load(key) {
      const [row] = await rows(`SELECT data, expires_at, revision FROM ${table} WHERE session_key = ${p1}`, key);
      return row && { data: String(row.data), expiresAt: Number(row.expires_at), revision: Number(row.revision) };
    },
    update(key, { data, expiresAt, revision }) {
      const sql = `UPDATE ${table} SET data = ${p1}, expires_at = ${p2}, revision = ${p3} WHERE session_key = ${p4} AND revision = ${p5}`;
      return changes(sql, data, expiresAt, revision, key, revision - 1);
    },
    delete: (key) => changes(`DELETE FROM ${table} WHERE session_key = ${p1}`, key),
    async sweep(now) {
      const expired = [];
      for (const row of await rows(`SELECT session_key, data FROM ${table} WHERE expires_at <= ${p1}`, now)) {
        const key = String(row.session_key);
        const removed = await changes(
          `DELETE FROM ${table} WHERE session_key = ${p1} AND expires_at <= ${p2}`,
          key,
          now,
        );
        if (removed) expired.push({ key, data: String(row.data) });
      }
      return expired;
    },
  };
}
