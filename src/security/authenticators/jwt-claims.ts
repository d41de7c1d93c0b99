import { invalidOption } from '../../errors/options';
import { isTextList, type Principal } from '../../identity/principal';

/** A claim's name, or the names that lead to a nested one. */
type Claim = string | readonly string[];
type ClaimValue = string | number | boolean;
type Claims = Readonly<Record<string, unknown>>;

export interface JwtClaimOptions {
  /** Holds text or a whole number. Default `'sub'`. */
  readonly userClaim?: Claim;
  /** An array of roles, or text with spaces between them. Default `'roles'`. */
  readonly rolesClaim?: Claim;
  /** The value that each of these claims must have, or a list of values to choose from. Or a test of all the claims. */
  readonly claims?:
    Readonly<Record<string, ClaimValue | readonly ClaimValue[]>> | ((claims: Claims) => boolean | Promise<boolean>);
}

/** Makes the function that gives a verified token's user, or says what is wrong with its claims. */
export function claimReader(options: JwtClaimOptions): (claims: Claims) => Promise<Principal | string> {
  const { userClaim = 'sub', rolesClaim = 'roles' } = options;
  const path = [userClaim].flat();
  if (!isTextList(path) || path.length === 0) {
    throw invalidOption("The userClaim of jwtAuth() must be a claim's name, or an array of names for a nested one.");
  }
  const faultOf = claimCheckOf(options);

  return async (claims) => {
    const fault = await faultOf(claims);
    if (fault) return fault;
    const user = claimOf(claims, userClaim);
    // A larger number has been rounded, perhaps to another user's.
    const name = Number.isSafeInteger(user) ? String(user) : user;
    if (typeof name !== 'string' || name === '') return `The ${path.join('.')} claim names no user`;
    const listed = claimOf(claims, rolesClaim) ?? [];
    const roles = typeof listed === 'string' ? listed.split(' ').filter(Boolean) : listed;
    if (!isTextList(roles)) return `The ${[rolesClaim].flat().join('.')} claim is not a list of roles`;
    return { name, roles, attributes: claims };
  };
}

function claimCheckOf(options: JwtClaimOptions): (claims: Claims) => Promise<string | undefined> {
  const wanted = 'claims' in options ? options.claims : {};
  if (typeof wanted === 'function') {
    return async (claims) => ((await wanted(claims)) === true ? undefined : 'The claims are not accepted');
  }
  // An unset environment variable must not lift a check.
  if (typeof wanted !== 'object' || wanted === null || Array.isArray(wanted)) {
    throw invalidOption("The claims of jwtAuth() must be a function, or an object such as { token_use: 'access' }.");
  }
  const checks = Object.entries(wanted).map(([name, given]) => {
    const values: unknown[] = [given].flat();
    if (values.length > 0 && values.every(isClaimValue)) return { name, values };
    throw invalidOption(`jwtAuth() needs a value for the claim ${name}: text, a number, true or false.`);
  });
  return async (claims) => {
    const failed = checks.find(
      ({ name, values }) => ![claimOf(claims, name)].flat().some((value) => values.includes(value)),
    );
    return failed && `The ${failed.name} claim is missing or not accepted`;
  };
}

function isClaimValue(value: unknown): boolean {
  return value !== '' && ['string', 'number', 'boolean'].includes(typeof value);
}

function claimOf(claims: Claims, claim: Claim): unknown {
  let value: unknown = claims;
  for (const name of [claim].flat())
    value = Object.hasOwn(Object(value), name) ? Reflect.get(Object(value), name) : undefined;
  return value;
}
