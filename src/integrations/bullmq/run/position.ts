import { Stop } from '../../../engine/run/stop';
import type { Classes } from '../stored/classes';
import { storable } from '../stored/format';
import { lineOf, type Journal, type Line, type Lines } from '../stored/journal';
import { KEYS } from '../stored/lines';
import type { Branch, Site } from './site';

/** How far one list of a flow step has come. */
export interface Cursor {
  /** How many of its steps have finished. */
  readonly done: number;
  /** The result so far, and the `finish` or `breakOut` with which the last of them ended. */
  readonly result: unknown;
  readonly stop: Stop | undefined;
}

type StoredStop = Pick<Stop, 'kind' | 'handler'>;

/** Begins the names of the notes that make up a cursor. */
const BRANCH = '#';

/** Where a run stands inside its top-level step: the notes of the flow steps under way, and their lists' cursors. */
export class Position {
  /** By the index of their flow step, and then by name. */
  private readonly notes = new Map<number, Map<string, unknown>>();
  /** What differs from the journal. */
  private readonly unsaved: Lines = new Map();

  constructor(
    private readonly journal: Journal,
    private readonly classes: Classes,
  ) {
    for (const [key, { data, values }] of journal.under<StoredStop | null>(KEYS.note)) {
      const [owner, name] = key.split(':');
      this.notesOf(Number(owner)).set(name, data ? new Stop(data.kind, values[0], data.handler) : values[0]);
    }
  }

  get empty(): boolean {
    return this.notes.size === 0;
  }

  get<T>(owner: number, name: string): T | undefined {
    return this.notes.get(owner)?.get(name) as T | undefined;
  }

  /** Returns whether that has changed anything. */
  set(owner: number, name: string, value: unknown): boolean {
    if (Object.is(this.get(owner, name), value)) return false;
    this.notesOf(owner).set(name, value);
    this.unsaved.set(keyOf(owner, name), this.lineOf(value));
    return true;
  }

  cursorOf({ owner, number }: Branch): Cursor | undefined {
    const name = BRANCH + number;
    const done = this.get<number>(owner, name);
    if (done === undefined) return undefined;
    return { done, result: this.get(owner, `${name} result`), stop: this.get(owner, `${name} stop`) };
  }

  advance({ owner, number }: Branch, { done, result, stop }: Cursor): void {
    const name = BRANCH + number;
    this.set(owner, name, done);
    this.set(owner, `${name} result`, result);
    this.set(owner, `${name} stop`, stop);
  }

  /** Forgets a flow step and all inside it, or else everything. */
  forget(site?: Site): void {
    this.forgetWhere((owner) => !site || (owner >= site.index && owner < site.end));
  }

  /** Forgets all inside a flow step, but not the step's own notes. */
  forgetInside(site: Site): void {
    this.forgetWhere((owner, name) => isInside(site, owner, name));
  }

  /** Takes what is inside a flow step out of the journal, for when no whole checkpoint can be taken. */
  withdraw(site: Site): void {
    for (const [key] of this.journal.under(KEYS.note)) {
      const [index, name] = key.split(':');
      const owner = Number(index);
      if (!isInside(site, owner, name)) continue;
      this.journal.drop(KEYS.note + key);
      this.unsaved.set(KEYS.note + key, this.lineOf(this.get(owner, name)));
    }
  }

  stage(lines: Lines): void {
    for (const [key, line] of this.unsaved) lines.set(key, line);
  }

  commit(): void {
    if (this.unsaved.size > 0) this.unsaved.clear();
  }

  private forgetWhere(test: (owner: number, name: string) => boolean): void {
    for (const [owner, notes] of this.notes) {
      for (const name of notes.keys()) {
        if (!test(owner, name)) continue;
        notes.delete(name);
        this.unsaved.set(keyOf(owner, name), undefined);
      }
      if (notes.size === 0) this.notes.delete(owner);
    }
  }

  private notesOf(owner: number): Map<string, unknown> {
    if (!this.notes.has(owner)) this.notes.set(owner, new Map());
    return this.notes.get(owner)!;
  }

  private lineOf(value: unknown): Line<StoredStop | null> | undefined {
    if (!(value instanceof Stop)) return value === undefined ? undefined : lineOf(null, value);
    const { kind, handler } = value;
    return lineOf({ kind, handler }, kind === 'fail' ? storable(value.value, this.classes) : value.value);
  }
}

function keyOf(owner: number, name: string): string {
  return `${KEYS.note}${owner}:${name}`;
}

function isInside({ index, end }: Site, owner: number, name: string): boolean {
  return owner === index ? name.startsWith(BRANCH) : owner > index && owner < end;
}
