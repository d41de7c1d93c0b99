import { PGlite } from '@electric-sql/pglite';
import { csrf, memorySessionStore, sqlSessionStore } from 'pipeweave/http';
import { formAuth } from 'pipeweave/security';
import { expect, it, onTestFinished } from 'vitest';
import { commands, expectStoredLogins } from './stored-logins';
import { ANA, fixture, guarded } from './support';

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

it('resumes a saved post with its CSRF tokens, and a URL that waits in the cookie', async () => {
  const { cookie, key, session, noteCookie } = JSON.parse(fixture('stored/saved-post.json'));
  const store = memorySessionStore();
  await store.create(key, session);
  const { send, answer } = await guarded({
    sessions: { store },
    valves: [formAuth({ loginPage: '/login' }), csrf()],
    endpoints: { '/': async (exchange) => (await exchange.form()).get('item') },
  });
  const body = new URLSearchParams({ j_username: ANA.name, j_password: ANA.password });
  const { headers } = await send('/j_security_check', { cookie }, { body });
  expect(await answer(headers.location!, { cookie: headers['set-cookie']![0].split(';')[0] })).toBe('tea');
  expect((await send('/j_security_check', { cookie: noteCookie }, { body })).headers.location).toBe('/order?a=1');
});

it.each([
  ['first', 'POST tea'],
  ['second', 'GET '],
])(
  'resumes a saved post that names its sender and has its token in a header, for the %s browser',
  async (agent, seen) => {
    const { cookie, key, session } = JSON.parse(fixture('stored/saved-post-sender.json'));
    const store = memorySessionStore();
    await store.create(key, session);
    const { send, answer } = await guarded({
      sessions: { store },
      valves: [formAuth({ loginPage: '/login' }), csrf()],
      endpoints: { '/': async (exchange) => `${exchange.method} ${await exchange.text()}` },
    });
    const body = new URLSearchParams({ j_username: ANA.name, j_password: ANA.password });
    const { headers } = await send('/j_security_check', { cookie, 'user-agent': agent }, { body });
    const signedIn = { cookie: headers['set-cookie']![0].split(';')[0], 'user-agent': agent };
    expect(await answer(headers.location!, signedIn)).toBe(seen);
  },
);
