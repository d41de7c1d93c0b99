/** A native promise that knows whether anyone has taken an interest in it. */
export interface WatchedPromise extends Promise<unknown> {
  observed?: boolean;
}

// `await`, `then`, `catch` and `Promise.all` all read a promise's `constructor`. Answering with `Promise`
// keeps `await` on its fast path, where a subclass or a thenable would add ticks.
const watching: object = Object.create(Promise.prototype, {
  constructor: {
    get(this: WatchedPromise): PromiseConstructor {
      this.observed = true;
      return Promise;
    },
  },
});

export function watch(promise: Promise<unknown>): WatchedPromise {
  return Object.setPrototypeOf(promise, watching) as WatchedPromise;
}

/** Keeps a rejection from being reported as unhandled, without counting as interest. */
export function silence(promise: WatchedPromise): void {
  const { observed } = promise;
  promise.catch(() => {});
  promise.observed = observed;
}
