import { types } from 'node:util';
import { isObject, setOwn } from './values';

/** Which way a decoy differs. A number that fails a bound fails it on one side only, so both may be needed. */
export type Shift = 1 | -1;

const RANGES = ['az', 'AZ', '09'].map((range) => ({ first: range.charCodeAt(0), last: range.charCodeAt(1) }));

/** A copy of `root` in which each of `values` is another of the same kind and form. */
export function decoyOf(root: unknown, values: ReadonlySet<unknown>, shift: Shift): unknown {
  const copies = new Map<object, object>();
  const copyOf = (value: unknown): unknown => {
    if (!isObject(value)) return values.has(value) ? shifted(value as string | number | bigint, shift) : value;
    const copy = copies.get(value) ?? emptyLike(value);
    if (copy) copies.set(value, copy);
    return copy ?? value;
  };
  const decoy = copyOf(root);
  // The iterator visits what is added on the way, each once, so neither depth nor a cycle matters.
  for (const [value, copy] of copies) {
    if (types.isMap(value)) value.forEach((item, key) => (copy as Map<unknown, unknown>).set(key, copyOf(item)));
    else if (types.isSet(value)) value.forEach((item) => (copy as Set<unknown>).add(copyOf(item)));
    else if (Array.isArray(value)) value.forEach((item) => (copy as unknown[]).push(copyOf(item)));
    else for (const [key, item] of Object.entries(value)) setOwn(copy, key, copyOf(item));
  }
  return decoy;
}

/** Nothing for an object that has no text to replace. */
function emptyLike(value: object): object | undefined {
  if (Array.isArray(value)) return [];
  if (types.isMap(value)) return new Map();
  if (types.isSet(value)) return new Set();
  if (ArrayBuffer.isView(value) || types.isDate(value) || types.isPromise(value)) return undefined;
  return Object.create(Object.getPrototypeOf(value));
}

function shifted(value: string | number | bigint, shift: Shift): unknown {
  if (typeof value === 'bigint') return value + BigInt(shift);
  if (typeof value === 'number') return value + shift === value ? value / 2 : value + shift;
  const text = value.replace(/[a-z\d]/gi, (character) => {
    const code = character.charCodeAt(0);
    const { first, last } = RANGES.find((range) => code >= range.first && code <= range.last)!;
    const size = last - first + 1;
    return String.fromCharCode(first + ((code - first + shift + size) % size));
  });
  return text === value ? 'x'.repeat(value.length) : text;
}
