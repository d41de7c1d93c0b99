import { checkChoice, checkKeys, invalidOption } from '../../errors/options';
import { CheckedRealm } from '../../http/access/checked-realm';
import type { DigestAlgorithm, Realm } from '../../http/access/realm';
import type { Principal } from '../../identity/principal';
import { StartStack } from '../../lifecycle/start-stack';
import { DIGEST_ALGORITHMS } from '../crypto';

const FLAGS = ['required', 'requisite', 'sufficient', 'optional'] as const;

export interface LoginModule {
  /** Any realm, or just `{ authenticate(name, password) }`. */
  readonly realm: Realm;
  /**
   * `required` must succeed, and the rest are asked either way. `requisite` must succeed, or the rest are not asked.
   * `sufficient` ends the list if it succeeds. `optional` only adds roles.
   */
  readonly flag: (typeof FLAGS)[number];
}

/**
 * Asks several realms by the rules of JAAS. The user has the roles of all that succeeded.
 *
 * @example
 * loginModuleRealm({ modules: [{ realm: directory, flag: 'requisite' }, { realm: extraRoles, flag: 'optional' }] });
 */
export function loginModuleRealm(options: { readonly modules: readonly LoginModule[] }): Realm {
  checkKeys('loginModuleRealm()', options, ['modules']);
  const modules = listOf('loginModuleRealm() needs modules', options.modules).map((module) => {
    checkKeys('A login module', module, ['realm', 'flag']);
    return {
      realm: CheckedRealm.of(module.realm),
      flag: checkChoice('The flag of a login module', module.flag, FLAGS),
    };
  });
  const started = new StartStack();
  /** Whether the list can succeed at something that only some realms can do. */
  const able = (test: (realm: CheckedRealm) => unknown): boolean =>
    modules.some(({ realm }) => test(realm)) && modules.every(({ realm, flag }) => !isNeeded(flag) || test(realm));
  const algorithms = (realmName: string): DigestAlgorithm[] =>
    DIGEST_ALGORITHMS.filter((algorithm) => able((realm) => realm.digest?.algorithms(realmName).includes(algorithm)));

  return CheckedRealm.of({
    authenticate: (name, password, explain) =>
      decide(modules, (realm) => realm.authenticate(name, password, explain), name),
    findUser: able((realm) => realm.findUser)
      ? (name) => decide(modules, (realm) => realm.findUser?.(name))
      : undefined,
    digest: {
      algorithms,
      reach(realmName) {
        const reaches = modules.flatMap(({ realm }) => realm.digest?.reach(realmName) ?? []);
        const some = algorithms(realmName).filter((algorithm) =>
          able((realm) => realm.digest?.reach(realmName).some.includes(algorithm)),
        );
        const serving = reaches.filter((reach) => reach.some.length > 0);
        return { some, all: some.filter((algorithm) => serving.every(({ all }) => all.includes(algorithm))) };
      },
      authenticate: (attempt, explain) =>
        decide(modules, (realm) => realm.digest?.authenticate(attempt, explain), attempt.name),
    },
    async start(environment) {
      try {
        for (const { realm } of modules) {
          await realm.start(environment);
          started.push('a realm', () => realm.stop());
        }
      } catch (error) {
        await started.unwind().catch(() => {});
        throw error;
      }
    },
    stop: () => started.unwind(),
  });
}

/**
 * Asks realms in turn until one knows the user and the password.
 *
 * @example
 * combinedRealm({ realms: [memoryRealm({ users: operators }), ldapRealm(directory)] });
 */
export function combinedRealm(options: { readonly realms: readonly Realm[] }): Realm {
  checkKeys('combinedRealm()', options, ['realms']);
  const realms = listOf('combinedRealm() needs realms', options.realms);
  return loginModuleRealm({ modules: realms.map((realm) => ({ realm, flag: 'sufficient' })) });
}

/** `name` is given where a password is being tried. */
async function decide(
  modules: readonly LoginModule[],
  ask: (realm: Realm) => ReturnType<Realm['authenticate']>,
  name?: string,
): Promise<Principal | undefined> {
  const accepted: Principal[] = [];
  const refusers: Realm[] = [];
  const outages: unknown[] = [];
  let vetoed = false;
  for (const { realm, flag } of modules) {
    try {
      const principal = await ask(realm);
      if (principal) accepted.push(principal);
      else refusers.push(realm);
      vetoed ||= !principal && isNeeded(flag);
      if (principal ? flag === 'sufficient' && !vetoed : flag === 'requisite') break;
    } catch (error) {
      if (isNeeded(flag)) throw error;
      outages.push(error);
    }
  }
  if (vetoed) return undefined;
  if (accepted.length > 0) return merge(accepted);
  if (outages.length === 0) return undefined;
  // A wrong password for a user whom a working realm knows is a refusal, or an outage would suspend that user's lock-out.
  for (const realm of refusers) if (name !== undefined && (await realm.findUser?.(name))) return undefined;
  throw outages[0];
}

function merge(principals: readonly Principal[]): Principal {
  const attributes = principals.toReversed().flatMap((principal) => principal.attributes ?? []);
  return {
    name: principals[0].name,
    roles: principals.flatMap(({ roles }) => roles),
    attributes: attributes.length > 0 ? Object.assign({}, ...attributes) : undefined,
  };
}

function isNeeded(flag: LoginModule['flag']): boolean {
  return flag === 'required' || flag === 'requisite';
}

function listOf<T>(need: string, list: readonly T[]): readonly T[] {
  if (Array.isArray(list) && list.length > 0) return list;
  throw invalidOption(`${need}, an array of at least one.`);
}
