import { setTimeout as sleep } from 'node:timers/promises';
import { combinedRealm, lockOutRealm, loginModuleRealm, memoryLockOutStore, memoryRealm } from 'pipeweave/security';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { quietLogger } from '../../support/app';
import { lockOutStoreContract } from '../store-contracts';
import { PEOPLE, realmContract, started } from './contract';

const memory = (users = PEOPLE) => memoryRealm({ users });
const down = { authenticate: () => Promise.reject(new Error('down')) };

describe('memoryRealm', () => {
  realmContract(memory);

  it('has users with no password, whom no password fits', async () => {
    const realm = memoryRealm({ users: [{ name: 'robot' }] });
    expect([await realm.findUser!('robot'), await realm.authenticate('robot', 'x')]).toEqual([
      { name: 'robot', roles: [] },
      undefined,
    ]);
  });

  it('refuses a name that is listed twice', () => expect(() => memory([PEOPLE[0], PEOPLE[0]])).toThrow('listed twice'));
});

describe('combinedRealm', () => {
  realmContract(() => combinedRealm({ realms: [memory(PEOPLE.slice(0, 2)), memory(PEOPLE.slice(2))] }));

  it('goes past a realm that is down, and is down only for users whom no other knows', async () => {
    const realm = combinedRealm({ realms: [down, memory()] });
    expect([(await realm.authenticate('cy', 'cy-secret'))?.name, await realm.authenticate('cy', 'x')]).toEqual([
      'cy',
      undefined,
    ]);
    await expect(realm.authenticate('other', 'x')).rejects.toMatchObject({ code: 'PW_REALM_UNAVAILABLE' });
  });

  it('stops what had started when another realm cannot', async () => {
    const stop = vi.fn();
    const realm = combinedRealm({
      realms: [
        { ...down, stop },
        { ...down, start: down.authenticate },
      ],
    });
    await expect(started(realm)).rejects.toThrow('down');
    expect(stop).toHaveBeenCalledOnce();
  });
});

describe('loginModuleRealm', () => {
  realmContract(() =>
    loginModuleRealm({
      modules: [
        { realm: memory(), flag: 'requisite' },
        { realm: memory([]), flag: 'optional' },
      ],
    }),
  );

  // Each module passes (+), fails (-) or is down (!). Then: those that were asked, and whose roles the user has.
  it.each([
    ['required+ sufficient+ requisite- optional-', '01', '01'],
    ['required+ sufficient- requisite+ optional-', '0123', '02'],
    ['required+ sufficient- requisite+ optional+', '0123', '023'],
    ['required+ sufficient- requisite- optional+', '012', undefined],
    ['required- sufficient+ requisite+ optional+', '0123', undefined],
    ['required- required+', '01', undefined],
    ['sufficient+ required-', '0', '0'],
    ['optional- optional+', '01', '1'],
    ['optional- sufficient-', '01', undefined],
    ['required+ optional!', '01', '0'],
    ['required! sufficient+', '0', 'PW_REALM_UNAVAILABLE'],
    ['optional- sufficient!', '01', 'PW_REALM_UNAVAILABLE'],
  ])('decides %s', async (list, expectedAsked, expected) => {
    let asked = '';
    const modules = list.split(' ').map((word, index) => ({
      flag: word.slice(0, -1) as never,
      realm: {
        authenticate(name) {
          asked += index;
          return word.endsWith('!')
            ? down.authenticate()
            : word.endsWith('+')
              ? { name, roles: [String(index)] }
              : undefined;
        },
      },
    }));
    const result = await Promise.resolve(loginModuleRealm({ modules }).authenticate('ana', 'pw')).then(
      (user) => user?.roles.join(''),
      ({ code }) => code,
    );
    expect([asked, result]).toEqual([expectedAsked, expected]);
  });
});

describe('lockOutRealm', () => {
  realmContract(() => lockOutRealm({ realm: memory() }));
  describe('its memory store', () => lockOutStoreContract(() => memoryLockOutStore()));

  function locking(options = {}) {
    const realm = lockOutRealm({ realm: memory(), ...options });
    const fail = async (times, name = 'cy') => {
      for (let index = 0; index < times; index++) await realm.authenticate(name, 'wrong');
    };
    return { realm, fail, passes: async (name = 'cy') => (await realm.authenticate(name, 'cy-secret')) !== undefined };
  }

  it('locks a name for 300 s after five failures in a row', async () => {
    vi.useFakeTimers({ toFake: ['Date'] });
    onTestFinished(() => void vi.useRealTimers());
    const { realm, fail, passes } = locking();
    const logger = quietLogger();
    await started(realm, logger);
    for (let round = 0; round < 2; round++) {
      await fail(4);
      expect(await passes()).toBe(true);
    }
    await fail(5);
    vi.setSystemTime(Date.now() + 299_000);
    await fail(1);
    expect(await passes()).toBe(false);
    vi.setSystemTime(Date.now() + 1000);
    expect([await passes(), logger.entries.map(({ level }) => level)]).toEqual([true, ['warn']]);
  });

  it('tries no more than five of a burst, and lets a burst of right passwords through', async () => {
    const authenticate = vi.fn((name, password) =>
      sleep(password === 'right' ? 0 : 5, password === 'right' ? { name, roles: [] } : undefined),
    );
    const { realm } = locking({ realm: { authenticate } });
    const burst = async (passwords) =>
      (await Promise.all(passwords.map((one) => realm.authenticate('cy', one)))).filter(Boolean).length;
    expect(await burst(Array(20).fill('right'))).toBe(20);
    expect([await burst([...Array(19).fill('wrong'), 'right']), authenticate.mock.calls.length]).toEqual([0, 25]);
  });

  it('counts spellings of a name together, and lets none clear the count of another', async () => {
    const together = locking();
    for (const name of ['CY', 'Cy', ' cy', 'cý', 'ｃy']) await together.fail(1, name);
    expect(await together.passes()).toBe(false);

    const { fail, passes } = locking({ realm: memory([PEOPLE[3], { ...PEOPLE[3], name: 'CY' }]) });
    await fail(4);
    expect(await passes('CY')).toBe(true);
    await fail(1);
    expect(await passes()).toBe(false);
  });

  it('unlocks nobody under a flood, and still locks', async () => {
    const { realm, fail, passes } = locking({
      store: memoryLockOutStore({ maxCounts: 10 }),
      realm: memory([PEOPLE[3], { ...PEOPLE[3], name: 'late' }]),
    });
    await started(realm);
    await fail(4);
    for (let index = 0; index < 200; index++) await fail(5, `flood ${index}`);
    await Promise.all([fail(1), fail(5, 'late')]);
    expect([await passes(), await passes('late')]).toEqual([false, false]);
  });

  it('does not count an outage, and denies when its own store is down', async () => {
    let inner: any = down;
    const { fail, passes } = locking({ realm: { authenticate: (...given) => inner.authenticate(...given) } });
    for (let index = 0; index < 6; index++) await expect(fail(1)).rejects.toThrow('down');
    inner = memory();
    expect(await passes()).toBe(true);
    await expect(locking({ store: { count: down.authenticate } }).passes()).rejects.toThrow('lock-out store failed');
  });
});
