export type MaybePromise<T> = T | Promise<T>;

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof value === 'object' && value !== null && hasThen(value);
}

/** A proxy may throw for a key that it does not know. That makes it no promise, and must not skip a run's hooks. */
function hasThen(value: object): boolean {
  try {
    return typeof (value as PromiseLike<unknown>).then === 'function';
  } catch {
    return false;
  }
}

export function isAsyncFunction(value: unknown): boolean {
  return typeof value === 'function' && Reflect.get(value, Symbol.toStringTag) === 'AsyncFunction';
}

/** `then` for the engine's own values, which stays synchronous when there is nothing to wait for. */
export function andThen<T, U>(value: MaybePromise<T>, next: (value: T) => MaybePromise<U>): MaybePromise<U> {
  return value instanceof Promise ? value.then(next) : next(value);
}

/** Code written like an async function, with `yield* wait(x)` for `await x`, that is synchronous until it must wait. */
export type Task<T> = Generator<PromiseLike<unknown>, T, unknown>;

export function* wait<T>(value: T | PromiseLike<T>): Task<T> {
  return (isThenable(value) ? yield value : value) as T;
}

export function drive<T>(task: Task<T>): MaybePromise<T> {
  const first = task.next();
  return first.done ? first.value : driveAsync(task, first.value);
}

async function driveAsync<T>(task: Task<T>, first: PromiseLike<unknown>): Promise<T> {
  for (let pending = first; ;) {
    let value: unknown;
    let threw = false;
    try {
      value = await pending;
    } catch (error) {
      value = error;
      threw = true;
    }
    const step = threw ? task.throw(value) : task.next(value);
    if (step.done) return step.value;
    pending = step.value;
  }
}
