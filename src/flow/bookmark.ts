import { PipeweaveError } from '../errors/pipeweave-error';
import type { Notes } from './notes';

/**
 * A durable `forEach`'s place in its items. An array is checkpointed. Any other source has to be read again by a
 * resumed run, and what it gives is skipped only if it is what it gave before.
 */
export class Bookmark {
  /** The pass that was under way, or 0. */
  private readonly resumeAt: number;
  /** Of the items so far, unless they are an array's. */
  private digest: string | undefined;
  /** The array of a resumed step. */
  readonly items: unknown[] | undefined;

  constructor(private readonly notes: Notes) {
    this.resumeAt = notes.get<number>('pass') ?? 0;
    this.items = notes.get<unknown[]>('items');
  }

  /** Gives what to go through. A `constant` array is part of the chain, so every worker has it. */
  open(source: unknown, constant: boolean): unknown {
    if (!Array.isArray(source)) {
      this.digest = '';
      return source;
    }
    if (!constant) this.notes.set('items', source);
    return atLeast(this.resumeAt, source);
  }

  /** Whether this pass had ended before the run was resumed. */
  skips(pass: number, item: unknown): boolean {
    if (this.digest !== undefined) {
      // Loaded here, to keep it out of start-up.
      const { createHash } = require('node:crypto') as typeof import('node:crypto');
      this.digest = createHash('sha256').update(this.digest).update(this.notes.describe(item)).digest('base64');
    }
    return pass < this.resumeAt;
  }

  /** Gives the item for a pass that is not skipped. */
  enter(pass: number, item: unknown): unknown {
    const { notes, digest } = this;
    if (pass === this.resumeAt) {
      const stored = notes.get('item');
      const moved = notes.holds(item) && item !== stored;
      if (digest !== undefined && (moved || digest !== notes.get('digest'))) throw changed();
      return stored;
    }
    notes.again();
    notes.set('pass', pass);
    notes.set('item', item);
    notes.set('digest', digest);
    return item;
  }

  /** For when the items have run out after so many passes. */
  close(passes: number): void {
    if (passes < this.resumeAt) throw changed();
  }
}

/** The pass that was under way is finished, even if a step has shortened the array since. */
function* atLeast(passes: number, items: readonly unknown[]): Iterable<unknown> {
  for (let index = 0; index < passes || index < items.length; index++) yield items[index];
}

function changed(): PipeweaveError {
  const why = 'A forEach cannot go on where it was: when the run was resumed, its source gave other items than before.';
  return new PipeweaveError('PW_RUN_INTERRUPTED', `${why} Give it an array, or a source that repeats itself.`);
}
