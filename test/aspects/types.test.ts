import { expect, it } from 'vitest';
import { compile } from '../support/compile';

const service = (member: string) => `
  import { createToken } from 'pipeweave';
  import { Cached, Evicts, Retry, Timeout, Transactional, type Transactions } from 'pipeweave/aspects';
  const DB = createToken<Transactions<{ query(): void }>>('DB');
  const URL = createToken<string>('URL');
  class Users { ${member} }`;

const good = [
  '@Transactional(DB) @Retry({ attempts: 2 }) @Timeout(5) async save(id: string) {}',
  '@Cached({ ttlMs: 5 }) find(id: string, page?: number) {}',
  '@Cached({ ttlMs: 5, key: (id: string) => id }) find(id: string, page: number) {}',
  '@Cached({ ttlMs: 5, key: (id) => id }) find<T>(id: T) {}',
  '@Cached({ ttlMs: 5, key: () => 1 }) find(id: string) {}',
  '@Cached({ ttlMs: 5, key: (id: string, page?: number) => [id, page] }) find(id: string, page?: number) {}',
  '@Cached({ ttlMs: 5, key(this: Users, id: string) { return [this.region, id]; } }) find(id: string) {} region = 1;',
  "@Evicts('users', { key: (user: { id: string }) => user.id }) save(user: { id: string; name: string }) {}",
  "@Evicts('users') clear(reason: string) {}",
];
const bad = [
  '@Cached({ ttlMs: 5, key: (id: string) => id }) find(id: string | number) {}',
  '@Transactional(DB) save() {}',
  '@Transactional(URL) async save() {}',
  "@Transactional(DB, { propagation: 'never' }) async save() {}",
  '@Cached({ ttlMs: 5, key: (id: number) => id }) find(id: string) {}',
  '@Cached({ ttlMs: 5, key: (id: string, page: number) => [id, page] }) find(id: string) {}',
  '@Cached({ ttlMs: 5, store: URL }) async find() {}',
  "@Evicts('users', { key: (user: { id: string }) => user.id }) save(user: { name: string }) {}",
];
const errors = compile([...good, ...bad].map(service));

it.each(good.map((member, index) => [member, errors[index]]))('compiles %s', (_, found) => {
  expect(found).toEqual([]);
});

it.each(bad.map((member, index) => [member, errors[good.length + index]]))('does not compile %s', (_, found) => {
  expect(found).toHaveLength(1);
});
