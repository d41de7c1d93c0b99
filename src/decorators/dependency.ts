import type { Class, Identifier, Token } from '../contract/token';

/** What `optional` and `all` return. */
export class Wanted<T = unknown> {
  declare protected readonly type: T;

  constructor(
    readonly identifier: Named,
    readonly kind: 'optional' | 'all',
  ) {}
}

/** An identifier, or a function that gives a class which an import cycle has not defined yet. */
type Named = Identifier | (() => Class);

/** An entry of `deps`. */
export type Dependency = Named | Wanted;

/** A plain string or symbol says nothing of its type, so it is `never`, which fits any parameter. */
type Injected<D> =
  D extends Wanted<infer T>
    ? T
    : D extends Token<infer T>
      ? T
      : D extends Class<infer T>
        ? T
        : D extends () => Class<infer T>
          ? T
          : never;

/** The arguments that a list of `deps` turns into. */
export type Arguments<Deps extends readonly Dependency[]> = { -readonly [I in keyof Deps]: Injected<Deps[I]> };

/**
 * In `deps`: `undefined` if nothing provides it.
 *
 * @example
 * @Component({ deps: [optional(Cache)] })
 */
export function optional<D extends Named>(identifier: D): Wanted<Injected<D> | undefined> {
  return new Wanted(identifier, 'optional');
}

/**
 * In `deps`: an array with what each of its providers gives. Only such a token may have several.
 *
 * @example
 * @Component({ deps: [all(EXPORTER)] })
 */
export function all<D extends Named>(identifier: D): Wanted<Injected<D>[]> {
  return new Wanted(identifier, 'all');
}

/** Calls `() => X`. It gives `undefined` while an import cycle still hides `X`. */
export function unwrap<T>(value: T | (() => T)): T | undefined {
  if (typeof value !== 'function' || value.prototype) return value as T;
  try {
    return (value as () => T)();
  } catch (error) {
    if (error instanceof ReferenceError) return undefined;
    throw error;
  }
}

export function listOf<T>(value: T | readonly T[]): readonly T[] {
  return Array.isArray(value) ? value : [value as T];
}
