import { types } from 'node:util';

/** A client or a pool leads to a great many objects, and a service that matters lies near the top. */
const MOST_OBJECTS = 500;

/**
 * The instances that a value holds in its fields, also inside plain objects and collections, each with the way to it.
 * No getter or proxy trap runs.
 */
export function instancesIn(value: object): Map<object, string> {
  const instances = new Map<object, string>();
  const opened = new Map([[value, '']]);
  let left = MOST_OBJECTS;
  for (const [holder, path] of opened) {
    for (const [key, held] of entriesOf(holder)) {
      if (typeof held !== 'object' || held === null || types.isProxy(held) || opened.has(held)) continue;
      if (left-- === 0) return instances;
      const place = typeof key === 'string' ? `${path}.${key}` : `${path}[]`;
      (isContainer(held) ? opened : instances).set(held, place);
    }
  }
  return instances;
}

function isContainer(value: object): boolean {
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === null || [Object, Array, Map, Set].some((type) => type.prototype === prototype);
}

function* entriesOf(holder: object): Iterable<readonly [unknown, unknown]> {
  if (types.isProxy(holder) || ArrayBuffer.isView(holder)) return;
  if (types.isMap(holder)) yield* Map.prototype.entries.call(holder);
  else if (types.isSet(holder)) yield* Set.prototype.entries.call(holder);
  else if (Array.isArray(holder)) yield* holder.slice(0, MOST_OBJECTS).entries();
  else for (const key of Object.keys(holder)) yield [key, Object.getOwnPropertyDescriptor(holder, key)?.value];
}
