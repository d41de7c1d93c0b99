import type { Key } from '../../../contract/run';
import { messageOf, PipeweaveError } from '../../../errors/pipeweave-error';
import type { Classes } from '../stored/classes';
import { encode } from '../stored/encode';
import { lineOf, type Journal, type Line, type Lines } from '../stored/journal';
import { KEYS } from '../stored/lines';

/** What `run.set` was given in a durable run. Keys are objects of one process, so another's values are found by name. */
export class RunValues extends Map<object, unknown> {
  writes = 0;
  private readonly restored: ReadonlyMap<string, Line<string | null>>;
  /** The keys that the top-level step under way has set. */
  private readonly recent = new Set<object>();

  constructor(
    journal: Journal,
    private readonly classes: Classes,
  ) {
    super();
    this.restored = new Map(journal.under(KEYS.value));
  }

  override get(key: object): unknown {
    const { name } = key as Key<unknown>;
    const stored = this.has(key) ? undefined : this.restored.get(name);
    if (!stored) return super.get(key);
    if (stored.data === null) return stored.values[0];
    throw new PipeweaveError('PW_NOT_SERIALISABLE', `The run was resumed without its value '${name}'. ${stored.data}`);
  }

  override set(key: object, value: unknown): this {
    this.writes++;
    this.recent.add(key);
    return super.set(key, value);
  }

  beginStep(): void {
    if (this.recent.size > 0) this.recent.clear();
  }

  /**
   * A value that cannot be stored is no error until a resumed run reads it: an `around` may well set it again.
   * Returns false if the top-level step under way has set one, since its later steps are likely to need it.
   */
  stage(lines: Lines): boolean {
    let whole = true;
    for (const [key, value] of this as Map<Key<unknown>, unknown>) {
      const { name } = key;
      try {
        if (lines.has(KEYS.value + name)) throw new Error('Two keys have that name. Rename one.');
        encode(value, this.classes, name);
        lines.set(KEYS.value + name, lineOf(null, value));
      } catch (error) {
        lines.set(KEYS.value + name, lineOf(messageOf(error)));
        if (this.recent.has(key)) whole = false;
      }
    }
    return whole;
  }
}
