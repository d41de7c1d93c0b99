import { promisify } from 'node:util';
import type { Method } from './body';

const OWN_TO_EVERY_FUNCTION: readonly PropertyKey[] = ['name', 'length', 'prototype', 'arguments', 'caller'];

/** Gives a woven function the name, length, properties and metadata of the one that it stands in for. */
export function disguise(woven: Method, name: string, original: Method | undefined): Method {
  Object.defineProperties(woven, { name: { value: name }, length: { value: original?.length ?? 0 } });
  if (typeof original !== 'function') return woven;

  // Inheriting covers what is added later, and a mock that is a proxy.
  Object.setPrototypeOf(woven, original);
  for (const key of Reflect.ownKeys(original)) {
    if (OWN_TO_EVERY_FUNCTION.includes(key)) continue;
    // A copy would go stale: a mock counts its calls in such properties, and is programmed through them.
    Object.defineProperty(woven, key, {
      get: () => Reflect.get(original, key),
      set(value) {
        Reflect.set(original, key, value);
      },
      enumerable: Object.prototype.propertyIsEnumerable.call(original, key),
      configurable: true,
    });
  }
  // This one is another way into the body, which would go round the chain.
  if (promisify.custom in original) Object.defineProperty(woven, promisify.custom, { value: undefined });
  for (const key of Reflect.getOwnMetadataKeys?.(original) ?? []) {
    Reflect.defineMetadata(key, Reflect.getOwnMetadata(key, original), woven);
  }
  return woven;
}
