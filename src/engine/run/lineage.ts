import type { Key, Run } from '../../contract/run';
import type { Scope, ScopeOwner } from './scope';

/** As much of a run as the runs below it need. */
export interface Ancestor extends Run {
  readonly ledger: Scope & { readonly lineage: Lineage | undefined };
  /** What it has under inherited keys itself, the nearest first. */
  inheritable(): [key: object, value: unknown][];
}

/** Where a run stands among the runs that it was started in. Only a run with `ambient` has one. */
export class Lineage {
  /** What was inherited from ancestors that have ended. */
  private kept: Map<object, unknown> | undefined;

  constructor(
    private above: Ancestor | undefined,
    /** The run that has the request scope. */
    readonly outermost: ScopeOwner,
  ) {
    above?.ledger.lineage!.forgetEnded();
  }

  /** The nearest run above that is still under way. */
  get parent(): Ancestor | undefined {
    this.forgetEnded();
    return this.above;
  }

  get<T>(key: Key<T>): T | undefined {
    const { parent } = this;
    return this.kept?.has(key) ? (this.kept.get(key) as T) : parent?.get(key);
  }

  /** Keeps their values but not the runs, or runs that each start the next would all stay in memory. */
  private forgetEnded(): void {
    while (this.above?.ledger.closed) {
      const next = this.above.ledger.lineage!;
      for (const [key, value] of [...this.above.inheritable(), ...(next.kept ?? [])]) {
        this.kept ??= new Map();
        if (!this.kept.has(key)) this.kept.set(key, value);
      }
      this.above = next.above;
    }
  }
}
