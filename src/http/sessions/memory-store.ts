import { checkCount, checkKeys } from '../../errors/options';
import { StoreFull } from './spare-sessions';
import type { SessionStore, StoredSession } from './store';

/**
 * Keeps sessions in this process. At `maxSessions` (default 100,000) it refuses new ones, because evicting would
 * let a flood of strangers sign users out. Those that hold only a CSRF token or a saved request then make way,
 * and for a login so does any other that has no user.
 *
 * @example
 * createServer({ sessions: { store: memorySessionStore({ maxSessions: 5000 }) }, contexts });
 */
export function memorySessionStore(options: { readonly maxSessions?: number } = {}): SessionStore {
  checkKeys('memorySessionStore()', options, ['maxSessions']);
  const max = checkCount('maxSessions', options.maxSessions ?? 100_000);
  const sessions = new Map<string, StoredSession>();
  return {
    async create(key, session, replaces) {
      if (sessions.size >= max && (replaces === undefined || !sessions.has(replaces))) {
        const fix = 'Raise maxSessions, lower idleTimeoutMs, or use another store.';
        throw new StoreFull('PW_STORE_UNAVAILABLE', `There are already ${max} sessions in memory. ${fix}`);
      }
      sessions.set(key, session);
    },
    load: async (key) => sessions.get(key),
    async update(key, session) {
      if (sessions.get(key)?.revision !== session.revision - 1) return false;
      sessions.set(key, session);
      return true;
    },
    delete: async (key) => sessions.delete(key),
    async sweep(now) {
      const expired = [...sessions].filter(([, { expiresAt }]) => expiresAt <= now);
      for (const [key] of expired) sessions.delete(key);
      return expired.map(([key, { data }]) => ({ key, data }));
    },
  };
}
