import type { Weaving } from '../container/injector';
import { involve } from '../container/node';
import { lineageOf, nameOf, type Class, type Identifier } from '../contract/token';
import { siteOf } from '../decorators/declarations';
import type { ChainSlot } from '../engine/compile/slot';
import { WiringError } from '../errors/wiring-error';
import type { Method } from './body';
import { wovenMethod, wovenOwnMethod } from './method';

/** The user's class behind each generated one. */
const originals = new WeakMap<object, Class<object>>();
/** Objects that have woven methods of their own, and who wove them. */
const weavers = new WeakMap<object, Weaver>();

/** Makes one application's services run their chains. The user's classes are never changed. */
export class Weaver implements Weaving {
  private readonly subclasses = new Map<Class, Class<object>>();

  /** `slotsOf` gives a class's chains, by method. */
  constructor(private readonly slotsOf: (type: Class<object>) => ReadonlyMap<string, ChainSlot>) {}

  subclassOf(type: Class<object>): Class<object> {
    let subclass = this.subclasses.get(type);
    if (!subclass) this.subclasses.set(type, (subclass = this.generate(type)));
    return subclass;
  }

  finish(value: unknown, identifier: Identifier): (() => void) | undefined {
    if (typeof value !== 'object' || value === null) return undefined;
    const own = Object.getPrototypeOf(value)?.constructor as Class<object> | undefined;
    const original = own && originals.get(own);
    if (original) this.checkFields(value, original);
    // A stand-in that does not extend the class that it stands for still runs that class's chains.
    const standsIn = typeof identifier === 'function' && !(own && lineageOf(own).includes(identifier as Class<object>));
    if (standsIn) return this.weaveObject(value, identifier as Class<object>);
    return own && !original ? this.weaveObject(value, own) : undefined;
  }

  private generate(type: Class<object>): Class<object> {
    const slots = this.slotsOf(type);
    if (slots.size === 0) return type;
    const subclass = class extends (type as new (...args: unknown[]) => object) {};
    Object.defineProperty(subclass, 'name', { value: type.name });
    for (const [method, slot] of slots)
      define(subclass.prototype, method, wovenMethod(slot, method, type.prototype[method]));
    originals.set(subclass, type);
    return subclass;
  }

  /** A field would hide the woven method, and its chain would silently never run. */
  private checkFields(instance: object, type: Class<object>): void {
    for (const method of this.slotsOf(type).keys()) {
      // `this.save = this.save.bind(this)` binds the woven method, which is fine.
      if (!Object.hasOwn(instance, method) || Reflect.get(instance, method)?.name === `bound ${method}`) continue;
      throw fault(type, `${type.name}.${method} is a field, which hides the woven method. Make it a method.`);
    }
  }

  private weaveObject(service: object, type: Class<object>): (() => void) | undefined {
    const slots = this.slotsOf(type);
    if (slots.size === 0 || weavers.get(service) === this) return undefined;
    if (weavers.has(service) || !Object.isExtensible(service)) {
      const why = weavers.has(service) ? 'another application is using that same object' : 'it is frozen or sealed';
      throw fault(type, `The object given for ${nameOf(type)} cannot be woven: ${why}. Provide a fresh one.`);
    }
    weavers.set(service, this);
    const before = [...slots].map(([method, slot]) => {
      const descriptor = Object.getOwnPropertyDescriptor(service, method);
      define(service, method, wovenOwnMethod(slot, method, service, Reflect.get(service, method)));
      return { method, descriptor };
    });
    return () => {
      weavers.delete(service);
      for (const { method, descriptor } of before) {
        if (descriptor) Object.defineProperty(service, method, descriptor);
        else Reflect.deleteProperty(service, method);
      }
    };
  }
}

function define(target: object, name: string, value: Method): void {
  Object.defineProperty(target, name, { value, writable: true, configurable: true, enumerable: false });
}

function fault(type: Class, message: string): WiringError {
  return new WiringError([
    { kind: 'unknown-method', message, involved: involve({ name: nameOf(type), site: siteOf(type) }) },
  ]);
}
