import { createHash } from 'node:crypto';
import { types } from 'node:util';
import { PipeweaveError } from '../../index';

/** A longer key is kept as its hash, so that the size of a cache does not depend on its arguments. */
const LONGEST = 200;

export interface CacheKey {
  /** Tells entries apart. It keeps the order of properties, which matters in `{ orderBy: { name, id } }`. */
  readonly exact: string;
  /** What an eviction names: the same whatever that order. */
  readonly group: string;
}

/** Makes a key of a call's arguments, or of the one value that a `key` function gave. */
export function keyOf(owner: string, parts: readonly unknown[]): CacheKey {
  // An argument that is left out and one that is undefined mean the same.
  let length = parts.length;
  while (length > 0 && parts[length - 1] === undefined) length--;
  const given = length === parts.length ? parts : parts.slice(0, length);
  try {
    const exact = shorten(listText(given, false, []));
    const hasOrder = given.some((part) => typeof part === 'object');
    return { exact, group: hasOrder ? shorten(listText(given, true, [])) : exact };
  } catch (error) {
    if (!(error instanceof NotData)) throw error;
    const fix = 'Give it a key function that returns plain data, such as key: (user) => user.id.';
    throw new PipeweaveError('PW_NOT_CACHEABLE', `${owner} cannot make a key of ${error.message}. ${fix}`);
  }
}

/** Throws unless a copy of `value` would be as good as the value itself. */
export function checkData(value: unknown): void {
  textOf(value, false, []);
}

export function hashOf(text: string): string {
  return createHash('sha256').update(text).digest('base64url');
}

/** Its message names what was met. */
class NotData extends Error {}

function shorten(text: string): string {
  return text.length > LONGEST ? `#${hashOf(text)}` : text;
}

function listText(items: readonly unknown[], sorted: boolean, path: object[]): string {
  let text = '';
  for (const item of items) text += `${textOf(item, sorted, path)},`;
  return text;
}

function textOf(value: unknown, sorted: boolean, path: object[]): string {
  switch (typeof value) {
    case 'string':
      return JSON.stringify(value);
    case 'bigint':
      return `${value}n`;
    case 'function':
    case 'symbol':
      throw new NotData(`a ${typeof value}`);
    case 'object': {
      if (value === null) return 'null';
      if (path.includes(value)) throw new NotData('an object that contains itself');
      path.push(value);
      const text = objectText(value, sorted, path);
      path.pop();
      return text;
    }
    default:
      return Object.is(value, -0) ? '-0' : String(value);
  }
}

/** It goes by the names of classes, since a test runner may have a second `Object` and `Date`. */
function objectText(value: object, sorted: boolean, path: object[]): string {
  const prototype: object | null = Object.getPrototypeOf(value);
  const type = prototype === null ? 'Object' : prototype.constructor?.name;
  const unordered = (items: Iterable<unknown>): string => {
    const texts = [...items].map((item) => textOf(item, sorted, path));
    return `${type}{${(sorted ? texts.sort() : texts).join()}}`;
  };
  if (type === 'Array' && Array.isArray(value)) return `[${listText(value, sorted, path)}]`;
  if (type === 'Date' && types.isDate(value)) return `Date(${value.getTime()})`;
  if (type === 'RegExp' && types.isRegExp(value)) return `RegExp(${JSON.stringify(String(value))})`;
  if ((type === 'Map' && types.isMap(value)) || (type === 'Set' && types.isSet(value))) return unordered(value);
  if (types.isTypedArray(value)) {
    return `${type}(${Buffer.from(value.buffer, value.byteOffset, value.byteLength).toString('base64')})`;
  }
  // What tells two instances of a class apart may be private.
  const isPlain = type === 'Object' && (prototype === null || Object.getPrototypeOf(prototype) === null);
  if (!isPlain) throw new NotData(`an instance of ${type || 'a class'}`);
  const entries = Object.entries(value);
  if (Reflect.ownKeys(value).length > entries.length) throw new NotData('an object with a symbol or a hidden property');
  return unordered(entries);
}
