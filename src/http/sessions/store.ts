/** A session as a store holds it. */
export interface StoredSession {
  readonly data: string;
  /** In milliseconds since the epoch. */
  readonly expiresAt: number;
  /** Rises by one with each update. */
  readonly revision: number;
}

/** Keeps sessions under keys of 64 hex digits. It throws only when it is out of order, which answers 503. */
export interface SessionStore {
  /** `replaces` is the key of a session that is about to be deleted, so a store that is full has room. */
  create(key: string, session: StoredSession, replaces?: string): Promise<void>;
  /** Gives an expired session too, until it is swept. */
  load(key: string): Promise<StoredSession | undefined>;
  /** Atomically replaces the revision before `session.revision`. False if the key is gone or holds another. */
  update(key: string, session: StoredSession): Promise<boolean>;
  /** False if it was gone already. */
  delete(key: string): Promise<boolean>;
  /** Removes what had expired by `now`, and gives it. */
  sweep(now: number): Promise<{ readonly key: string; readonly data: string }[]>;
}
