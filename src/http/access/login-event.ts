/** Why credentials were not accepted. More reasons may be added. */
export type LoginFailureReason =
  | 'unknown-user'
  | 'wrong-password'
  /** From a realm or an authenticator that does not say more. */
  | 'wrong-credentials'
  /** The user is known, but cannot sign in this way whatever the password. */
  | 'unusable-account'
  | 'locked-out'
  | 'malformed'
  | 'replayed'
  | 'expired'
  | 'invalid-token'
  | 'untrusted'
  | 'unavailable';

/** What a realm or an authenticator says of credentials that it does not accept. It must hold no secret. */
export interface LoginFailure {
  readonly reason: LoginFailureReason;
  /** A sentence for an administrator. */
  readonly detail?: string;
  /** Only where it is known to be a user's name, since people type passwords into the wrong field. */
  readonly name?: string;
  /**
   * Whether this failure is the one that locks the name.
   * @internal
   */
  readonly locks?: boolean;
}

/** Takes the reason for a refusal. */
export type Explain = (failure: LoginFailure) => void;

interface Attempt {
  /** Such as `'basicAuth'`, or `'login'` for `exchange.login()`. */
  readonly authenticator: string;
  readonly remoteAddress: string;
  readonly host: string;
  readonly contextPath: string;
}

/**
 * One check of credentials. A `'lock-out'` follows the failure that caused it.
 *
 * @example
 * createServer({ onLogin: (event) => audit.write(event), realm, contexts });
 */
export type LoginEvent =
  | (Attempt & { readonly type: 'success'; readonly name: string })
  | (Attempt & Omit<LoginFailure, 'locks'> & { readonly type: 'failure' | 'lock-out' });
