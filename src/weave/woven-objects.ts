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
  return changed.get(service) ?? generated.get(prototypeOf(service));
}

export function classOf(service: object): Class<object> {
  const prototype = typeof service === 'function' ? Object.prototype : prototypeOf(service);
  const type: unknown = generated.get(prototype)?.subject.type ?? prototype.constructor;
  return typeof type === 'function' && type.prototype ? (type as Class<object>) : Object;
}

/** A proxy that stands for something which is not there yet may throw, and so has no class to go by. */
function prototypeOf(service: object): object {
  try {
    return Object.getPrototypeOf(service) ?? Object.prototype;
  } catch {
    return Object.prototype;
  }
}

export function restore(service: object): void {
  for (const [key, descriptor] of changed.get(service)?.before ?? []) {
    if (descriptor) Reflect.defineProperty(service, key, descriptor);
    else Reflect.deleteProperty(service, key);
  }
  changed.delete(service);
}
