import { lineageOf, type Class } from '../contract/token';
import { reject, type Ending } from '../contract/verdict';
import { coveredMethodsOf } from '../decorators/covered-methods';
import { createDecorator, type Decorator } from '../decorators/create-decorator';
import { usesOn } from '../decorators/uses';
import { HttpError } from '../errors/http-error';
import { invalidOption } from '../errors/options';
import { asCaller, currentCaller, followRequests, followsRequests, outlivedCaller } from './current';
import { hasRole, isTextList, principalFrom, type Principal } from './principal';

const NO_USER = 'This needs a signed-in user, and no constraint on this path has asked for one.';
const NO_REQUEST = 'There is no request here, and so no user. Call it inside runAs().';
const ENDED = 'The request or runAs() that started this has ended, and its user with it. Have it wait for the work.';

/**
 * Rejects a call of a service method, before its handlers run, unless the current request's user has one of the roles.
 * On a class it covers each method that has none of its own.
 *
 * @example
 * @RolesAllowed('admin') remove(id: string) { ... }
 */
export const RolesAllowed: (...roles: [string, ...string[]]) => Decorator = createDecorator(
  'RolesAllowed',
  {
    layer: 'guard',
    options(...roles: [string, ...string[]]) {
      if (!isTextList(roles) || roles.length === 0) {
        throw invalidOption("@RolesAllowed takes the names of roles, as in @RolesAllowed('admin', 'clerk').");
      }
      followRequests();
      return roles;
    },
  },
  (roles) => ({
    name: `RolesAllowed(${roles.join(', ')})`,
    handle(): Ending<'reject'> | undefined {
      const caller = currentCaller();
      if (caller?.principal && hasRole(caller.principal, roles, caller.declaredRoles)) return undefined;
      if (!caller) return reject(new HttpError(403, outlivedCaller() ? ENDED : NO_REQUEST));
      return reject(new HttpError(403, caller.principal ? undefined : NO_USER));
    },
  }),
);

/** The roles of each `@RolesAllowed` that a method's caller must meet. */
export function rolesAllowedOn(type: Class, method: string): (readonly string[])[] {
  return usesOn(type, method, coveredMethodsOf(lineageOf(type)).includes(method))
    .filter(({ use }) => use.decorator === RolesAllowed)
    .map(({ use }) => use.options as readonly string[]);
}

/**
 * Does work as a user where there is no request: in a job, a script or a test.
 * The user ends with the work, so return its promise. With `undefined` or `null` the work has no user, as a stranger's request has none.
 *
 * @example
 * await runAs({ name: 'nightly', roles: ['admin'] }, () => orders.purge());
 */
export function runAs<T>(principal: Principal | null | undefined, work: () => T): T {
  if (principal === undefined || principal === null) return asCaller({ principal: undefined, declaredRoles: [] }, work);
  const user = principalFrom(principal, 'The caller of runAs()');
  // No context declares roles here, so '*' is met by any that the user was given.
  return asCaller({ principal: user, declaredRoles: user.roles }, work);
}

/**
 * The user whom `@RolesAllowed` sees. It needs that decorator somewhere, or a server whose application has `ambient: true`.
 *
 * @example
 * @RolesAllowed('**') rename(title: string) { this.audit.record(currentPrincipal()!.name, title); }
 */
export function currentPrincipal(): Principal | undefined {
  const caller = currentCaller();
  if (caller || followsRequests()) return caller?.principal;
  throw invalidOption(
    'currentPrincipal() needs @RolesAllowed on some method, or ambient: true in the application of the server.',
  );
}
