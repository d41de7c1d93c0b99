import { setField } from './decode';
import { hasNamedFields } from './encode';

/**
 * What an object holds, as one flat list, so that one comparison serves every kind: the items of an array or a Set,
 * the keys and values of a Map or an object in turn, or the time of a Date. It is `undefined` for an object that has
 * gained what cannot be stored.
 */
export function contentsOf(object: object): unknown[] | undefined {
  if (Array.isArray(object)) return hasNamedFields(object) ? undefined : object.slice();
  if (Object.getPrototypeOf(object) === Object.prototype) return ordinaryFieldsOf(object);
  if (object instanceof Map) return hasNamedFields(object) ? undefined : [...object].flat();
  if (object instanceof Set) return hasNamedFields(object) ? undefined : [...object];
  if (object instanceof Date) return hasNamedFields(object) ? undefined : [object.getTime()];
  if (object instanceof ArrayBuffer) return [Buffer.from(object).toString('latin1')];
  if (object instanceof Uint8Array) {
    return [Buffer.from(object.buffer, object.byteOffset, object.byteLength).toString('latin1')];
  }
  if (!(object instanceof Error)) return ordinaryFieldsOf(object);
  const { name, message, stack, cause } = object;
  return [name, message, stack, cause, object instanceof AggregateError && object.errors, ...fieldsOf(object)];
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

function ordinaryFieldsOf(object: object): unknown[] | undefined {
  const fields = fieldsOf(object);
  const hidden = Object.getOwnPropertyNames(object).length * 2 !== fields.length;
  return hidden || Object.getOwnPropertySymbols(object).length > 0 ? undefined : fields;
}

function fieldsOf(object: object): unknown[] {
  const fields: unknown[] = [];
  for (const key of Object.keys(object)) fields.push(key, (object as Record<string, unknown>)[key]);
  return fields;
}
