import type { Logger } from '../../index';
import { report } from '../report';

export type HookName = 'afterCommit' | 'afterRollback';

export interface Hook {
  readonly name: HookName;
  readonly action: () => unknown;
  /** The transaction or savepoint that it was given in. */
  readonly owner: { readonly kept: boolean };
}

/** The hooks of one transaction and of its savepoints, which all wait for the transaction's end. */
export class Hooks {
  readonly waiting: Hook[] = [];
  /** They never reject. */
  readonly evictions: (() => unknown)[] = [];
  /** Whether the transaction has committed or rolled back. */
  ended = false;
  private wakers: (() => void)[] | undefined;

  constructor(readonly logger: Logger | undefined) {}

  end(): void {
    this.ended = true;
    this.wakers?.forEach((wake) => wake());
  }

  untilEnd(): Promise<void> {
    return new Promise((resolve) => (this.wakers ??= []).push(resolve));
  }

  get isEmpty(): boolean {
    return this.waiting.length === 0 && this.evictions.length === 0;
  }

  async run(): Promise<void> {
    await Promise.all(this.evictions.splice(0).map((evict) => evict()));
    for (const hook of this.waiting.splice(0)) await runHook(hook, this.logger);
  }
}

export async function runHook({ name, action, owner }: Hook, logger: Logger | undefined): Promise<void> {
  if (owner.kept !== (name === 'afterCommit')) return;
  try {
    await action();
  } catch (error) {
    report(logger, error, `An ${name} hook failed. It undoes nothing, and the other hooks still run.`);
  }
}
