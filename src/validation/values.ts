// Under Jest, what Node itself makes is of another realm, so nothing here uses `instanceof`.
import { types } from 'node:util';
import { isThenable } from '../engine/run/maybe-async';

export type Data = Record<string, unknown>;
export type Collection = unknown[] | Set<unknown> | Map<unknown, unknown>;

export function isObject(value: unknown): value is object {
  return typeof value === 'object' && value !== null;
}

/** An object as a literal or `JSON.parse` makes it. */
export function isPlain(value: object): boolean {
  const prototype: object | null = Object.getPrototypeOf(value);
  return prototype === Object.prototype || prototype === null || Object.getPrototypeOf(prototype) === null;
}

/** One of the collections that class-validator looks into. */
export function isCollection(value: unknown): value is Collection {
  if (Array.isArray(value)) return true;
  return isObject(value) && Symbol.iterator in value && (types.isMap(value) || types.isSet(value));
}

/** An object whose content is its fields. */
export function isRecord(value: unknown): value is Data {
  if (!isObject(value) || isThenable(value)) return false;
  return isPlain(value) || !(isCollection(value) || types.isDate(value));
}

/** What an object holds directly. Bytes are not counted. */
export function itemsOf(value: object): Iterable<unknown> {
  if (isCollection(value)) return value.values();
  return ArrayBuffer.isView(value) ? [] : Object.values(value);
}

/** Sets a field whatever its name, past any setter. */
export function setOwn(object: object, key: string, value: unknown): void {
  Object.defineProperty(object, key, { value, enumerable: true, writable: true, configurable: true });
}
