import { heldUnder, holding } from './ambient';
import { isThenable } from './maybe-async';
import { isLazy, isPlainPromise } from './thenable';

/** A value that all code below a call can read, and that ends with that call. */
export interface Ambient<T> {
  /** What the nearest `within` was given. It is `undefined` outside one, and once that has ended. */
  readonly value: T | undefined;
  /** For code that has outlived the `within` that it was started in: what that was given. */
  readonly ended: T | undefined;
  /**
   * Makes `value` the value until `work` returns, or until the promise that it returns settles.
   * With `undefined`, the work runs as if outside any.
   */
  within<Result>(value: T | undefined, work: () => Result): Result;
}

/**
 * Makes a value that a decorator can give to a method and to all that it calls. It does not need `ambient: true`.
 *
 * @example
 * const tenant = createAmbient<string>();
 * await tenant.within('acme', () => orders.place(order)); // any code below reads tenant.value
 */
export function createAmbient<T>(): Ambient<T> {
  return new AmbientValue<T>();
}

export class AmbientValue<T> implements Ambient<T> {
  get value(): T | undefined {
    const held = heldUnder(this);
    return held?.owner.over ? undefined : (held?.value as T | undefined);
  }

  get ended(): T | undefined {
    const held = heldUnder(this);
    return held?.owner.over ? (held.value as T | undefined) : undefined;
  }

  within<Result>(value: T | undefined, work: () => Result): Result {
    const owner = { over: false };
    const end = (): void => {
      owner.over = true;
    };
    let result: Result;
    try {
      result = this.during(owner, value, work);
    } catch (error) {
      end();
      throw error;
    }
    // Asking a query builder for its result would run it.
    if (!isThenable(result) || isLazy(result)) end();
    // A new promise is still reported if nobody handles its failure, but would lack members such as `cancel`.
    else if (isPlainPromise(result)) return Promise.resolve(result).finally(end) as Result;
    else result.then(end, end);
    return result;
  }

  /** The same for an owner that says itself when it is over. */
  during<Result>(owner: { readonly over?: boolean }, value: T | undefined, work: () => Result): Result {
    return holding({ key: this, value, owner }, work);
  }
}
