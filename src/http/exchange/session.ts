/** What the server remembers of one client. Changes are saved before the response ends. */
export interface Session {
  /** 128 random bits. It is a secret: keep it out of pages and logs. */
  readonly id: string;
  /** Whether this request made it. */
  readonly isNew: boolean;
  get<T = unknown>(name: string): T | undefined;
  /** Takes what JSON can hold. Anything else throws `PW_SESSION`, rather than coming back changed. */
  set(name: string, value: unknown): void;
  /**
   * Changes a value in the store at once and atomically, and gives the new one. `change` may be called again
   * if another request came between, so it should do nothing else. `undefined` removes the value.
   *
   * @example
   * await session.update<string[]>('cart', (items = []) => [...items, item]);
   */
  update<T>(name: string, change: (value: T | undefined) => T): Promise<T>;
  delete(name: string): void;
  /** Gives it a new id, and makes the old one worthless. Call it when a user signs in. */
  changeId(): Promise<void>;
  destroy(): Promise<void>;
}

export interface SessionEvent {
  readonly type: 'created' | 'id-changed' | 'destroyed' | 'expired';
  /** Its key in the store: a hash of its id, which is safe to log. */
  readonly key: string;
  readonly values: Readonly<Record<string, unknown>>;
}
