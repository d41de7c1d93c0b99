import { PipeweaveError } from '../../errors/pipeweave-error';
import type { Contents } from './format';
import type { SessionStore } from './store';

/** How many one process leaves in a store that has no limit of its own. */
const MOST_SPARE = 100_000;
/** With more strangers' sessions than this for each spare one, the spare ones are left to those who are signing in. */
const MOST_FOR_EACH_SPARE = 10;

interface Spare {
  readonly expiresAt: number;
  /** Removes the session if it is still of its kind, and says whether it did. */
  giveUp(key: string, kind: Kind): Promise<boolean>;
}

/** `spare` holds only CSRF tokens or a request that awaits a login. `stranger` is any other that has no user. */
export type Kind = 'spare' | 'stranger';

/** Only this shows that a store is full rather than out of order, and so that the application's data has to give way. */
export class StoreFull extends PipeweaveError {}

const byStore = new WeakMap<SessionStore, SpareSessions>();

/** The requests that are steps of a login. */
export const loginSteps = new WeakSet<object>();

export function kindOf({ values, own }: Contents): Kind | undefined {
  if (![...own.keys()].every((name) => name === 'csrf' || name === 'savedRequest')) return undefined;
  return values.size === 0 && own.size > 0 ? 'spare' : 'stranger';
}

/** A store's sessions with no user, the least recently used first. Anybody can make them, so they must not keep users out. */
export class SpareSessions {
  private readonly byKind = { spare: new Map<string, Spare>(), stranger: new Map<string, Spare>() };

  static of(store: SessionStore): SpareSessions {
    if (!byStore.has(store)) byStore.set(store, new SpareSessions());
    return byStore.get(store)!;
  }

  get areTooMany(): boolean {
    return this.byKind.spare.size >= MOST_SPARE;
  }

  note(key: string, kind: Kind | undefined, spare: Spare): void {
    this.forget(key);
    // Most stores never fill, and there nothing else would bound the list of strangers.
    if (kind === 'stranger' && this.byKind.stranger.size >= MOST_SPARE) return;
    if (kind) this.byKind[kind].set(key, spare);
  }

  forget(key: string): void {
    this.byKind.spare.delete(key);
    this.byKind.stranger.delete(key);
  }

  forgetExpired(): void {
    for (const list of Object.values(this.byKind)) {
      for (const [key, { expiresAt }] of list) if (expiresAt <= Date.now()) list.delete(key);
    }
  }

  /** Gives up one, other than `kept`. False if there is none. */
  async makeRoom(kept: string | undefined, forLogin = false, refusal?: unknown): Promise<boolean> {
    for (const kind of this.kindsToGiveUp(forLogin, refusal instanceof StoreFull)) {
      for (const [key, spare] of this.byKind[kind]) {
        if (key === kept) continue;
        // At once, so that another request takes the next.
        this.forget(key);
        if (await spare.giveUp(key, kind)) return true;
      }
    }
    return false;
  }

  private kindsToGiveUp(forLogin: boolean, isFull: boolean): Kind[] {
    // Otherwise a flood would take each login page's session before its form came back.
    const scarce = this.byKind.spare.size * MOST_FOR_EACH_SPARE < this.byKind.stranger.size;
    if (!forLogin) return scarce ? [] : ['spare'];
    if (!isFull) return ['spare'];
    return scarce ? ['stranger', 'spare'] : ['spare', 'stranger'];
  }
}
