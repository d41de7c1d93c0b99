import { invalidOption } from '../../errors/options';

/** `JSON.stringify`, which refuses what it would turn into `{}` or into nothing. */
export function toJson(value: unknown): string {
  const text: string | undefined = JSON.stringify(value);
  if (text === undefined || (text === 'null' && typeof value === 'number')) {
    throw refusal(typeof value === 'number' ? String(value) : `a ${typeof value}`, '');
  }
  // A replacer is several times as slow, so it looks only where something may have been emptied.
  if (text.includes('{}')) JSON.stringify(value, refuseEmptied);
  return text;
}

function refuseEmptied(key: string, value: unknown): unknown {
  if (typeof value !== 'object' || value === null || Array.isArray(value)) return value;
  if (Object.keys(value).length > 0 || !hidesContents(value)) return value;
  throw refusal(`an instance of ${tagOf(value) === 'Object' ? value.constructor?.name : tagOf(value)}`, key);
}

function tagOf(value: object): string {
  return Object.prototype.toString.call(value).slice('[object '.length, -1);
}

/** As a Map, a promise, an error or an iterator does, and a class that shows its private fields through getters. */
function hidesContents(value: object): boolean {
  const tag = tagOf(value);
  if (['String', 'Number', 'Boolean'].includes(tag)) return false;
  if (tag !== 'Object' || Symbol.iterator in value || Symbol.asyncIterator in value) return true;
  let prototype: object | null = Object.getPrototypeOf(value);
  // The last prototype is Object's, of whichever realm.
  while (prototype !== null && Object.getPrototypeOf(prototype) !== null) {
    if (Object.values(Object.getOwnPropertyDescriptors(prototype)).some((member) => 'get' in member)) return true;
    prototype = Object.getPrototypeOf(prototype);
  }
  return false;
}

function refusal(what: string, key: string): Error {
  const where = key === '' ? `The reply is ${what}` : `The reply has ${what} under ${JSON.stringify(key)}`;
  return invalidOption(`${where}, which JSON cannot hold. Give an array or a plain object, or add a toJSON() method.`);
}
