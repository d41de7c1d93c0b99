import { COUNT_WINDOW, type NonceStore } from '../../security/authenticators/nonces';
import type { LockOutStore } from '../../security/realms/lock-out-store';
import { scriptRunner, type RedisStoreOptions } from './scripts';

/** A nonce is a sorted set of its spent counts. It begins with 0, since Redis keeps no empty set. */
const ADD_NONCE = `redis.call('ZADD', KEYS[1], 0, 0) redis.call('PEXPIRE', KEYS[1], ARGV[1])`;
const SPEND = `
  local highest, count = tonumber(redis.call('ZRANGE', KEYS[1], -1, -1)[1]), tonumber(ARGV[1])
  if not highest then return 'unknown' end
  if count <= highest - ${COUNT_WINDOW} or count > highest + ${COUNT_WINDOW} then return 'refused' end
  if redis.call('ZADD', KEYS[1], ARGV[1], ARGV[1]) == 0 then return 'refused' end
  redis.call('ZREMRANGEBYSCORE', KEYS[1], '-inf', count - ${COUNT_WINDOW})
  return 'accepted'`;

/**
 * Keeps Digest nonces in Redis, so that a response which one process has accepted cannot be replayed to another.
 *
 * @example
 * digestAuth({ store: redisNonceStore({ client }) });
 */
export function redisNonceStore(options: RedisStoreOptions): NonceStore {
  const run = scriptRunner('redisNonceStore()', 'nonce', options);
  return {
    add: async (nonce, lifetimeMs) => void (await run(ADD_NONCE, [nonce], lifetimeMs)),
    spend: (nonce, count) => run(SPEND, [nonce], count),
  };
}

/**
 * Keeps counts of failed logins in Redis, so that a name is locked in every process.
 *
 * @example
 * lockOutRealm({ realm, store: redisLockOutStore({ client }) });
 */
export function redisLockOutStore(options: RedisStoreOptions): LockOutStore {
  const run = scriptRunner('redisLockOutStore()', 'lock-out', options);
  return {
    count: async (key) => Number(await run(`return redis.call('GET', KEYS[1])`, [key])),
    add: async (key, lifetimeMs) =>
      void (await run(`redis.call('INCR', KEYS[1]) redis.call('PEXPIRE', KEYS[1], ARGV[1])`, [key], lifetimeMs)),
    clear: async (key) => void (await run(`redis.call('DEL', KEYS[1])`, [key])),
  };
}
