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

const PARAMETERS = /^async\s*(?:function\b)?\s*[\w$]*\s*\(\s*(?:[\w$]+|\{[\w$\s,:]*\})\s*,\s*([\w$]+)\s*[,)]/;
/** Ways to reach a parameter without spelling its name. */
const INDIRECT = /\b(arguments|eval)\b|\\u/;

/**
 * Whether an `around` does nothing with its second parameter but `await next()`. It then cannot forget a promise, so
 * none need be watched. This decides only the cost of a call: whatever is not plainly so is watched.
 */
export function alwaysAwaits(around: unknown): boolean {
  const source = typeof around === 'function' ? Function.prototype.toString.call(around) : '';
  const head = PARAMETERS.exec(source);
  if (!head || INDIRECT.test(source)) return false;
  const next = head[1];
  const rest = source
    .slice(head[0].length)
    .replaceAll(/\bawait +([\w$]+)\(\)(?=\s*[;,)}])/g, (awaited, name) => (name === next ? ' ' : awaited));
  return !rest.split(/[^\w$]+/).includes(next);
}
