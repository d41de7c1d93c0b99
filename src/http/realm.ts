import type { Logger } from '../lifecycle/logger';

/** What a principal's attribute may hold: anything that JSON keeps as it is. */
export type AttributeValue =
  string | number | boolean | null | readonly AttributeValue[] | { readonly [key: string]: AttributeValue };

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
  readonly attributes?: Readonly<Record<string, AttributeValue>>;
}

/** A hash of HTTP Digest authentication, as RFC 7616 names it. */
export type DigestAlgorithm = 'MD5' | 'SHA-256' | 'SHA-512-256';

/** One Digest response for a realm to check. */
export interface DigestAttempt {
  readonly name: string;
  readonly realmName: string;
  readonly algorithm: DigestAlgorithm;
  /**
   * Whether the response is right for `ha1`, the lower-case hex hash of `name:realmName:password`.
   * It may be called several times, with a decoy too, so it must have no side effects and keep nothing.
   */
  verify(ha1: string): boolean;
}

/** The part of a realm that serves Digest, which needs passwords stored as plain text or as HA1. */
export interface RealmDigest {
  /** The algorithms that it can check under this realm name; perhaps none. Known before the realm starts. */
  algorithms(realmName: string): readonly DigestAlgorithm[];
  authenticate(attempt: DigestAttempt): Promise<Principal | undefined>;
}

/** What a container hands to its realm at start-up. */
export interface RealmEnvironment {
  readonly logger: Logger;
}

/**
 * Knows users, their passwords and their roles. Wrong credentials give `undefined`. A back end that cannot answer
 * throws a `PipeweaveError` with the code `PW_REALM_UNAVAILABLE`, which a client sees as 503.
 *
 * @example
 * const realm: Realm = {
 *   authenticate: async (name, password) => ((await accounts.check(name, password)) ? { name, roles: [] } : undefined),
 *   findUser: async (name) => ((await accounts.isActive(name)) ? { name, roles: [] } : undefined),
 * };
 */
export interface Realm {
  authenticate(name: string, password: string): Promise<Principal | undefined>;
  /**
   * Looks up a user whom something else has vouched for: a client certificate, a proxy or single sign-on.
   * A user who was removed or is locked out gives `undefined`.
   */
  findUser(name: string): Promise<Principal | undefined>;
  /** Absent when the realm cannot serve Digest. */
  readonly digest?: RealmDigest;
  /** Called once before the first request, however many containers share the realm. A throw stops start-up. */
  start?(environment: RealmEnvironment): void | Promise<void>;
  /** Called once the last container that uses the realm has stopped. `start` may follow. */
  stop?(): void | Promise<void>;
  /** Called periodically while started. */
  tick?(): void | Promise<void>;
}
