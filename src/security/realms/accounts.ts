import type { MaybePromise } from '../../engine/run/maybe-async';
import type { Realm } from '../../http/access/realm';
import type { Principal } from '../../identity/principal';
import type { PasswordChecker } from '../passwords/checker';
import type { StoredPassword } from '../passwords/formats';

export interface Account {
  readonly principal: Principal;
  /** Absent for a user who comes only by certificate or through a proxy. */
  readonly password: StoredPassword | undefined;
}

/** A realm over anything that can look up a user with a stored password. */
export function accountRealm(
  checker: PasswordChecker,
  find: (name: string) => MaybePromise<Account | undefined>,
): Realm {
  return {
    async authenticate(name, password) {
      const account = await find(name);
      return (await checker.check(name, password, account?.password)) ? account!.principal : undefined;
    },
    findUser: async (name) => (await find(name))?.principal,
    digest: {
      algorithms: (realmName) => checker.digestAlgorithms(realmName),
      async authenticate(attempt) {
        const account = await find(attempt.name);
        return checker.checkDigest(attempt, account?.password) ? account!.principal : undefined;
      },
    },
  };
}
