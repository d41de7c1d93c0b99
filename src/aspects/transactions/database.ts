import { PipeweaveError, type Logger } from '../../index';
import { invalid } from '../options';
import { Boundary } from './boundary';
import { expectCommits } from './commit-watch';
import { runHook, type HookName } from './hooks';
import { propagationOf, type Propagation, type TransactionOptions } from './propagation';
import { checkWanted, Scope, scopeOf, scopesApartFrom, withinScopes, type Caller } from './scope';

type Work<Result> = () => Result | PromiseLike<Result>;

interface Driver {
  readonly begin: (work: (client: unknown) => Promise<void>) => PromiseLike<unknown>;
  readonly savepoint?: (client: unknown, work: (client: unknown) => Promise<void>) => PromiseLike<unknown>;
  readonly logger?: Logger;
}

/** What `transactions()` gives. */
export class Database<Client> {
  constructor(
    readonly client: Client,
    readonly driver: Driver,
  ) {
    expectCommits();
  }

  get current(): Client {
    const scope = scopeOf(this);
    if (!scope) return this.client;
    scope.check();
    scope.hold();
    scope.read = true;
    scope.transaction.overlapped = true;
    return scope.transaction.client as Client;
  }

  get active(): boolean {
    return scopeOf(this)?.transaction.open ?? false;
  }

  async run<Result>(work: Work<Result>, options: TransactionOptions = {}): Promise<Result> {
    if (typeof work !== 'function') throw invalid('run() takes a function, which it calls inside the transaction.');
    const propagation = propagationOf('run()', options);
    this.checkSupports(propagation);
    return this.enter(propagation, { name: work.name || 'run()', logger: this.driver.logger }, work);
  }

  afterCommit(action: () => unknown): void {
    this.addHook('afterCommit', action);
  }

  afterRollback(action: () => unknown): void {
    this.addHook('afterRollback', action);
  }

  checkSupports(propagation: Propagation): void {
    if (propagation !== 'nested' || this.driver.savepoint) return;
    throw invalid("propagation: 'nested' needs a savepoint function. Give one to transactions(), beside begin.");
  }

  enter<Result>(propagation: Propagation, caller: Caller, work: Work<Result>): Promise<Result> {
    const above = scopeOf(this);
    if (above && propagation !== 'requires-new') {
      if (!above.transaction.open) return this.enterLate(above, propagation, caller, work);
      return propagation === 'nested' ? this.nest(above, caller, work) : this.join(above, caller, work);
    }
    if (propagation !== 'mandatory') return new Boundary(this, caller, work).run(this.driver.begin);
    const message = `${caller.name} must be called inside a transaction. Put @Transactional on its caller.`;
    return Promise.reject(new PipeweaveError('PW_NO_TRANSACTION', message));
  }

  /** What a committed transaction left behind starts afresh. What a failed one left is part of what was undone. */
  private async enterLate<Result>(
    { transaction }: Scope,
    propagation: Propagation,
    caller: Caller,
    work: Work<Result>,
  ): Promise<Result> {
    if (transaction.root.state === 'committing') await transaction.hooks.untilEnd();
    if (!transaction.kept) transaction.checkOpen();
    return withinScopes(scopesApartFrom(this), () => this.enter(propagation, caller, work));
  }

  private async join<Result>(above: Scope, caller: Caller, work: Work<Result>): Promise<Result> {
    const { transaction } = above;
    if (transaction.doom) throw transaction.doom;
    const scope = new Scope(this, transaction, caller, above);
    try {
      const result = await withinScopes([...scopesApartFrom(this), scope], work);
      checkWanted(caller);
      // It must not seem to have succeeded where what it wrote is undone.
      if (scope.holds) transaction.checkOpen();
      return result;
    } catch (error) {
      const fix = "Let that error through, or give the method propagation: 'nested'.";
      transaction.forbidCommit(`${caller.name} had joined it and failed. ${fix}`, error);
      throw error;
    } finally {
      scope.end();
    }
  }

  private async nest<Result>(above: Scope, caller: Caller, work: Work<Result>): Promise<Result> {
    const scope = new Scope(this, above.transaction, caller, above);
    const { transaction } = scope;
    scope.hold();
    const start = (): Promise<Result> => this.setSavepoint(scope, caller, work);
    const result = transaction.savepoints ? transaction.savepoints.then(start) : start();
    transaction.savepoints = result.catch(() => {});
    try {
      return await result;
    } finally {
      scope.end();
    }
  }

  private async setSavepoint<Result>(scope: Scope, caller: Caller, work: Work<Result>): Promise<Result> {
    const { transaction } = scope;
    scope.check();
    if (transaction.doom) throw transaction.doom;
    transaction.overlapped = [...transaction.holders!].some((other) => other.read && !scope.isWithin(other));
    try {
      const boundary = new Boundary(this, caller, work, scope);
      return await boundary.run((inner) => this.driver.savepoint!(transaction.client, inner));
    } catch (error) {
      if (transaction.overlapped) {
        const reason = `rolling back the savepoint of ${caller.name} also undid the work that ran beside it.`;
        transaction.forbidCommit(`${reason} Await that call before or after the others.`, error);
      }
      throw error;
    }
  }

  private addHook(name: HookName, action: () => unknown): void {
    if (typeof action !== 'function') throw invalid(`${name}() takes a function, which it calls when the time comes.`);
    const owner = scopeOf(this)?.transaction;
    if (!owner) void runHook({ name, action, owner: { kept: true } }, this.driver.logger);
    else if (!owner.hooks.ended) owner.hooks.waiting.push({ name, action, owner });
    else withinScopes(scopesApartFrom(this), () => void runHook({ name, action, owner }, owner.hooks.logger));
  }
}
