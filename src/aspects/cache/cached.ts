import { createDecorator, type AnyCall, type DecoratedMethod, type Run } from '../../index';
import { checkOptions, checkPositive, invalid, refuseGenerator } from '../options';
import { report } from '../report';
import { currentScopes, isUnderWay } from '../transactions/scope';
import { cachesOf } from './caches';
import { MemoryEntries } from './memory-entries';
import { MethodCache, type KeyFunction, type Place } from './method-cache';
import { checkName, depsOf, partsOf, SHARED_OPTIONS, type KeyedDecorator, type StoreOption } from './options';
import type { CacheStore } from './shared-store';

interface CachedOptions<Args extends unknown[]> {
  /** How long a result is kept. */
  readonly ttlMs: number;
  /** What `@Evicts` calls it. Several methods may have one name. */
  readonly name?: string;
  /** Gives, as plain data, all that the result depends on. By default that is the instance and the arguments. */
  readonly key?: (...args: Args) => unknown;
  /** How many results memory holds before the least recently used goes. Default 1,000. */
  readonly maxEntries?: number;
  /** Keeps results there in place of memory: a store, or its token or class. */
  readonly store?: StoreOption;
  /** How long to wait for the store before doing without it. Default 500. */
  readonly storeTimeoutMs?: number;
}

/** The name in each `@Cached` that has been loaded. A test may leave a cache out, so its application cannot say. */
export const declaredNames = new Set<string>();

/**
 * Keeps a method's results. Concurrent misses share one call, failures are not kept, and a transaction bypasses it.
 *
 * @example
 * @Cached({ name: 'users', ttlMs: 60_000 })
 * async find(id: string) { ... }
 */
export const Cached = createDecorator(
  'Cached',
  { options: checked, deps: depsOf, async: ({ store }) => store !== undefined },
  (options, ...rest) => {
    const { store, method } = partsOf(options, rest);
    const title = `${method.service.name}.${method.name}`;
    const cache = cacheFor(title, options, store, method);
    let isToldUseless = false;
    return {
      around(call: AnyCall, next: () => unknown, run: Run): unknown {
        const key = cache.keyOf(call);
        const scopes = currentScopes();
        // A transaction must see its own writes, and nobody else may.
        if (!scopes.some(isUnderWay)) return cache.answer(call.service, key, next, run);
        if (!isToldUseless && scopes.some(({ caller }) => caller?.call === call)) {
          isToldUseless = true;
          const fault = invalid('Write @Cached above @Transactional, and both on the method.');
          report(method.logger, fault, `@Cached on ${title} keeps nothing, since it is always inside a transaction.`);
        }
        return next();
      },
    };
  },
) as <Args extends unknown[] = unknown[]>(options: CachedOptions<Args>) => KeyedDecorator<Args>;

function checked(options: CachedOptions<never>): CachedOptions<never> {
  const numbers = { ttlMs: 'number', maxEntries: 'number', storeTimeoutMs: 'number' };
  checkOptions('@Cached', options, { ...numbers, name: 'string', ...SHARED_OPTIONS });
  const { ttlMs, name, maxEntries, store, storeTimeoutMs } = options;
  checkPositive('The ttlMs of @Cached', ttlMs);
  if (maxEntries !== undefined) checkPositive('The maxEntries of @Cached', maxEntries);
  if (storeTimeoutMs !== undefined) checkPositive('The storeTimeoutMs of @Cached', storeTimeoutMs, 2 ** 31 - 1);
  if (maxEntries !== undefined && store !== undefined)
    throw invalid('The maxEntries of @Cached bounds memory. Set a limit in the store itself.');
  if (name !== undefined) {
    checkName('@Cached', name);
    declaredNames.add(name);
  }
  return options;
}

function cacheFor(
  title: string,
  { ttlMs, name, key, maxEntries = 1000, store: wanted, storeTimeoutMs }: CachedOptions<never>,
  store: CacheStore | undefined,
  method: DecoratedMethod,
): MethodCache {
  refuseGenerator(method);
  const caches = cachesOf(method);
  const named = caches.named(name);
  let place: Place;
  if (wanted === undefined) {
    place = { memory: new MemoryEntries(ttlMs, maxEntries) };
  } else {
    const shared = named.in(store!, method.logger, storeTimeoutMs);
    shared.longestTtlMs = Math.max(shared.longestTtlMs, ttlMs);
    place = { shared, method: { title, ttlMs, id: caches.idOf(method.service, method.name, name) } };
  }
  const cache = new MethodCache(title, key as KeyFunction | undefined, place, method.async);
  named.add(cache);
  return cache;
}
