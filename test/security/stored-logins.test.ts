import { PGlite } from '@electric-sql/pglite';
import { sqlSessionStore } from 'pipeweave/http';
import { it, onTestFinished } from 'vitest';
import { commands, expectStoredLogins } from './stored-logins';

it('opens logins of format 1 in the table of format 1', async () => {
  const db = new PGlite();
  onTestFinished(() => db.close());
  await db.exec(
    'CREATE TABLE pipeweave_sessions (session_key VARCHAR(64) PRIMARY KEY, data TEXT NOT NULL, expires_at BIGINT NOT NULL, revision BIGINT NOT NULL)',
  );
  for (const [, key, ...fields] of commands.filter(([name]) => name === 'HSET')) {
    const [data, expiresAt, revision] = ['data', 'expiresAt', 'revision'].map(
      (name) => fields[fields.indexOf(name) + 1],
    );
    await db.query('INSERT INTO pipeweave_sessions VALUES ($1, $2, $3, $4)', [
      key.slice(-64),
      data,
      expiresAt,
      revision,
    ]);
  }
  await expectStoredLogins(sqlSessionStore({ query: (sql, values) => db.query(sql, values) }));
});
