import { expect, test } from 'vitest';
import { SqlClient } from '../../src/sql/query';

const answering = (result, dialect?) => new SqlClient('store()', async () => result, dialect);

test('writes each dialect', () => {
  const [postgres, mysql] = [answering({}), answering({}, 'mysql')];
  expect([postgres.table('table', 'auth.user'), postgres.placeholder(2)]).toEqual(['"auth"."user"', '$2']);
  expect([mysql.table('table', 'auth.user'), mysql.placeholder(2)]).toEqual(['`auth`.`user`', '?']);
});

test.each(['', 'a b', 'a"b', 'a`b', 'a;b', 'a?', 'a.b.c', 'a.', 'a\n', 7])('refuses the name %j', (name) => {
  expect(() => answering({}).table('table', name as string)).toThrow(/store\(\)'s table must be/);
});

test('reads the results of each driver', async () => {
  expect(await answering({ rows: [{ a: 1 }] }).rows('', [])).toEqual([{ a: 1 }]);
  expect(await answering([[{ a: 1 }], []]).rows('', [])).toEqual([{ a: 1 }]);
  expect(await answering({ rows: [], rowCount: 0 }).execute('', [])).toBe(0);
  expect(await answering({ rows: [], affectedRows: 2 }).execute('', [])).toBe(2);
  expect(await answering([{ affectedRows: 3 }, undefined]).execute('', [])).toBe(3);
});

test.each([[undefined], [[]], [[{ a: 1 }]], [{ rows: [[1]] }]])('does not take %j for "no rows"', async (result) => {
  await expect(answering(result).rows('', [])).rejects.toThrow(/driver's own result/);
});
