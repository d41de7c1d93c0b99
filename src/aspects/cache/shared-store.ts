import { randomUUID } from 'node:crypto';
import { deserialize, serialize } from 'node:v8';
import type { Logger } from '../../index';
import { report } from '../report';
import { checkData, hashOf, type CacheKey } from './key';

/** Where several processes keep one cache. A `Keyv` fits as it is. Keys and values are strings. */
export interface CacheStore {
  get(key: string): unknown;
  /** It has failed if it throws, rejects or gives `false`. */
  set(key: string, value: string, ttlMs?: number): unknown;
}

/** What a look-up found. After a miss, `keep` stores what the method gave. */
type Found = { readonly value: unknown } | { readonly keep: (value: unknown) => Promise<void> };

/** A method whose results are in a store. */
export interface StoredMethod {
  readonly title: string;
  /** The same in each process that has this method, and in no other. */
  readonly id: string;
  readonly ttlMs: number;
}

interface Stored {
  readonly stamps: string;
  readonly expiresAt: number;
  readonly value: string;
}

/** The version of the format. A release that changes the format reads and evicts under this prefix too. */
const PREFIX = 'pipeweave:cache:1';
const NOTHING: Found = { keep: async () => {} };
const FIRST_RETRY_MS = 250;
const LONGEST_RETRY_MS = 30_000;
const STAMP_MARGIN_MS = 60_000;
export const STORE_TIMEOUT_MS = 500;

/**
 * One name's entries in a store, which can neither list keys nor compare and set.
 *
 * So the name has a random stamp in the store, and so has each key. An entry holds the two that were there before its
 * method ran, and counts only while they still are. An eviction replaces a stamp, and thereby also voids what a miss
 * in another process is about to write.
 */
export class SharedStore {
  timeoutMs = 0;
  longestTtlMs = 0;
  private readonly prefix: string;
  private readonly evictions = new Set<Promise<void>>();
  /** Whether an eviction has failed, so that no entry can be trusted until all are evicted. */
  private isStale = false;
  /** Whether the latest outage has been logged, and no write has succeeded since. */
  private isDown = false;
  private isSilent = false;
  private isRetrying = false;
  private lookUps = 0;
  private readonly unstorable = new Set<StoredMethod>();

  constructor(
    private readonly store: CacheStore,
    /** Without one nothing can be evicted, and there are no stamps. */
    private readonly name: string | undefined,
    private readonly logger: Logger,
  ) {
    this.prefix = `${PREFIX}:${encodeURIComponent(name ?? '')}`;
  }

  /** It never rejects: a store that fails has nothing, and keeps nothing. */
  async find(method: StoredMethod, key: CacheKey): Promise<Found> {
    // While the store is silent, one call at a time waits to see whether it is back.
    if (this.isSilent && this.lookUps > 0) return NOTHING;
    this.lookUps++;
    try {
      if (this.evictions.size > 0) await Promise.all(this.evictions);
      if (this.isStale) void this.evict(undefined);
      if (this.evictions.size > 0) await Promise.all(this.evictions);
      return this.isStale ? NOTHING : await this.lookUp(method, key);
    } catch (error) {
      this.noteOutage(error);
      return NOTHING;
    } finally {
      this.lookUps--;
    }
  }

  /** It never rejects. */
  evict(groups: readonly string[] | undefined): Promise<void> {
    const keys = groups?.map((group) => this.stampKey(group)) ?? [this.prefix];
    if (!groups) this.isStale = false;
    const eviction = Promise.all(keys.map((key) => this.stamp(key))).then(
      () => void this.evictions.delete(eviction),
      (error: unknown) => {
        this.evictions.delete(eviction);
        this.isStale = true;
        this.noteOutage(error);
        if (!this.isRetrying) SharedStore.retry(new WeakRef(this), FIRST_RETRY_MS);
        this.isRetrying = true;
      },
    );
    this.evictions.add(eviction);
    // Otherwise each write of the application would take the whole timeout.
    return this.isSilent ? Promise.resolve() : eviction;
  }

