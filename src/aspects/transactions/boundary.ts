import { AsyncResource } from 'node:async_hooks';
import { invalid } from '../options';
import { report } from '../report';
import { commitWatchers } from './commit-watch';
import { Hooks } from './hooks';
import { putUpFence } from './libraries';
import { checkWanted, currentScopes, Scope, scopesApartFrom, withinScopes, type Caller } from './scope';
import { Transaction } from './transaction';

/** How long a failed call waits for a rollback that other calls hold up. */
const PATIENCE_MS = 1000;

/** The user's `begin` or `savepoint`, with its client given. */
type Open = (work: (client: unknown) => Promise<void>) => PromiseLike<unknown>;

interface Failure {
  readonly error: unknown;
}

/** A call that begins a transaction or a savepoint, and so also ends it. */
export class Boundary<Result> {
  private readonly outside: readonly Scope[];
  private readonly hooks: Hooks;
  private readonly watchers = commitWatchers();
  private readonly context = new AsyncResource('pipeweave.transaction');
  /** Of the latest attempt, since some libraries call the work again after a conflict. */
  private transaction: Transaction | undefined;
  private result: Result | undefined;
  private isOver = false;
  private failure: Failure | undefined;
  private resolve!: (result: Result) => void;
  private reject!: (error: unknown) => void;

  constructor(
    private readonly database: { readonly client: unknown },
    private readonly caller: Caller,
    private readonly work: () => Result | PromiseLike<Result>,
    /** For a savepoint: the call's place in the transaction around it. */
    private readonly parent?: Scope,
  ) {
    this.outside = scopesApartFrom(database);
    this.hooks = parent?.transaction.hooks ?? new Hooks(caller.logger);
  }

  // Nothing on the usual path is async, since every promise is dear once async hooks are on.
  run(open: Open): Promise<Result> {
    return new Promise((resolve, reject) => {
      this.resolve = resolve;
      this.reject = reject;
      withinScopes(this.outside, () => {
        promised(() => open((client) => this.enter(client))).then(
          () => this.finish(undefined),
          (error: unknown) => this.finish({ error }),
        );
      });
    });
  }

  private enter(client: unknown): Promise<void> {
    // A pool may call back from the async context of a connection's last user, with that user's run and roles.
    // Otherwise the context is kept, since a library may have put something of its own in it.
    if (currentScopes() === this.outside) return this.attempt(client);
    return this.context.runInAsyncScope(this.attempt, this, client);
  }

  private attempt(client: unknown): Promise<void> {
    if (this.isOver) return Promise.reject(this.misuse());
    if (this.transaction) this.transaction.state = 'rolled back';
    const { database, caller, parent } = this;
    const transaction = new Transaction(caller.name, client, this.hooks, parent?.transaction);
    const scope = new Scope(database, transaction, caller, parent);
    this.transaction = transaction;
    this.failure = undefined;
    const working = promised(() => {
      const fencing = parent ? undefined : putUpFence(database, transaction, database.client);
      return fencing ? fencing.then(() => this.workIn(scope)) : this.workIn(scope);
    });
    return working.then(
      (result) => this.prepare(scope, result),
      (error: unknown) => this.giveUp(scope, error),
    );
  }

  private workIn(scope: Scope): Result | PromiseLike<Result> {
    scope.check();
    return withinScopes([...this.outside, scope], this.work);
  }

  private prepare(scope: Scope, result: Result): Promise<void> | undefined {
    try {
      scope.check();
      scope.transaction.prepareCommit();
    } catch (error) {
      return this.giveUp(scope, error);
    }
    this.result = result;
    scope.end();
    const verifying = scope.transaction.fence?.verify();
    return verifying?.then(() => checkWanted(this.caller)).catch((error: unknown) => this.giveUp(scope, error));
  }

  private async giveUp(scope: Scope, error: unknown): Promise<void> {
    const { transaction } = scope;
    transaction.state = 'rolled back';
    if (transaction === this.transaction) this.failure = { error };
    if (transaction.holders?.size) await this.outwait(transaction, error);
    scope.end();
    throw error;
  }

  /** A call that has the client in hand would write outside the transaction, or in the connection's next one. */
  private async outwait(transaction: Transaction, error: unknown): Promise<void> {
    const tell = (): void => {
      const names = [...transaction.holders!].map(({ name }) => name).join(', ');
      report(
        this.caller.logger,
        error,
        `The rollback of ${transaction.name} waits for ${names}, still under way in it.`,
      );
      this.reject(error);
    };
    // The caller of a savepoint would go on to use the connection.
    const timer = this.parent ? undefined : setTimeout(tell, PATIENCE_MS);
    await transaction.idle();
    clearTimeout(timer);
  }

  private finish(refusal: Failure | undefined): void {
    const failure = this.conclude(refusal);
    if (this.parent || this.hooks.isEmpty) this.settle(failure);
    else void this.hooks.run().then(() => this.settle(failure));
  }

  private settle(failure: Failure | undefined): void {
    if (failure) this.reject(failure.error);
    else this.resolve(this.result as Result);
  }

  private conclude(refusal: Failure | undefined): Failure | undefined {
    const { transaction, caller, parent } = this;
    const isPrepared = transaction?.state === 'committing';
    // The work's own error says more than that of a rollback that failed after it.
    const failure = this.failure ?? refusal ?? (isPrepared ? undefined : { error: this.misuse() });
    this.isOver = true;
    if (transaction) transaction.state = failure ? 'rolled back' : 'committed';
    if (refusal && refusal.error !== failure?.error) {
      report(caller.logger, refusal.error, `Rolling back the transaction of ${caller.name} gave another error.`);
      parent?.transaction.forbidCommit(`the savepoint of ${caller.name} could not be rolled back.`, refusal.error);
    }
    if (parent) return failure;

    if (isPrepared) {
      transaction.isInDoubt = failure !== undefined;
      for (const evict of this.watchers) transaction.evictAtEnd(evict);
    }
    if (!failure) this.reportLateCommit();
    this.hooks.end();
    return failure;
  }

  private reportLateCommit(): void {
    const { name, logger, run } = this.caller;
    if (!run?.aborted) return;
    report(
      logger,
      run.signal.reason,
      `${name} has committed although its call failed: the commit had been sent already.`,
    );
  }

  private misuse(): Error {
    const name = this.parent ? 'savepoint' : 'begin';
    return invalid(
      `The ${name} function of transactions() returned before its work had ended. It must call work, and wait for it.`,
    );
  }
}

function promised<T>(work: () => T | PromiseLike<T>): Promise<T> {
  try {
    return Promise.resolve(work());
  } catch (error) {
    return Promise.reject(error);
  }
}
