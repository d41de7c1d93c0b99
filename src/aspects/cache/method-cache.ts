import { types } from 'node:util';
import { createAmbient, PipeweaveError, RejectedError, type AnyCall, type Run } from '../../index';
import { keyOf, type CacheKey } from './key';
import type { MemoryEntries } from './memory-entries';
import type { SharedStore, StoredMethod } from './shared-store';

export type KeyFunction = (this: object, ...args: unknown[]) => unknown;

/** Where a method's results are. */
export type Place =
  { readonly memory: MemoryEntries } | { readonly shared: SharedStore; readonly method: StoredMethod };

/** A call whose result others with the same key wait for. */
interface Miss {
  readonly group: string;
  readonly run: Run;
  result?: Promise<unknown>;
}

/** The misses that the calling code is part of, and so cannot wait for. */
const missesAbove = createAmbient<readonly Miss[]>();

/** The cache of one method in one application. */
export class MethodCache {
  /** A miss that is no longer here was overtaken by an eviction, and stores nothing. */
  private readonly misses = new Map<string, Miss>();
  private readonly instances = new WeakMap<object, number>();
  private instanceCount = 0;

  constructor(
    private readonly title: string,
    private readonly key: KeyFunction | undefined,
    private readonly place: Place,
    /** Whether it is known to give a promise. One that never does is spared the ambient store. */
    private isAsync: boolean,
  ) {}

  keyOf({ service, args }: AnyCall): CacheKey {
    return keyOf(`@Cached on ${this.title}`, this.key ? [this.key.apply(service, args)] : args);
  }

  answer(service: object, key: CacheKey, next: () => unknown, run: Run): unknown {
    const id = this.key ? key.exact : `${this.numberOf(service)}:${key.exact}`;
    const entry = 'memory' in this.place ? this.place.memory.get(id) : undefined;
    if (entry) return entry.promised ? Promise.resolve(entry.value) : entry.value;

    const miss = this.misses.get(id);
    if (miss && missesAbove.value?.includes(miss)) return next();
    // A call that has timed out may never end.
    if (!miss?.result || miss.run.aborted) return this.lead(id, key, next, run);
    return miss.result.catch((error: unknown) => {
      // These failures are about the other caller, and say nothing of what this one would get.
      if (error instanceof RejectedError || isLeftOver(error)) return next();
      if (miss.run.aborted && !run.aborted) return this.answer(service, key, next, run);
      throw error;
    });
  }

  /** Evicts from memory, and keeps the misses under way from being shared or stored. */
  evict(groups: readonly string[] | undefined): void {
    if ('memory' in this.place) this.place.memory.evict(groups);
    for (const [id, { group }] of this.misses) if (!groups || groups.includes(group)) this.misses.delete(id);
  }

  private lead(id: string, key: CacheKey, next: () => unknown, run: Run): unknown {
    const { place, misses } = this;
    const miss: Miss = { group: key.group, run };
    const isLatest = (): boolean => misses.get(id) === miss;
    const end = (): void => void (isLatest() && misses.delete(id));
    const keep = (value: unknown, promised: boolean): unknown => {
      this.checkReusable(value);
      if ('memory' in place && isLatest()) place.memory.set(id, { value, promised, group: key.group });
      return value;
    };

    misses.set(id, miss);
    try {
      const load = (): unknown => ('memory' in place ? next() : fromStore(place, key, next, isLatest));
      const result = this.isAsync ? missesAbove.within([...(missesAbove.value ?? []), miss], load) : load();
      if (!types.isPromise(result)) return keep(result, false);
      this.isAsync = true;
      miss.result = result.then((value) => keep(value, true)).finally(end);
      return miss.result;
    } finally {
      if (!miss.result) end();
    }
  }

  /** Two instances may be set up differently, so without a `key` that speaks for them they share nothing. */
  private numberOf(service: object): number {
    // A method that is called without its object has none.
    if (Object(service) !== service) return 0;
    const known = this.instances.get(service);
    if (known) return known;
    if ('shared' in this.place && this.instanceCount > 0) {
      const fix = 'Give it a key function that includes what sets them apart, if anything does.';
      const message = `@Cached on ${this.title} has a store, in which it cannot tell the instances of its class apart. ${fix}`;
      throw new PipeweaveError('PW_NOT_CACHEABLE', message);
    }
    this.instances.set(service, ++this.instanceCount);
    return this.instanceCount;
  }

  private checkReusable(value: unknown): void {
    if (typeof value !== 'object' || value === null) return;
    const { then, next, pipe } = value as Record<string, unknown>;
    const isIterator = typeof next === 'function' && (Symbol.iterator in value || Symbol.asyncIterator in value);
    const isStream = Symbol.asyncIterator in value && (typeof pipe === 'function' || 'getReader' in value);
    if (!isIterator && !isStream && typeof then !== 'function') return;
    const message = `@Cached cannot keep the result of ${this.title}: an iterator, a stream or a query that has not run. Return the data itself, from an async method if need be.`;
    throw new PipeweaveError('PW_NOT_CACHEABLE', message);
  }
}

async function fromStore(
  { shared, method }: Extract<Place, { shared: unknown }>,
  key: CacheKey,
  next: () => unknown,
  isLatest: () => boolean,
): Promise<unknown> {
  const found = await shared.find(method, key);
  if ('value' in found) return found.value;
  const value = await next();
  if (isLatest()) await found.keep(value);
  return value;
}

function isLeftOver(error: unknown): boolean {
  return error instanceof PipeweaveError && error.code === 'PW_TRANSACTION_ENDED';
}
