import type { Classes } from './classes';
import { decode } from './decode';
import type { Encoded } from './encode';
import type { StoredRun, Update } from './format';
import { Replay, Tracker, type Change } from './tracker';

/** One fact about a run. `data` is JSON that never changes, and `values` are the user's, whose changes are followed. */
export interface Line<Data = unknown> {
  readonly data: Data;
  readonly values: readonly unknown[];
}

/** Lines by their keys. `undefined` drops one. */
export type Lines = Map<string, Line | undefined>;

type Operation =
  | readonly ['put', key: string, data: unknown, ...values: Encoded[]]
  | readonly ['drop', key: string]
  | readonly ['change', ...Change]
  | readonly ['reset'];

/** How an entry begins that makes all before it needless. */
const RESET = '[["reset"]';
/** A journal is written afresh once it has grown by this, and by twice what it would then hold. */
const SLACK_BYTES = 65_536;

export function lineOf<Data>(data: Data, ...values: unknown[]): Line<Data> {
  return { data, values };
}

/** A run's state as lines, and the entries that say how each checkpoint differs from the one before. */
export class Journal {
  lines!: Map<string, Line>;
  readonly entries: string[];
  /** How many entries there were when the last top-level step finished. */
  settled: number;
  /** Rises whenever a capture finds that an object has changed, or cannot tell. */
  changes = 0;
  /** How many entries Redis has been sent, and whether it may have others after them. */
  private sent: number;
  private shortened: boolean;
  private pending: Operation[] = [];
  private tracker!: Tracker;
  /** The objects among each line's values. */
  private roots!: Map<string, object[]>;
  private grownBytes = 0;
  private baseBytes: number | undefined;

  /** Throws if what was stored cannot be read here. A journal begins with one line, the context that was submitted. */
  constructor(
    private readonly submitted: Encoded,
    stored: StoredRun,
    private readonly classes: Classes,
  ) {
    this.entries = [...stored.entries];
    this.settled = stored.checkpoint.settled ?? 0;
    this.sent = stored.replaces ? 0 : this.entries.length;
    this.shortened = stored.replaces;
    this.read();
  }

  get context(): object {
    return this.lines.get('context')!.values[0] as object;
  }

  get unsent(): boolean {
    return this.pending.length > 0 || this.sent < this.entries.length || this.shortened;
  }

  dataOf<Data>(key: string): Data | undefined {
    return this.lines.get(key)?.data as Data | undefined;
  }

  /** The lines whose keys begin with `prefix`, by the rest of the key. */
  under<Data>(prefix: string): [string, Line<Data>][] {
    const found: [string, Line<Data>][] = [];
    for (const [key, line] of this.lines) {
      if (key.startsWith(prefix)) found.push([key.slice(prefix.length), line as Line<Data>]);
    }
    return found;
  }

  holds(object: object): boolean {
    return this.tracker.has(object);
  }

  /** Writes one line, and nothing of what has changed elsewhere. Throws if a value cannot be stored. */
  put(key: string, line: Line): void {
    this.pending.push(['put', key, line.data, ...this.tracker.encode(line.values, `run.${key}`)]);
    this.keep(key, line);
  }

  drop(key: string): void {
    if (!this.lines.has(key)) return;
    this.pending.push(['drop', key]);
    this.keep(key, undefined);
  }

  /**
   * Writes these lines and every change to the values of all lines, or else throws and writes nothing.
   * `settles` marks the state as one that `rewind` goes back to.
   */
  capture(lines: Lines, settles: boolean): void {
    if (this.overgrown || !this.captureChanges(lines)) this.captureAll(lines, settles);
    if (settles) this.settle();
  }

  /** Goes back to the last settled state, but for the lines that `keeps` picks, which stay as they are. */
  rewind(keeps: (key: string) => boolean): void {
    if (this.entries.length === this.settled && this.pending.length === 0) return;
    const latest = this.lines;
    this.shorten(this.settled);
    this.read();
    for (const key of this.lines.keys()) if (keeps(key) && !latest.has(key)) this.drop(key);
    for (const [key, line] of latest) {
      if (keeps(key) && JSON.stringify(line.data) !== JSON.stringify(this.dataOf(key))) this.put(key, line);
    }
    this.settle();
  }

