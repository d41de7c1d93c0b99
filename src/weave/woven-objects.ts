// What every application in a process knows of the objects that any of them has woven.
import type { Class } from '../contract/token';
import type { Subject } from './subject';
import type { Slots } from './woven-members';

/** An application, as far as the objects that it has woven need to know it. */
export interface Owner {
  readonly closed: boolean;
  slotsOf(subject: Subject): Slots;
}

/** Whose chains an object runs, and which. */
interface Woven {
  readonly by: Owner;
  readonly subject: Subject;
}

/** By the prototype of each generated subclass. */
export const generated = new WeakMap<object, Woven>();
/** Objects that were given methods of their own, with what those replaced. */
export const changed = new WeakMap<object, Woven & { readonly before: Map<string, PropertyDescriptor | undefined> }>();

export function wovenOf(service: object): Woven | undefined {
  return changed.get(service) ?? generated.get(Object.getPrototypeOf(service));
}

export function classOf(service: object): Class<object> {
  const prototype = typeof service === 'function' ? null : Object.getPrototypeOf(service);
  const type: unknown = generated.get(prototype)?.subject.type ?? prototype?.constructor;
  return typeof type === 'function' && type.prototype ? (type as Class<object>) : Object;
}

export function restore(service: object): void {
  for (const [key, descriptor] of changed.get(service)?.before ?? []) {
    if (descriptor) Reflect.defineProperty(service, key, descriptor);
    else Reflect.deleteProperty(service, key);
  }
  changed.delete(service);
}