  /** Other processes read the old entries until an eviction gets through. The timer keeps no application alive. */
  private static retry(reference: WeakRef<SharedStore>, delayMs: number): void {
    const again = async (): Promise<void> => {
      const shared = reference.deref();
      if (!shared) return;
      if (shared.isStale) void shared.evict(undefined);
      await Promise.all(shared.evictions);
      if (shared.isStale) SharedStore.retry(reference, Math.min(2 * delayMs, LONGEST_RETRY_MS));
      else shared.isRetrying = false;
    };
    setTimeout(() => void again(), delayMs).unref();
  }

  private async lookUp(method: StoredMethod, key: CacheKey): Promise<Found> {
    const entryKey = `${this.prefix}:entry:${method.id}:${hashOf(key.exact)}`;
    const stampKeys = this.name === undefined ? [] : [this.prefix, this.stampKey(key.group)];
    const answers = [entryKey, ...stampKeys].map(async (at) => this.store.get(at));
    const [text, ...seen] = await this.inTime(Promise.all(answers));
    const found = read(text, seen.join());
    if (found) return found;
    const stamps = await Promise.all(stampKeys.map((at, index) => seen[index] ?? this.stamp(at)));
    return { keep: (value) => this.keep(method, entryKey, stamps.join(), value) };
  }

  private async keep(method: StoredMethod, key: string, stamps: string, value: unknown): Promise<void> {
    const { title, ttlMs } = method;
    try {
      checkData(value);
    } catch (error) {
      const message = `${title} gave a result that is not plain data, and so was not stored. Return plain data, or cache it in memory.`;
      if (!this.unstorable.has(method)) report(this.logger, error, message);
      this.unstorable.add(method);
      return;
    }
    try {
      const stored: Stored = { stamps, expiresAt: Date.now() + ttlMs, value: serialize(value).toString('base64') };
      await this.write(key, JSON.stringify(stored), ttlMs);
    } catch (error) {
      this.noteOutage(error);
    }
  }

  private stampKey(group: string): string {
    return `${this.prefix}:stamp:${hashOf(group)}`;
  }

  /** A stamp that expires or is lost costs a miss, and never brings an entry back. */
  private async stamp(key: string): Promise<string> {
    const stamp = randomUUID();
    await this.write(key, stamp, key === this.prefix ? undefined : 2 * this.longestTtlMs + STAMP_MARGIN_MS);
    return stamp;
  }

  private async write(key: string, text: string, ttlMs: number | undefined): Promise<void> {
    // Keyv turns its adapter's errors into `false`.
    if ((await this.inTime(this.store.set(key, text, ttlMs))) === false) throw new Error('The store refused a write.');
    this.isDown = false;
  }

  /** A Redis client that has lost its server queues commands rather than fail them. */
  private inTime<T>(answer: T | PromiseLike<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => {
        this.isSilent = true;
        reject(new Error(`The store did not answer within ${this.timeoutMs} ms.`));
      }, this.timeoutMs);
      void Promise.resolve(answer)
        .finally(() => {
          clearTimeout(timer);
          this.isSilent = false;
        })
        .then(resolve, reject);
    });
  }

  private noteOutage(error: unknown): void {
    const cache = this.name === undefined ? 'a cache' : `the cache "${this.name}"`;
    if (!this.isDown)
      report(this.logger, error, `The store of ${cache} failed. Calls go to the method until it is back.`);
    this.isDown = true;
  }
}

function read(text: unknown, stamps: string): { value: unknown } | undefined {
  if (typeof text !== 'string') return undefined;
  try {
    const stored = JSON.parse(text) as Stored;
    const isValid = stored.stamps === stamps && stored.expiresAt > Date.now();
    return isValid ? { value: deserialize(Buffer.from(stored.value, 'base64')) } : undefined;
  } catch {
    // It is damaged, or a newer Node wrote it. The miss writes it anew.
    return undefined;
  }
}
