import type { MaybePromise } from '../../engine/run/maybe-async';
import type { Principal } from '../../identity/principal';
import type { Logger } from '../../lifecycle/logger';
import type { Explain } from './login-event';

/** A hash of HTTP Digest authentication, as RFC 7616 names it. */
export type DigestAlgorithm = 'MD5' | 'SHA-256' | 'SHA-512-256';

/** One Digest response for a realm to check. */
export interface DigestAttempt {
  readonly name: string;
  readonly realmName: string;
  readonly algorithm: DigestAlgorithm;
  /** Whether the response is right for `ha1`, the lower-case hex hash of `name:realmName:password`. */
  verify(ha1: string): boolean;
  /**
   * Spends the nonce of a response that is right. False if the response is a copy, or its nonce is stale.
   * @internal
   */
  readonly isFresh?: () => Promise<boolean>;
}

/** The algorithms by which some of a realm's users can sign in, and those that serve each user whom any does. */
export interface DigestReach {
  readonly some: readonly DigestAlgorithm[];
  readonly all: readonly DigestAlgorithm[];
}

/**
 * Knows users, their passwords and their roles. Wrong credentials give `undefined`. A throw is an outage: 503.
 *
 * @example
 * const realm: Realm = {
 *   authenticate: async (name, password) => ((await accounts.check(name, password)) ? { name, roles: [] } : undefined),
 * };
 */
export interface Realm {
  /** It may tell `explain` why it refuses, for the event and the log. */
  authenticate(name: string, password: string, explain?: Explain): MaybePromise<Principal | undefined>;
  /** Looks up a user whom something else has vouched for: a client certificate, a proxy or single sign-on. */
  findUser?(name: string): MaybePromise<Principal | undefined>;
  /** Serves Digest, which needs passwords that are stored as plain text or as HA1. */
  readonly digest?: {
    algorithms(realmName: string): readonly DigestAlgorithm[];
    /**
     * Narrows `algorithms` by the passwords that are really stored.
     * @internal
     */
    reach?(realmName: string): DigestReach;
    authenticate(attempt: DigestAttempt, explain?: Explain): MaybePromise<Principal | undefined>;
  };
  /** Called once before the first request, however many containers share the realm. A throw stops start-up. */
  start?(environment: { readonly logger: Logger }): unknown;
  /** Called when the last container that uses it has stopped. */
  stop?(): unknown;
}
