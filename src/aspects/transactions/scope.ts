import { createAmbient, type Logger, type Run } from '../../index';
import type { Member, Transaction } from './transaction';

/** Who asks for a transaction. */
export interface Caller {
  readonly name: string;
  readonly logger: Logger | undefined;
  /** Those of a decorated method. */
  readonly call?: object;
  readonly run?: Run;
}

/** Throws if whoever made the call has stopped waiting for it. */
export function checkWanted({ run }: Caller): void {
  if (run?.aborted) throw run.signal.reason;
}

/** One call's part in a transaction. */
export class Scope implements Member {
  readonly name: string;
  read = false;
  /** Until the call ends. A timer or a socket may keep its scope for much longer. */
  caller: Caller | undefined;
  holds = false;

  constructor(
    readonly database: object,
    readonly transaction: Transaction,
    caller: Caller,
    /** The nearest call above it in the same transaction, or in the one that its savepoint is in. */
    private readonly parent: Scope | undefined,
  ) {
    this.name = caller.name;
    this.caller = caller;
  }

  /** Throws if its transaction has ended, or if a caller has stopped waiting for it. */
  check(): void {
    this.transaction.checkOpen();
    if (this.caller) checkWanted(this.caller);
    this.parent?.check();
  }

  /** Notes that this call, and so each above it, has begun to use the connection. */
  hold(): void {
    if (this.holds) return;
    this.holds = true;
    if (this.caller && this.parent?.transaction === this.transaction)
      (this.transaction.holders ??= new Set()).add(this);
    this.parent?.hold();
  }

  isWithin(member: Member): boolean {
    return this === member || (this.parent?.isWithin(member) ?? false);
  }

  end(): void {
    this.caller = undefined;
    this.transaction.release(this);
  }
}

const ambient = createAmbient<readonly Scope[]>();
const NONE: readonly Scope[] = [];

/** The scopes that the calling code was started in, ended or not: at most one for each database. */
export function currentScopes(): readonly Scope[] {
  return ambient.ended ?? ambient.value ?? NONE;
}

/** A scope knows for itself when it is over, so `within` is not given the promise to watch. */
export function withinScopes<Result>(scopes: readonly Scope[], work: () => Result): Result {
  return ambient.within(scopes, () => ({ result: work() })).result;
}

export function scopeOf(database: object): Scope | undefined {
  for (const scope of currentScopes()) if (scope.database === database) return scope;
  return undefined;
}

export function scopesApartFrom(database: object): Scope[] {
  return currentScopes().filter((scope) => scope.database !== database);
}

/** Whether the transaction of a scope has yet to commit or roll back. */
export function isUnderWay({ transaction }: Scope): boolean {
  return !transaction.hooks.ended;
}

/** Whether this error has left a transaction of the calling code unable to commit, which no second try can mend. */
export function hasDoomedTransaction(error: unknown): boolean {
  return currentScopes().some(({ transaction: { doom } }) => doom && (doom === error || doom.cause === error));
}
