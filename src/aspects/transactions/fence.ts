import { AsyncResource } from 'node:async_hooks';
import { types } from 'node:util';
import { scopeOf } from './scope';
import type { Transaction } from './transaction';

type Send = (...args: unknown[]) => unknown;

/** PostgreSQL's answer to each statement after one that has failed. */
const ALREADY_FAILED = '25P02';
/** MySQL's deadlock, which ends the transaction, so that each later statement would commit on its own. */
const DEADLOCK = 1213;

/** Stands between a transaction's statements and its connection. */
export class Fence {
  private pending = 0;
  private mayHaveFailed = false;
  private failure: unknown;
  private isLost = false;
  private hasRefused = false;

  constructor(
    private readonly database: object,
    private readonly transaction: Transaction,
    /** Sends a statement that fails if the transaction can no longer commit. */
    private readonly probe?: () => PromiseLike<unknown>,
  ) {}

  get isOver(): boolean {
    return this.transaction.hooks.ended;
  }

  /** For statements whose end cannot be seen. */
  doubt(): void {
    this.mayHaveFailed = true;
  }

  /** Throws for a statement that would run outside the transaction. Those of `begin` come from no scope of it. */
  admit(): void {
    const { transaction } = this;
    const sender = this.isOver ? transaction : scopeOf(this.database)?.transaction;
    if (sender?.root !== transaction) return;
    if (sender.state === 'committing' || sender.state === 'committed') this.hasRefused = true;
    sender.checkOpen();
    if (this.isLost) throw transaction.doom;
  }

  /** Admits a statement, and watches its promise or its callback. */
  send(send: Send, connection: object, args: unknown[]): unknown {
    this.admit();
    const callback = args.at(-1);
    if (typeof callback === 'function') {
      // A driver calls back in the connection's async context, where `current` would be the plain client.
      args[args.length - 1] = AsyncResource.bind((error: unknown, ...rest: unknown[]) => {
        this.settle(error);
        return callback(error, ...rest);
      });
    }
    const result = send.apply(connection, args);
    if (typeof callback === 'function') this.pending++;
    else if (types.isPromise(result)) return this.watch(result);
    else this.doubt();
    return result;
  }

  /** PostgreSQL answers COMMIT by rolling back, without an error, once a statement has failed. */
  verify(): Promise<void> | undefined {
    return this.mayHaveFailed || this.hasRefused || this.pending > 0 ? this.ask() : undefined;
  }

  private async ask(): Promise<void> {
    try {
      await this.probe?.();
    } catch (error) {
      const fix = "Let that error through, or put the statement in a method with propagation: 'nested'.";
      throw this.transaction.rolledBack(`one of its statements had failed. ${fix}`, this.failure ?? error);
    }
    if (!this.hasRefused) return;
    throw this.transaction.rolledBack('only some of its statements had been sent when it ended. Await each.');
  }

  private watch(answer: Promise<unknown>): Promise<unknown> {
    this.pending++;
    return answer.then(
      (value) => {
        this.settle(undefined);
        return value;
      },
      (error: unknown) => {
        this.settle(error);
        throw error;
      },
    );
  }

  private settle(error: unknown): void {
    this.pending--;
    if (!error) return;
    this.doubt();
    const { code, errno } = error as { code?: unknown; errno?: unknown };
    if (code !== ALREADY_FAILED) this.failure = error;
    if (errno !== DEADLOCK || !this.transaction.open) return;
    this.isLost = true;
    this.transaction.forbidCommit('the database ended it to break a deadlock. Let that error through.', error);
  }
}
