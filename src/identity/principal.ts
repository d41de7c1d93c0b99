import { PipeweaveError } from '../errors/pipeweave-error';

/**
 * A user who has been authenticated. It is plain data that a session can store, and never holds a password.
 *
 * @example
 * const isAdmin = exchange.principal?.roles.includes('admin');
 */
export interface Principal {
  /** The name as the realm spells it, which may differ from what the user typed. */
  readonly name: string;
  readonly roles: readonly string[];
  /** What JSON can hold, such as a token's claims. */
  readonly attributes?: Readonly<Record<string, unknown>>;
}

/** Takes only a principal's own fields, so that a database row's password goes no further, and `true` is nobody. */
export function principalFrom(value: unknown, source: string): Principal {
  const { name, roles, attributes } = Object(value) as Partial<Principal>;
  if (typeof name !== 'string' || name === '' || !isTextList(roles)) {
    const message = `${source} gave something that is not a principal. Give { name: string, roles: string[] }.`;
    throw new PipeweaveError('PW_INVALID_OPTION', message);
  }
  return Object.freeze({ name, roles: Object.freeze([...new Set(roles)]), ...(attributes && { attributes }) });
}

/** `'**'` is anybody who is signed in, and `'*'` any of the roles that the context declares. */
export function hasRole(principal: Principal, allowed: readonly string[], declared: readonly string[]): boolean {
  const wanted = allowed.flatMap((role) => (role === '*' ? declared : role));
  return allowed.includes('**') || wanted.some((role) => principal.roles.includes(role));
}

export function isTextList(value: unknown): value is readonly string[] {
  return Array.isArray(value) && Array.from(value).every((item) => typeof item === 'string' && item !== '');
}
