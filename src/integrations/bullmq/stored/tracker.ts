import type { Classes } from './classes';
import { canRefill, contentsOf, differences, refill, stillHolds } from './contents';
import { Encoder, type Encoded } from './encode';

/** In the contents of the object with this number, at `start`, so many items give way to the rest. */
export type Change = readonly [object: number, start: number, removed: number, ...added: Encoded[]];

/** An object as it was when it was last written. */
interface Shadow {
  readonly prototype: unknown;
  contents: readonly unknown[];
  /** The last comparison that reached it. */
  visit: number;
}

/** Encodes a run's objects once, and from then on finds what has changed in them. */
export class Tracker {
  private readonly encoder: Encoder;
  private readonly shadows: Shadow[] = [];
  private visit = 0;
  /** The shadows that the work under way has updated, each with what it had before. */
  private updated: [Shadow, readonly unknown[]][] = [];

  /** `known` are the objects that have been read from the journal, in their order. */
  constructor(classes: Classes, known?: readonly object[]) {
    this.encoder = new Encoder(classes, known);
    this.shadowNew();
  }

  has(object: object): boolean {
    return this.encoder.ids.has(object);
  }

  /** Throws, and has then noted nothing, if one cannot be stored. */
  encode(values: readonly unknown[], name: string): Encoded[] {
    try {
      const encoded = values.map((value) => this.encoder.encode(value, name));
      this.shadowNew();
      return encoded;
    } catch (error) {
      this.encoder.forget(this.shadows.length);
      throw error;
    }
  }

  /**
   * Hands `write` each change in what `pending` reaches, and empties it. Returns false at one that cannot be written
   * as a change, either because it cannot be stored or because its object has to be written whole.
   */
  compare(pending: object[], write: (change: Change) => void): boolean {
    const visit = ++this.visit;
    for (let object = pending.pop(); object; object = pending.pop()) {
      const id = this.encoder.ids.get(object);
      if (id === undefined) return false;
      const shadow = this.shadows[id];
      if (shadow.visit === visit) continue;
      shadow.visit = visit;
      if (Object.getPrototypeOf(object) !== shadow.prototype) return false;
      if (!stillHolds(object, shadow.contents) && !this.update(id, object, write)) return false;
      for (const item of shadow.contents) if (typeof item === 'object' && item !== null) pending.push(item);
    }
    return true;
  }

  /** Returns whether `work` has succeeded. If it throws or returns false, all that it has noted here is forgotten. */
  allOrNothing(work: () => boolean): boolean {
    const known = this.shadows.length;
    this.updated = [];
    try {
      if (work()) return true;
    } catch {
      // The caller goes on to write everything, which gives the error again, with its path.
    }
    for (const [shadow, contents] of this.updated) shadow.contents = contents;
    this.shadows.length = known;
    this.encoder.forget(known);
    return false;
  }

  /** Writes how an object differs from its shadow. Returns false if that cannot be done. */
  private update(id: number, object: object, write: (change: Change) => void): boolean {
    const shadow = this.shadows[id];
    const contents = contentsOf(object);
    if (!contents) return false;
    const splices = differences(shadow.contents, contents);
    if (splices.length === 0) return true;
    if (!canRefill(object)) return false;
    for (const [start, removed, added] of splices) write([id, start, removed, ...this.encode(added, 'run')]);
    this.updated.push([shadow, shadow.contents]);
    shadow.contents = contents;
    return true;
  }

  private shadowNew(): void {
    const { objects } = this.encoder;
    while (this.shadows.length < objects.length) {
      const object = objects[this.shadows.length];
      this.shadows.push({ prototype: Object.getPrototypeOf(object), contents: contentsOf(object) ?? [], visit: 0 });
    }
  }
}

/** Applies changes to objects that have been read. Each is refilled once, however often it has changed. */
export class Replay {
  private readonly changed = new Map<object, unknown[]>();

  apply(object: object, start: number, removed: number, added: readonly unknown[]): void {
    const contents = this.changed.get(object) ?? contentsOf(object)!;
    this.changed.set(object, contents);
    if (removed === 1 && added.length === 1) {
      contents[start] = added[0];
      return;
    }
    // Not `splice(start, removed, ...added)`, which takes only so many arguments.
    const rest = contents.splice(start).slice(removed);
    for (const item of added) contents.push(item);
    for (const item of rest) contents.push(item);
  }

  finish(): void {
    for (const [object, contents] of this.changed) refill(object, contents);
  }
}
