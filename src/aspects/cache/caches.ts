import type { Class, DecoratedMethod, Logger } from '../../index';
import { invalid } from '../options';
import { hashOf } from './key';
import type { MethodCache } from './method-cache';
import { SharedStore, STORE_TIMEOUT_MS, type CacheStore } from './shared-store';

/** All that one name stands for, and `@Evicts` empties. */
class NamedCache {
  /** Held weakly, so that those of a child application go when it does. */
  private readonly methods = new Set<WeakRef<MethodCache>>();
  private readonly stores = new Map<CacheStore, SharedStore>();

  constructor(private readonly name: string | undefined) {}

  add(method: MethodCache): void {
    this.methods.add(new WeakRef(method));
  }

  /** Where its users ask for different timeouts, the longest holds. */
  in(store: CacheStore, logger: Logger, timeoutMs = STORE_TIMEOUT_MS): SharedStore {
    if (typeof store?.get !== 'function' || typeof store.set !== 'function') {
      throw invalid('Its store must have get(key) and set(key, value, ttlMs), as a Keyv has.');
    }
    const shared = this.stores.get(store) ?? new SharedStore(store, this.name, logger);
    shared.timeoutMs = Math.max(shared.timeoutMs, timeoutMs);
    this.stores.set(store, shared);
    return shared;
  }

  /** Evicts the entries of these keys, or else all. It gives a promise only if there are stores to wait for. */
  evict(groups: readonly string[] | undefined): Promise<unknown> | undefined {
    for (const reference of this.methods) {
      const method = reference.deref();
      if (method) method.evict(groups);
      else this.methods.delete(reference);
    }
    if (this.stores.size === 0) return undefined;
    return Promise.all([...this.stores.values()].map((store) => store.evict(groups)));
  }
}

/** The caches of one application and its children. */
class Caches {
  private readonly byName = new Map<string, NamedCache>();
  private readonly classesById = new Map<string, Class>();

  named(name: string | undefined): NamedCache {
    if (name === undefined) return new NamedCache(name);
    const cache = this.byName.get(name) ?? new NamedCache(name);
    this.byName.set(name, cache);
    return cache;
  }

  /** What stands for a method in a store. Two programs may each have a `Users`, so the class's text is part of it. */
  idOf(service: Class, method: string, name: string | undefined): string {
    const id = `${encodeURIComponent(`${service.name}.${method}`)}:${hashOf(String(service)).slice(0, 12)}`;
    const claim = `${id}:${name ?? ''}`;
    if ((this.classesById.get(claim) ?? service) !== service) {
      throw invalid(
        `Two classes named ${service.name} have the same text, so a store cannot tell them apart. Give each cache a name of its own.`,
      );
    }
    this.classesById.set(claim, service);
    return id;
  }
}

const byApplication = new WeakMap<object, Caches>();

export function cachesOf({ application }: DecoratedMethod): Caches {
  const caches = byApplication.get(application) ?? new Caches();
  byApplication.set(application, caches);
  return caches;
}
