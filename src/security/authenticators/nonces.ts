import { checkCount, checkKeys } from '../../errors/options';

/** How far a request's count may lie behind or ahead of the highest one so far. */
export const COUNT_WINDOW = 100;

/** Keeps the nonces of Digest authentication, and the counts that each was used with. A throw is answered with 503. */
export interface NonceStore {
  add(nonce: string, lifetimeMs: number): Promise<void>;
  /**
   * Atomically spends a count. It is `'refused'` if it was spent before, or is 100 or more behind the highest so far,
   * or more than 100 ahead. A nonce that has expired or was never added is `'unknown'`.
   */
  spend(nonce: string, count: number): Promise<'accepted' | 'refused' | 'unknown'>;
}

/**
 * Keeps the latest `maxNonces` (default 1,000) in this process. A client whose nonce was dropped gets another.
 *
 * @example
 * digestAuth({ store: memoryNonceStore({ maxNonces: 10_000 }) });
 */
export function memoryNonceStore(options: { readonly maxNonces?: number } = {}): NonceStore {
  checkKeys('memoryNonceStore()', options, ['maxNonces']);
  const max = checkCount('maxNonces', options.maxNonces ?? 1000);
  const nonces = new Map<string, { readonly expiresAt: number; spent: number[] }>();
  return {
    async add(nonce, lifetimeMs) {
      for (const [oldest, { expiresAt }] of nonces) {
        if (nonces.size < max && expiresAt > Date.now()) break;
        nonces.delete(oldest);
      }
      nonces.set(nonce, { expiresAt: Date.now() + lifetimeMs, spent: [] });
    },
    async spend(nonce, count) {
      const entry = nonces.get(nonce);
      if (!entry || entry.expiresAt <= Date.now()) return 'unknown';
      const highest = Math.max(0, ...entry.spent);
      if (count <= highest - COUNT_WINDOW || count > highest + COUNT_WINDOW || entry.spent.includes(count))
        return 'refused';
      entry.spent = [...entry.spent.filter((other) => other > count - COUNT_WINDOW), count];
      return 'accepted';
    },
  };
}
