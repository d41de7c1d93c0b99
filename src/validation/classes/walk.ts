import { MAX_DEPTH } from '../limits';

/** Thrown to leave a walk at once, and caught where it began. */
export const TOO_DEEP_TO_WALK = Symbol('too deep');

/** Recording each object costs more than checking it, so it begins only when the input has proved large. */
const UNRECORDED = 5000;
const UNDER_WAY = Symbol('under way');

/** What filling an instance found out that the instance does not show. */
export interface Notes {
  /** Fields that show a default, though the data has no value. */
  readonly absent: string[];
  /** Fields whose transform or setter threw. */
  readonly unconverted: string[];
  readonly refused: { readonly key: string; readonly message: string }[];
}

/** One validation's way through its input. */
export class Walk {
  notes: Map<object, Notes> | undefined;
  private size = 0;
  private results: Map<object, Map<object, unknown>> | undefined;

  /** Counts a step to `size` more values, and says whether it has to go through `once`. */
  descend(depth: number, size: number): boolean {
    if (depth >= MAX_DEPTH) throw TOO_DEEP_TO_WALK;
    this.size += size;
    return this.size > UNRECORDED;
  }

  /**
   * Does one `task` once for each value, since objects that share their children have far more paths than parts.
   * A result of `undefined` is not kept.
   */
  once<T>(task: object, value: object, work: () => T): T {
    this.results ??= new Map();
    let results = this.results.get(task);
    if (!results) {
      results = new Map();
      this.results.set(task, results);
    }
    const known = results.get(value);
    if (known === UNDER_WAY) throw TOO_DEEP_TO_WALK;
    if (known !== undefined) return known as T;
    results.set(value, UNDER_WAY);
    let result: T | undefined;
    try {
      result = work();
      return result;
    } finally {
      results.set(value, result);
    }
  }

  notesOn(object: object): Notes {
    this.notes ??= new Map();
    let notes = this.notes.get(object);
    if (!notes) {
      notes = { absent: [], unconverted: [], refused: [] };
      this.notes.set(object, notes);
    }
    return notes;
  }
}