  /** Gives what Redis has not been sent. */
  take(): Pick<Update, 'from' | 'entries' | 'shortened'> {
    this.cut();
    const taken = { from: this.sent, entries: this.entries.slice(this.sent), shortened: this.shortened };
    this.sent = this.entries.length;
    this.shortened = false;
    return taken;
  }

  private get overgrown(): boolean {
    if (this.grownBytes < SLACK_BYTES) return false;
    this.baseBytes ??= JSON.stringify(this.submitted).length;
    return this.grownBytes > SLACK_BYTES + 2 * this.baseBytes;
  }

  private captureChanges(lines: Lines): boolean {
    const operations: Operation[] = [];
    const roots: object[] = [];
    const complete = this.tracker.allOrNothing(() => {
      for (const [key, line] of lines) {
        const old = this.lines.get(key);
        if (!line) {
          if (old) operations.push(['drop', key]);
          continue;
        }
        if (!old || !isSame(old, line)) {
          operations.push(['put', key, line.data, ...this.tracker.encode(line.values, key)]);
        }
        for (const value of line.values) if (isObject(value)) roots.push(value);
      }
      for (const [key, objects] of this.roots) if (!lines.has(key)) for (const object of objects) roots.push(object);
      return this.tracker.compare(roots, (change) => operations.push(['change', ...change]));
    });
    if (!complete) return false;
    if (operations.at(-1)?.[0] === 'change') this.changes++;
    for (const operation of operations) this.pending.push(operation);
    for (const [key, line] of lines) this.keep(key, line);
    return true;
  }

  /** This is also what finds the path to a value that cannot be stored. */
  private captureAll(lines: Lines, settles: boolean): void {
    const tracker = new Tracker(this.classes);
    const operations: Operation[] = [['reset']];
    for (const [key, line] of new Map<string, Line | undefined>([...this.lines, ...lines])) {
      if (line) operations.push(['put', key, line.data, ...tracker.encode(line.values, `run.${key}`)]);
    }
    for (const [key, line] of lines) this.keep(key, line);
    this.tracker = tracker;
    this.changes++;
    this.shorten(settles ? 0 : this.settled);
    this.baseBytes = this.append(JSON.stringify(operations));
    this.grownBytes = 0;
  }

  private read(): void {
    const { classes, entries } = this;
    const objects: object[] = [];
    const replay = new Replay();
    const decodeAll = (values: Encoded[]): unknown[] => values.map((value) => decode(value, classes, objects));
    const base = entries.findLastIndex((entry) => entry.startsWith(RESET));
    this.lines = new Map();
    this.roots = new Map();
    this.baseBytes = entries[base]?.length;
    this.grownBytes = -(this.baseBytes ?? 0);
    if (base === -1) this.keep('context', { data: null, values: decodeAll([this.submitted]) });
    for (const entry of entries.slice(Math.max(base, 0))) {
      this.grownBytes += entry.length;
      for (const operation of JSON.parse(entry) as Operation[]) {
        if (operation[0] === 'put') {
          const [, key, data, ...values] = operation;
          this.keep(key, { data, values: decodeAll(values) });
        } else if (operation[0] === 'drop') {
          this.keep(operation[1], undefined);
        } else if (operation[0] === 'change') {
          const [, id, start, removed, ...added] = operation;
          replay.apply(objects[id], start, removed, decodeAll(added));
        }
      }
    }
    replay.finish();
    this.tracker = new Tracker(classes, objects);
  }

  private keep(key: string, line: Line | undefined): void {
    if (line) this.lines.set(key, line);
    else this.lines.delete(key);
    if (line?.values.some(isObject)) this.roots.set(key, line.values.filter(isObject));
    else this.roots.delete(key);
  }

  private settle(): void {
    this.cut();
    this.settled = this.entries.length;
  }

  private cut(): void {
    if (this.pending.length === 0) return;
    this.grownBytes += this.append(JSON.stringify(this.pending));
    this.pending = [];
  }

  private append(entry: string): number {
    this.entries.push(entry);
    return entry.length;
  }

  private shorten(length: number): void {
    this.entries.length = length;
    this.pending = [];
    this.sent = Math.min(this.sent, length);
    this.shortened = true;
  }
}

function isSame(one: Line, other: Line): boolean {
  if (one.data !== other.data || one.values.length !== other.values.length) return false;
  return one.values.every((value, index) => Object.is(value, other.values[index]));
}

function isObject(value: unknown): value is object {
  return typeof value === 'object' && value !== null;
}
