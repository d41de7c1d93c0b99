import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PGlite } from '@electric-sql/pglite';
import { fileSessionStore, memorySessionStore, sqlSessionStore } from 'pipeweave/http';
import { afterAll, describe, expect, it } from 'vitest';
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

  it('takes no path for a key', async () => {
    await expect(fileSessionStore({ directory: emptyDirectory() }).load('../x')).rejects.toThrow('64 hex digits');
  });
});

describe('SQL on PGlite', () => {
  const database = new PGlite();
  afterAll(() => database.close());
  sessionStoreContract(() => sqlSessionStore({ query: (sql, values) => database.query(sql, values) }));
});
