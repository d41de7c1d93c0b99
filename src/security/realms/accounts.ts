import type { MaybePromise } from '../../engine/run/maybe-async';
import type { Explain } from '../../http/access/login-event';
import type { DigestReach, Realm } from '../../http/access/realm';
import type { Principal } from '../../identity/principal';
import { DIGEST_ALGORITHMS } from '../crypto';
import { reachOf, type PasswordChecker } from '../passwords/checker';
import type { StoredPassword } from '../passwords/stored-password';

export interface Account {
  readonly principal: Principal;
  /** Absent for a user who comes only by certificate or through a proxy. */
  readonly password: StoredPassword | undefined;
}

/** A realm over anything that can look up a user with a stored password. `all` is for one that can list its users. */
export function accountRealm(
  checker: PasswordChecker,
  find: (name: string, explain?: Explain) => MaybePromise<Account | undefined>,
  all?: () => ReadonlyMap<string, Account> | undefined,
): Realm {
  // Digest asks with each request.
  const reaches = new WeakMap<object, Map<string, DigestReach>>();

  function reach(realmName: string): DigestReach {
    const accounts = all?.();
    // An empty list is waiting for its first user.
    if (!accounts?.size) return checker.digestReach(realmName);
    const known = reaches.get(accounts) ?? new Map<string, DigestReach>();
    reaches.set(accounts, known);
    if (!known.has(realmName)) {
      const lists = [...accounts].map(([name, { password }]) =>
        DIGEST_ALGORITHMS.filter((algorithm) => password?.ha1?.(name, realmName, algorithm)),
      );
      known.set(realmName, reachOf(lists));
    }
    return known.get(realmName)!;
  }

  return {
    async authenticate(name, password, explain) {
      const account = await find(name, explain);
      if (await checker.check(name, password, account?.password)) return account!.principal;
      return refuse(account, account?.password ? undefined : 'The user has no stored password that is read.', explain);
    },
    findUser: async (name) => (await find(name))?.principal,
    digest: {
      algorithms: (realmName) => [...new Set([...checker.digestReach(realmName).some, ...reach(realmName).some])],
      reach,
      async authenticate(attempt, explain) {
        const { name, realmName, algorithm } = attempt;
        const account = await find(name, explain);
        if (checker.checkDigest(attempt, account?.password)) return account!.principal;
        const able = account?.password?.ha1?.(name, realmName, algorithm);
        const fault = `Digest needs the password stored as plain text, or as HA1-${algorithm} for '${realmName}'.`;
        return refuse(account, able ? undefined : fault, explain);
      },
    },
  };
}

function refuse(account: Account | undefined, fault: string | undefined, explain: Explain | undefined): undefined {
  const name = account?.principal.name;
  if (!account) explain?.({ reason: 'unknown-user' });
  else if (fault) explain?.({ reason: 'unusable-account', name, detail: fault });
  else explain?.({ reason: 'wrong-password', name });
  return undefined;
}
