import { createHmac, randomBytes } from 'node:crypto';
import { checkCount, checkKeys } from '../../errors/options';

/** Counts failed logins under keys of 64 hex digits. A throw is answered with 503. */
export interface LockOutStore {
  count(key: string): Promise<number>;
  /** Atomically adds one. The count is forgotten `lifetimeMs` after its last rise. */
  add(key: string, lifetimeMs: number): Promise<void>;
  clear(key: string): Promise<void>;
}

interface Count {
  readonly failures: number;
  readonly expiresAt: number;
}

const SHARED_COUNTS = 2 ** 16;

/**
 * Counts in this process. Beyond `maxCounts` (default 100,000), names share a fixed number of further counts.
 * A flood may then lock a name too soon, but it never makes room by forgetting one.
 *
 * @example
 * lockOutRealm({ realm, store: memoryLockOutStore({ maxCounts: 10_000 }) });
 */
export function memoryLockOutStore(options: { readonly maxCounts?: number } = {}): LockOutStore {
  checkKeys('memoryLockOutStore()', options, ['maxCounts']);
  const max = checkCount('maxCounts', options.maxCounts ?? 100_000);
  const own = new Map<string, Count>();
  const shared = new Map<number, Count>();
  // Keyed, so that nobody can pick names that share a victim's count.
  const secret = randomBytes(16);
  const slotOf = (key: string): number =>
    createHmac('sha256', secret).update(key).digest().readUInt32BE() % SHARED_COUNTS;
  const live = (count: Count | undefined): number => (count && count.expiresAt > Date.now() ? count.failures : 0);
  const countOf = (key: string): number => live(own.get(key)) || (shared.size > 0 ? live(shared.get(slotOf(key))) : 0);

  return {
    count: async (key) => countOf(key),
    async add(key, lifetimeMs) {
      const count = { failures: countOf(key) + 1, expiresAt: Date.now() + lifetimeMs };
      // Set anew each time, so that the first entries are those that expire first.
      own.delete(key);
      for (const [oldest, other] of own) {
        if (live(other)) break;
        own.delete(oldest);
      }
      if (own.size < max) own.set(key, count);
      else shared.set(slotOf(key), count);
    },
    clear: async (key) => void own.delete(key),
  };
}
