import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PGlite } from '@electric-sql/pglite';
import { fileSessionStore, memorySessionStore, sqlSessionStore } from 'pipeweave/http';
import { afterAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { emptyDirectory } from '../../support/site';
import { newKey, sessionStoreContract, stored } from './contract';

describe('memory', () => sessionStoreContract(() => memorySessionStore()));

describe('file', () => {
  sessionStoreContract(() => fileSessionStore({ directory: join(emptyDirectory(), 'new') }));

  it.each(['', '{"version":1,"da', 'null', '\xff\x00'])(
    'sets the corrupt file %j aside, and loses no other',
    async (text) => {
      const [directory, bad, good] = [emptyDirectory(), newKey(), newKey()];
      const store = fileSessionStore({ directory });
      await store.create(good, stored());
      writeFileSync(join(directory, `${bad}.json`), text, 'latin1');
      expect([await store.sweep(0), await store.load(bad), await store.load(good)]).toEqual([[], undefined, stored()]);
      expect(readdirSync(directory)).toContain(`${bad}.json.corrupt`);
    },
  );

  it('sweeps a half-written file once nothing can be writing it', async () => {
    const directory = emptyDirectory();
    const store = fileSessionStore({ directory });
    for (const name of [`${newKey()}.json.tmp`, 'notes.tmp']) writeFileSync(join(directory, name), '{');
    await store.sweep(Date.now());
    expect(readdirSync(directory)).toHaveLength(2);
    await store.sweep(Date.now() + 120_000);
    expect(readdirSync(directory)).toEqual(['notes.tmp']);
  });

  it('takes no path for a key', async () => {
    await expect(fileSessionStore({ directory: emptyDirectory() }).load('../x')).rejects.toThrow('64 hex digits');
  });
});

describe('SQL on PGlite', () => {
  const database = new PGlite();
  afterAll(() => database.close());
  sessionStoreContract(() => sqlSessionStore({ query: (sql, values) => database.query(sql, values) }));

  it('adds an index for the sweep to a table that has none', async () => {
    await database.exec(
      'CREATE TABLE old (session_key TEXT PRIMARY KEY, data TEXT, expires_at BIGINT, revision BIGINT)',
    );
    await sqlSessionStore({ query: (sql, values) => database.query(sql, values), table: 'public.old' }).sweep(0);
    const { rows } = await database.query("SELECT indexdef FROM pg_indexes WHERE tablename = 'old'");
    expect(rows).toContainEqual({ indexdef: expect.stringContaining('(expires_at)') });
  });

  it('warns of an index that it may not create, until somebody has', async () => {
    const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
    onTestFinished(() => warn.mockRestore());
    const query = (sql, values) =>
      sql.startsWith('CREATE INDEX') ? Promise.reject(new Error('must be owner')) : database.query(sql, values);
    expect(await sqlSessionStore({ query, table: 'Theirs' }).sweep(0)).toEqual([]);
    await database.exec(warn.mock.calls[0][0].split('run: ')[1]);
    await sqlSessionStore({ query, table: 'Theirs' }).sweep(0);
    expect(warn.mock.calls).toEqual([[expect.stringContaining('must be owner')]]);
  });
});
