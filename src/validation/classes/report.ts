import type { MaybePromise } from '../../engine/run/maybe-async';
import type { Fault } from '../checker';
import { limitFaults, MAX_FAULTS, TOO_DEEP } from '../limits';
import { TOO_DEEP_TO_WALK, type Walk } from './walk';

const FULL = Symbol('full');

/** Faults by path and rule. */
type Faults = Map<string, Fault>;

/** The faults of a walk, in the order of the rules, whenever each rule answers. */
export class Report {
  /** How many times a rule has been broken. */
  count = 0;
  private entries: Map<string | symbol, Fault | Promise<Faults>> | undefined;
  private faults = 0;
  private waits = false;

  constructor(
    readonly walk: Walk,
    /** Where the walk is. */
    readonly path: (string | number)[],
  ) {}

  /** A fault of `key`, or without one of the value that the walk is at. It replaces one of the same rule. */
  add(key: string | undefined, rule: string, message: string): void {
    const path = key === undefined ? [...this.path] : [...this.path, key];
    const id = `${path.join('\0')}\0${rule}`;
    this.entries ??= new Map();
    if (!this.entries.has(id)) this.faults++;
    this.entries.set(id, { path, message });
    this.count++;
    if (this.faults > MAX_FAULTS) throw FULL;
  }

  /** Goes on from this place when `pending` has its value. */
  later<T>(pending: PromiseLike<T>, resume: (value: T, report: Report) => void): void {
    const report = new Report(this.walk, [...this.path]);
    const faults = Promise.resolve(pending)
      .then((value) => resume(value, report))
      .catch((error: unknown) => report.stop(error))
      .then(() => report.settled());
    // Another rule may throw before anything waits for this one.
    faults.catch(() => {});
    this.entries ??= new Map();
    this.entries.set(Symbol(), faults);
    this.waits = true;
  }

  /** Takes what ended the walk early, and throws it on unless it was a limit. */
  stop(error: unknown): void {
    if (error === FULL) return;
    if (error !== TOO_DEEP_TO_WALK) throw error;
    this.entries = new Map([['', TOO_DEEP]]);
    this.waits = false;
  }

  get isEmpty(): boolean {
    return this.entries === undefined;
  }

  list(): MaybePromise<readonly Fault[]> {
    const listed = (faults: Faults): readonly Fault[] => limitFaults([...faults.values()]);
    return this.waits ? this.settled().then(listed) : listed((this.entries ?? new Map()) as Faults);
  }

  private async settled(): Promise<Faults> {
    const faults: Faults = new Map();
    for (const [id, entry] of this.entries ?? []) {
      const found = typeof id === 'string' ? [[id, entry as Fault] as const] : await (entry as Promise<Faults>);
      for (const [name, fault] of found) if (faults.size <= MAX_FAULTS) faults.set(name, fault);
    }
    return faults;
  }
}
