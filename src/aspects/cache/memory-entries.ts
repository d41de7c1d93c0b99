import { LRUCache } from 'lru-cache';

export interface Entry {
  readonly value: unknown;
  /** Whether the method gave a promise of it. */
  readonly promised: boolean;
  readonly group: string;
}

/** The results of one method, in memory. */
export class MemoryEntries {
  private readonly entries: LRUCache<string, Entry>;
  private readonly idsByGroup = new Map<string, Set<string>>();

  constructor(ttlMs: number, maxEntries: number) {
    this.entries = new LRUCache({
      // Unlike `max`, this does not set the whole room aside at start-up.
      maxSize: maxEntries,
      sizeCalculation: () => 1,
      ttl: ttlMs,
      // By default it reads the clock again only after a timer, which synchronous code never lets fire.
      ttlResolution: 0,
      dispose: ({ group }, id) => {
        const ids = this.idsByGroup.get(group);
        if (ids?.delete(id) && ids.size === 0) this.idsByGroup.delete(group);
      },
    });
  }

  get(id: string): Entry | undefined {
    return this.entries.get(id);
  }

  set(id: string, entry: Entry): void {
    this.entries.set(id, entry);
    const ids = this.idsByGroup.get(entry.group) ?? new Set();
    this.idsByGroup.set(entry.group, ids.add(id));
  }

  evict(groups: readonly string[] | undefined): void {
    if (!groups) return this.entries.clear();
    for (const group of groups) for (const id of this.idsByGroup.get(group) ?? []) this.entries.delete(id);
  }
}
