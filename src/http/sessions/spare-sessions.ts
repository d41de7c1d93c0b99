import type { Contents } from './format';
import type { SessionStore } from './store';

/** How many one process leaves in a store that has no limit of its own. */
const MOST_SPARE = 100_000;

interface Spare {
  readonly expiresAt: number;
  /** Removes the session unless it has since become worth keeping, and says whether it did. */
  giveUp(key: string): Promise<boolean>;
}

const byStore = new WeakMap<SessionStore, SpareSessions>();

/** Whether a session holds only what the package keeps for a stranger: CSRF tokens, or a request that awaits a login. */
export function isSpare({ values, own }: Contents): boolean {
  return (
    values.size === 0 && own.size > 0 && [...own.keys()].every((name) => name === 'csrf' || name === 'savedRequest')
  );
}

/** A store's spare sessions, the least recently used first. Anybody can make them, so they must not keep users out. */
export class SpareSessions {
  private readonly byKey = new Map<string, Spare>();

  static of(store: SessionStore): SpareSessions {
    if (!byStore.has(store)) byStore.set(store, new SpareSessions());
    return byStore.get(store)!;
  }

  get areTooMany(): boolean {
    return this.byKey.size >= MOST_SPARE;
  }

  note(key: string, spare: Spare): void {
    this.byKey.delete(key);
    this.byKey.set(key, spare);
  }

  forget(key: string): void {
    this.byKey.delete(key);
  }

  forgetExpired(): void {
    for (const [key, { expiresAt }] of this.byKey) if (expiresAt <= Date.now()) this.byKey.delete(key);
  }

  /** Gives up one, other than `kept`. False if there is none. */
  async makeRoom(kept: string | undefined): Promise<boolean> {
    for (const [key, spare] of this.byKey) {
      if (key === kept) continue;
      // At once, so that another request takes the next.
      this.byKey.delete(key);
      if (await spare.giveUp(key)) return true;
    }
    return false;
  }
}
