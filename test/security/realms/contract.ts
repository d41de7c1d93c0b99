import type { Realm } from 'pipeweave/security';
import { expect, it, onTestFinished } from 'vitest';
import { quietLogger } from '../../support/app';

/** Every realm under the contract holds these. */
export const PEOPLE = [
  { name: 'ana', password: 'pa:ss word', roles: ['admin'] },
  { name: 'zoë', password: 'größe£', roles: ['auditor', 'clerk'] },
  { name: "Doe, J. (O'Neil)+$&", password: '<&">\\*', roles: ['clerk'] },
  { name: 'cy', password: 'cy-secret', roles: [] },
];

export async function started(realm: Realm, logger = quietLogger()) {
  await realm.start?.({ logger });
  onTestFinished(async () => void (await realm.stop?.()));
  return realm;
}

/** What every realm must do. */
export function realmContract(open: () => Realm | Promise<Realm>) {
  const brief = (principal) => principal && { name: principal.name, roles: principal.roles.toSorted() };

  it.each(PEOPLE)('knows $name by password and by name, and tells no password', async ({ name, password, roles }) => {
    const realm = await started(await open());
    const principal = await realm.authenticate(name, password);
    expect([brief(principal), brief(await realm.findUser!(name))]).toEqual([
      { name, roles },
      { name, roles },
    ]);
    expect(Object.keys(principal!).filter((key) => key !== 'attributes')).toEqual(['name', 'roles']);
  });

  it('refuses a wrong, empty or padded password, and that of another user', async () => {
    const realm = await started(await open());
    for (const password of ['pa', '', 'pa:ss word ', 'cy-secret'])
      expect(await realm.authenticate('ana', password)).toBeUndefined();
  });

  it('takes a name as text', async () => {
    const realm = await started(await open());
    const names = [
      'nobody',
      '',
      '*',
      'a*',
      'an_',
      '%',
      'ana)(uid=*',
      'ana,ou=people',
      "' OR '1'='1",
      'ana\0',
      '\\',
      '#00',
      '__proto__',
      '{dn}',
      'x'.repeat(5000),
    ];
    for (const name of names) {
      expect([name, await realm.authenticate(name, 'pa:ss word'), await realm.findUser!(name)]).toEqual([
        name,
        undefined,
        undefined,
      ]);
    }
  });

  it('keeps overlapping logins apart', async () => {
    const realm = await started(await open());
    const attempts = PEOPLE.flatMap(({ name }) => PEOPLE.map((other) => ({ name, other })));
    const names = await Promise.all(
      attempts.map(async ({ name, other }) => (await realm.authenticate(name, other.password))?.name),
    );
    expect(names).toEqual(attempts.map(({ name, other }) => (name === other.name ? name : undefined)));
  });

  it('works again after it was stopped', async () => {
    const realm = await started(await open());
    await realm.authenticate('cy', 'cy-secret');
    await realm.stop?.();
    await realm.start?.({ logger: quietLogger() });
    expect((await realm.authenticate('cy', 'cy-secret'))?.name).toBe('cy');
  });
}

/** Makes Tomcat's two tables, and fills them with `PEOPLE`. */
export async function createTables(query, placeholders = '$1, $2') {
  await query('CREATE TABLE users (user_name VARCHAR(50), user_pass VARCHAR(200))', []);
  await query('CREATE TABLE user_roles (user_name VARCHAR(50), role_name CHAR(20))', []);
  for (const { name, password, roles } of PEOPLE) {
    await query(`INSERT INTO users VALUES (${placeholders})`, [name, password]);
    for (const role of roles) await query(`INSERT INTO user_roles VALUES (${placeholders})`, [name, role]);
  }
}
