import type { SessionStore, StoredSession } from '../../http/sessions/store';
import { scriptRunner, type RedisStoreOptions, type RunScript } from './scripts';

/** A sorted set of every key by its expiry. Redis's own expiry would not tell anybody. */
const INDEX = 'expiry';
/** Redis removes a session by itself this long after its end, in case no server is left to sweep it. */
const GRACE_MS = 86_400_000;
const BATCH = 200;

const WRITE = `
  if ARGV[6] ~= '' and redis.call('HGET', KEYS[1], 'revision') ~= ARGV[6] then return 0 end
  redis.call('HSET', KEYS[1], 'data', ARGV[2], 'expiresAt', ARGV[3], 'revision', ARGV[4])
  redis.call('PEXPIRE', KEYS[1], ARGV[5])
  redis.call('ZADD', KEYS[2], ARGV[3], ARGV[1])
  return 1`;
const LOAD = `return redis.call('HMGET', KEYS[1], 'data', 'expiresAt', 'revision')`;
const EXPIRED = `return redis.call('ZRANGEBYSCORE', KEYS[1], '-inf', ARGV[1], 'LIMIT', 0, ${BATCH})`;
/** With a time, only a session that had expired by then. */
const REMOVE = `
  local session = redis.call('HMGET', KEYS[1], 'data', 'expiresAt')
  if session[1] and ARGV[2] and tonumber(session[2]) > tonumber(ARGV[2]) then return false end
  redis.call('DEL', KEYS[1])
  redis.call('ZREM', KEYS[2], ARGV[1])
  return session[1]`;

/**
 * Keeps sessions in Redis, so that several processes share them. On a host or the server it serves single sign-on too.
 *
 * @example
 * createServer({ sessions: { store: redisSessionStore({ client: new Redis(url) }) }, contexts });
 */
export function redisSessionStore(options: RedisStoreOptions): SessionStore {
  return storeOver(scriptRunner('redisSessionStore()', 'session', options));
}

/**
 * Keeps single sign-on in Redis, where the contexts name their session stores one by one.
 *
 * @example
 * singleSignOn({ store: redisSignOnStore({ client }) });
 */
export function redisSignOnStore(options: RedisStoreOptions): SessionStore {
  return storeOver(scriptRunner('redisSignOnStore()', 'sign-on', options));
}

function storeOver(run: RunScript): SessionStore {
  async function write(
    key: string,
    { data, expiresAt, revision }: StoredSession,
    replaces: number | '',
  ): Promise<boolean> {
    const lifetimeMs = Math.max(0, Math.ceil(expiresAt - Date.now())) + GRACE_MS;
    return Boolean(Number(await run(WRITE, [key, INDEX], key, data, expiresAt, revision, lifetimeMs, replaces)));
  }
  const remove = (key: string, ...expiredBy: number[]): Promise<string | null> =>
    run(REMOVE, [key, INDEX], key, ...expiredBy);

  return {
    create: async (key, session) => void (await write(key, session, '')),
    update: (key, session) => write(key, session, session.revision - 1),
    delete: async (key) => (await remove(key)) !== null,
    async load(key) {
      const [data, expiresAt, revision] = await run<(string | null)[]>(LOAD, [key]);
      return data === null ? undefined : { data, expiresAt: Number(expiresAt), revision: Number(revision) };
    },
    async sweep(now) {
      const expired: { key: string; data: string }[] = [];
      let keys: string[];
      do {
        keys = await run(EXPIRED, [INDEX], now);
        const removed = await Promise.all(keys.map((key) => remove(key, now)));
        expired.push(...removed.flatMap((data, index) => (data === null ? [] : { key: keys[index], data })));
      } while (keys.length === BATCH);
      return expired;
    },
  };
}
