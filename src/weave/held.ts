import { types } from 'node:util';
import { involve } from '../container/node';
import { lineageOf, nameOf, type Class } from '../contract/token';
import { siteOf } from '../decorators/declarations';
import type { WiringProblem } from '../errors/wiring-error';
import { classOf, wovenOf } from './woven-objects';

/** A client or a pool leads to a great many objects, and a service that matters lies near the top. */
const MOST_OBJECTS = 500;

/** Describes each instance inside `value` that has handlers and does not run them. `name` is the value's. */
export function unwovenIn(value: object, name: string, isGuarded: (type: Class<object>) => boolean): WiringProblem[] {
  const own = wovenOf(value)?.subject.classes ?? [];
  const problems = new Map<Class, WiringProblem>();
  for (const [held, path] of instancesIn(value)) {
    const type = classOf(held);
    if (problems.has(type) || wovenOf(held) || !isGuarded(type)) continue;
    // What wraps another of its kind has run their handlers already.
    if (lineageOf(type).some((base) => own.includes(base) && isGuarded(base))) continue;
    const fix = `Let this application provide that ${nameOf(type)}, and inject it.`;
    const message = `${name}${path} is a ${nameOf(type)} that this application did not make, so it runs no handlers. ${fix}`;
    const involved = involve({ name: nameOf(type), site: siteOf(type) });
    problems.set(type, { kind: 'invalid-declaration', message, involved });
  }
  return [...problems.values()];
}

/**
 * The instances that a value holds in its fields, also inside plain objects and collections, each with the way to it.
 * No getter or proxy trap runs.
 */
function instancesIn(value: object): Map<object, string> {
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
