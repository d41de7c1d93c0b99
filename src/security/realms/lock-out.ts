import { checkCount, checkKeys, checkMs } from '../../errors/options';
import { CheckedRealm } from '../../http/access/checked-realm';
import type { Explain } from '../../http/access/login-event';
import type { Realm } from '../../http/access/realm';
import { askStore } from '../../http/sessions/records';
import type { Principal } from '../../identity/principal';
import { defaultLogger } from '../../lifecycle/logger';
import { hashOf } from '../crypto';
import { memoryLockOutStore, type LockOutStore } from './lock-out-store';

export interface LockOutRealmOptions {
  readonly realm: Realm;
  /** Default 5. */
  readonly maxFailures?: number;
  /** How long a lock lasts, and how long a failure is remembered. Default 5 minutes. */
  readonly lockOutMs?: number;
  /** Default `memoryLockOutStore()`. */
  readonly store?: LockOutStore;
}

type Answer = Promise<Principal | undefined>;

interface Attempt {
  check(): ReturnType<Realm['authenticate']>;
  /** False for right credentials that were only copied from an earlier request. */
  isFresh?(): Promise<boolean>;
  readonly explain: Explain | undefined;
}

/**
 * Locks a name after several wrong passwords. While it is locked, the right password fails like a wrong one.
 *
 * @example
 * lockOutRealm({ realm: usersFileRealm({ file: 'tomcat-users.xml' }), maxFailures: 10 });
 */
export function lockOutRealm(options: LockOutRealmOptions): Realm {
  checkKeys('lockOutRealm()', options, ['realm', 'maxFailures', 'lockOutMs', 'store']);
  const realm = CheckedRealm.of(options.realm);
  const maxFailures = checkCount('maxFailures', options.maxFailures ?? 5);
  const lockOutMs = Math.ceil(checkMs('lockOutMs', options.lockOutMs ?? 300_000, 1));
  const { store = memoryLockOutStore() } = options;
  const turns = new Map<string, Promise<unknown>>();
  let logger = defaultLogger;

  const each = <T>(keys: readonly string[], work: (key: string) => Promise<T>): Promise<T[]> =>
    askStore('lock-out', () => Promise.all(keys.map(work)));
  const failuresOf = async (keys: readonly string[]): Promise<number> =>
    Math.max(...(await each(keys, (key) => store.count(key))));

  async function judge(keys: readonly string[], { check, isFresh, explain }: Attempt): Answer {
    const locked = (): undefined => void explain?.({ reason: 'locked-out' });
    // The realm is not asked, since a password that it remembers would be answered faster than a wrong one.
    if ((await failuresOf(keys)) >= maxFailures) return locked();
    const principal = await check();
    // Read again, because another process may have locked the name meanwhile.
    const failures = await failuresOf(keys);
    if (failures >= maxFailures) return locked();
    if (principal) {
      if (failures > 0 && (!isFresh || (await isFresh()))) await each(keys, (key) => store.clear(key));
      return principal;
    }
    await each(keys, (key) => store.add(key, lockOutMs));
    if (failures + 1 === maxFailures) {
      // Not the name itself, which is sometimes a password that was typed into the wrong field.
      logger.warn({ nameHash: keys[0] }, 'A name is locked out.');
      explain?.({ reason: 'locked-out', locks: true, detail: `The name is locked for ${lockOutMs} ms.` });
    }
    return undefined;
  }

  /** One attempt at a time for each name, or a burst of guesses would all be tried before the first had failed. */
  async function inTurn(name: string, attempt: Attempt): Answer {
    const keys = keysOf(name);
    const [, folded] = keys;
    // An outage is passed down the line, so that those who wait do not each sit through a timeout of their own.
    const done = Promise.resolve(turns.get(folded)).then(() => judge(keys, attempt));
    turns.set(folded, done);
    try {
      return await done;
    } finally {
      if (turns.get(folded) === done) turns.delete(folded);
    }
  }

  const { digest, findUser } = realm;
  return CheckedRealm.of({
    authenticate: (name, password, explain) =>
      inTurn(name, { check: () => realm.authenticate(name, password, explain), explain }),
    // Guesses by a stranger must not sign out a user whom a certificate, a proxy or a session vouches for.
    findUser,
    digest: digest && {
      ...digest,
      authenticate: (given, explain) =>
        inTurn(given.name, { check: () => digest.authenticate(given, explain), isFresh: given.isFresh, explain }),
    },
    start(environment) {
      logger = environment.logger;
      return realm.start(environment);
    },
    stop: () => realm.stop(),
  });
}

/**
 * Two counts. Directories and databases ignore case, accents and spaces, so all such spellings share one.
 * Where they are different users, a login by one must not clear the failures of another, so each has its own as well.
 */
function keysOf(name: string): [exact: string, folded: string] {
  const folded = name
    .normalize('NFKD')
    .toLowerCase()
    .toUpperCase()
    .replace(/[\p{M}\p{Default_Ignorable_Code_Point}\s]/gu, '');
  return [hashOf('SHA-256', name).toString('hex'), hashOf('SHA-256', '\n', folded).toString('hex')];
}
