// Not all that has `then` is a promise. A query builder starts its work only when `then` is called.

/** Whether `then` may be what starts it: it is not the `then` of a promise class, which has `resolve` beside it. */
export function isLazy(thenable: PromiseLike<unknown>): boolean {
  for (let owner = Object.getPrototypeOf(thenable); owner !== null; owner = Object.getPrototypeOf(owner)) {
    if (!Object.hasOwn(owner, 'then')) continue;
    return owner.then !== thenable.then || !Object.hasOwn(owner.constructor ?? {}, 'resolve');
  }
  return true;
}

/** Whether another promise would do as well, since it has no members of its own or of a subclass. */
export function isPlainPromise(thenable: PromiseLike<unknown>): boolean {
  return Object.getPrototypeOf(thenable) === Promise.prototype && Object.getOwnPropertyNames(thenable).length === 0;
}
