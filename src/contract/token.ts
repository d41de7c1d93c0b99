/** A class, abstract or not, whatever its constructor takes. */
export type Class<T = unknown> = abstract new (...args: never) => T;

declare const provides: unique symbol;

/** Stands for a dependency that has no class of its own. It is a symbol, so tsyringe's `@inject` takes it too. */
export type Token<T> = symbol & { readonly [provides]: { readonly type: T } };

/** Anything that names a dependency. Plain strings and symbols are for code written against tsyringe. */
export type Identifier<T = unknown> = Class<T> | Token<T> | string | symbol;

/** What an identifier resolves to. */
export type Identified<I> = I extends Token<infer T> ? T : I extends Class<infer T> ? T : unknown;

/**
 * Makes a typed token. The name is for messages only: two tokens with one name are different tokens.
 *
 * @example
 * const DATABASE_URL = createToken<string>('DATABASE_URL');
 */
export function createToken<T>(name: string): Token<T> {
  return Symbol(name) as Token<T>;
}

export function nameOf(identifier: unknown): string {
  if (typeof identifier === 'function') return identifier.name || 'anonymous';
  return typeof identifier === 'symbol' ? (identifier.description ?? 'symbol') : String(identifier);
}

/** Only `class` syntax makes `prototype` read-only. */
export function isClass(value: unknown): value is Class<object> {
  return typeof value === 'function' && Object.getOwnPropertyDescriptor(value, 'prototype')?.writable === false;
}

/** A class and then its base classes, nearest first. */
export function lineageOf(type: Class): Class<object>[] {
  const lineage: Class<object>[] = [];
  for (let at: Class | undefined = type; typeof at === 'function' && at.prototype; at = baseOf(at)) {
    lineage.push(at as Class<object>);
  }
  return lineage;
}

/** `util.inherits`, and a function that borrows a class's prototype, link only the prototypes. */
function baseOf(type: Class): Class | undefined {
  const base = Object.getPrototypeOf(type);
  if (base?.prototype) return base;
  const above = Object.getPrototypeOf(type.prototype);
  return above !== Object.prototype && above?.constructor?.prototype === above ? above.constructor : undefined;
}
