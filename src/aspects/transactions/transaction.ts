import { PipeweaveError } from '../../index';
import type { Hooks } from './hooks';

/** A call that has joined a transaction. */
export interface Member {
  readonly name: string;
  /** Whether it has read `current` itself, rather than through the calls that it made. */
  readonly read: boolean;
}

/** What watches the statements of a transaction. */
export interface Watch {
  /** Rejects if the transaction cannot commit. It gives nothing where there is no need to ask. */
  verify(): Promise<void> | undefined;
}

/** One transaction, or one savepoint in its `parent`. */
export class Transaction {
  state: 'open' | 'committing' | 'committed' | 'rolled back' = 'open';
  /** Whether its commit failed, which may also be an answer that was lost. */
  isInDoubt = false;
  /** Why it cannot commit any more. */
  doom: PipeweaveError | undefined;
  /** The joined calls that are under way and may have its client in hand. */
  holders: Set<Member> | undefined;
  /** Whether anything else may have used the connection since its latest savepoint began. */
  overlapped = false;
  /** Settles when the savepoints asked for so far have ended, since a connection has one at a time. */
  savepoints: Promise<unknown> | undefined;
  fence: Watch | undefined;
  private onIdle: (() => void) | undefined;

  constructor(
    /** The call that began it. */
    readonly name: string,
    public client: unknown,
    readonly hooks: Hooks,
    readonly parent: Transaction | undefined,
  ) {}

  get open(): boolean {
    return this.state === 'open' && (this.parent?.open ?? true);
  }

  /** Whether its writes are in the database. */
  get kept(): boolean {
    return this.state === 'committed' && (this.parent?.kept ?? true);
  }

  get mayBeKept(): boolean {
    return (this.state === 'committed' || this.isInDoubt) && (this.parent?.mayBeKept ?? true);
  }

  /** Has an eviction follow the commit, ahead of the hooks that may read the cache. */
  evictAtEnd(evict: () => unknown): void {
    this.hooks.evictions.push(() => this.mayBeKept && evict());
  }

  get root(): Transaction {
    return this.parent?.root ?? this;
  }

  /** The first reason stands. */
  forbidCommit(reason: string, cause?: unknown): void {
    if (this.open) this.doom ??= this.rolledBack(reason, cause);
  }

  rolledBack(reason: string, cause?: unknown): PipeweaveError {
    const message = `The transaction of ${this.name} is rolled back, because ${reason}`;
    return new PipeweaveError('PW_ROLLED_BACK', message, cause === undefined ? undefined : { cause });
  }

  checkOpen(): void {
    if (this.open) return;
    throw new PipeweaveError(
      'PW_TRANSACTION_ENDED',
      `This code was started inside the transaction of ${this.name}, which has ended. Await it there, or start it from afterCommit(), or give it a transaction of its own with propagation: 'requires-new'.`,
    );
  }

  /** Takes no more work, or throws why it cannot commit. */
  prepareCommit(): void {
    for (const { name } of this.holders ?? []) {
      this.forbidCommit(
        `${name} had joined it and was still under way, so only part of its work was done. Await that call.`,
      );
    }
    this.checkOpen();
    if (this.doom) throw this.doom;
    this.state = 'committing';
  }

  release(member: Member): void {
    if (this.holders?.delete(member) && this.holders.size === 0) this.onIdle?.();
  }

  /** Resolves when the last of its holders has ended. */
  idle(): Promise<void> {
    return new Promise((resolve) => {
      this.onIdle = resolve;
    });
  }
}
