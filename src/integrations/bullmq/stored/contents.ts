import { setField } from './decode';
import { hasNamedFields } from './encode';

/**
 * What an object holds, as one flat list, so that one comparison serves every kind: the items of an array or a Set,
 * the keys and values of a Map or an object in turn, or the time of a Date. It is `undefined` for an object that has
 * gained what cannot be stored.
 */
export function contentsOf(object: object): unknown[] | undefined {
  if (isOrdinary(object)) {
    const fields = fieldsOf(object);
    return hasOnly(object, fields.length / 2) ? fields : undefined;
  }
  if (Array.isArray(object)) return hasNamedFields(object) ? undefined : object.slice();
  if (object instanceof Map) return hasNamedFields(object) ? undefined : [...object].flat();
  if (object instanceof Set) return hasNamedFields(object) ? undefined : [...object];
  if (object instanceof Date) return hasNamedFields(object) ? undefined : [object.getTime()];
  if (object instanceof ArrayBuffer) return [Buffer.from(object).toString('latin1')];
  if (object instanceof Uint8Array) {
    return [Buffer.from(object.buffer, object.byteOffset, object.byteLength).toString('latin1')];
  }
  const { name, message, stack, cause } = object as Error;
  return [name, message, stack, cause, object instanceof AggregateError && object.errors, ...fieldsOf(object)];
}

/**
 * Whether `contentsOf` would give these again, without making the list: most objects are unchanged at most checkpoints.
 * It may say no where they are the same.
 */
export function stillHolds(object: object, contents: readonly unknown[]): boolean {
  if (Array.isArray(object)) {
    if (object.length !== contents.length) return false;
    for (let index = 0; index < contents.length; index++) if (!Object.is(object[index], contents[index])) return false;
    return !hasNamedFields(object);
  }
  if (!isOrdinary(object)) return false;
  let index = 0;
  for (const key in object) {
    if (key !== contents[index] || !Object.is(object[key as keyof object], contents[index + 1])) return false;
    index += 2;
  }
  return index === contents.length && hasOnly(object, index / 2);
}

/** Whether a change to this object can be stored as a change to its contents. */
export function canRefill(object: object): boolean {
  if (object instanceof Error || object instanceof Uint8Array || object instanceof ArrayBuffer) return false;
  if (Array.isArray(object)) return true;
  return Object.keys(object).every((key) => 'value' in Object.getOwnPropertyDescriptor(object, key)!);
}

/** The reverse of `contentsOf`. */
export function refill(object: object, contents: readonly unknown[]): void {
  if (Array.isArray(object)) {
    object.length = 0;
    for (const item of contents) object.push(item);
  } else if (object instanceof Set) {
    object.clear();
    for (const item of contents) object.add(item);
  } else if (object instanceof Map) {
    object.clear();
    for (let index = 0; index < contents.length; index += 2) object.set(contents[index], contents[index + 1]);
  } else if (object instanceof Date) {
    object.setTime(contents[0] as number);
  } else {
    for (const key of Object.keys(object).reverse()) Reflect.deleteProperty(object, key);
    for (let index = 0; index < contents.length; index += 2) {
      setField(object, contents[index] as string, contents[index + 1]);
    }
  }
}

/** At `start`, so many items give way to these. */
export type Splice = readonly [start: number, removed: number, added: readonly unknown[]];

/** The splices that turn one list into another: at most one that changes its length, where that saves most. */
export function differences(before: readonly unknown[], after: readonly unknown[]): Splice[] {
  const splices: Splice[] = [];
  const growth = after.length - before.length;
  const shared = Math.min(before.length, after.length);
  const gap = growth === 0 ? shared : bestGap(before, after);
  const added = Math.max(growth, 0);
  const removed = Math.max(-growth, 0);
  if (growth !== 0) splices.push([gap, removed, after.slice(gap, gap + added)]);
  for (let index = 0; index < shared; index++) {
    const now = index < gap ? index : index + added;
    if (!Object.is(before[index < gap ? index : index + removed], after[now])) splices.push([now, 1, [after[now]]]);
  }
  return splices;
}

/** Items before the gap are matched from the start, and the others from the end. */
function bestGap(before: readonly unknown[], after: readonly unknown[]): number {
  const shorter = before.length < after.length ? before : after;
  const longer = shorter === before ? after : before;
  const offset = longer.length - shorter.length;
  let gap = 0;
  let matches = 0;
  let most = 0;
  for (let index = 0; index < shorter.length; index++) {
    if (Object.is(shorter[index], longer[index])) matches++;
    if (Object.is(shorter[index], longer[index + offset])) matches--;
    if (matches < most) continue;
    most = matches;
    gap = index + 1;
  }
  return gap;
}

/** Whether its fields are all that it holds. */
function isOrdinary(object: object): boolean {
  if (Array.isArray(object)) return false;
  if (Object.getPrototypeOf(object) === Object.prototype) return true;
  if (object instanceof Map || object instanceof Set || object instanceof Date || object instanceof Error) return false;
  return !(object instanceof ArrayBuffer || object instanceof Uint8Array);
}

/** Whether it has so many fields, and none that is hidden or has a symbol for its name. */
function hasOnly(object: object, count: number): boolean {
  return Object.getOwnPropertyNames(object).length === count && Object.getOwnPropertySymbols(object).length === 0;
}

function fieldsOf(object: object): unknown[] {
  const keys = Object.keys(object);
  // Sized at once, since a list that grows takes room for sixteen more.
  const fields: unknown[] = Array(keys.length * 2);
  for (let index = 0; index < keys.length; index++) {
    fields[index * 2] = keys[index];
    fields[index * 2 + 1] = object[keys[index] as keyof object];
  }
  return fields;
}
