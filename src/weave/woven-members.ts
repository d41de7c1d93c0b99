import type { ChainSlot } from '../engine/compile/slot';
import type { Method } from './body';
import { wovenMethod, wovenOwnMethod } from './method';
import { findMethod, type Subject } from './subject';

export type Slots = ReadonlyMap<string, ChainSlot>;

/** The body behind each function that runs a chain. */
const bodies = new WeakMap<object, Method | undefined>();

export function runsChain(value: unknown): boolean {
  return bodies.has(value as object);
}

/** A subclass whose methods run their chains. To its instances, and in stack traces, it is the user's class. */
export function generateSubclass(subject: Subject, slots: Slots): new (...args: unknown[]) => object {
  const subclass = extend(subject.type as new (...args: unknown[]) => object);
  Object.defineProperty(subclass, 'name', { value: subject.type.name });
  define(subclass.prototype, 'constructor', subject.type);
  for (const [method, slot] of slots) {
    const found = findMethod(subject, method);
    if (found?.get) defineBindingGetter(subclass.prototype, method, slot, found.get);
    else define(subclass.prototype, method, remember(wovenMethod(slot, method, found?.holder), found?.body));
  }
  return subclass;
}

/** Returned straight away, so that V8 infers no name for it and asks the prototype's `constructor` instead. */
function extend(base: new (...args: unknown[]) => object): new (...args: unknown[]) => object {
  return class extends base {};
}

/** Gives one object a method of its own, which runs the chain and then `current`. */
export function defineOwnMethod(service: object, method: string, slot: ChainSlot, current: unknown): Method {
  const body = runsChain(current) ? bodies.get(current as object) : (current as Method | undefined);
  const woven = remember(wovenOwnMethod(slot, method, service, body), body);
  define(service, method, woven);
  return woven;
}

export function define(target: object, name: string, value: unknown): void {
  Object.defineProperty(target, name, { value, writable: true, configurable: true, enumerable: false });
}

/** Like the user's getter, it gives a function that keeps its instance. */
function defineBindingGetter(prototype: object, method: string, slot: ChainSlot, get: () => unknown): void {
  Object.defineProperty(prototype, method, {
    configurable: true,
    get(this: object): unknown {
      return this === prototype ? undefined : defineOwnMethod(this, method, slot, get.call(this));
    },
    set(this: object, value: unknown): void {
      define(this, method, value);
    },
  });
}

/** `this.save.bind(this)` and `Users.prototype.save.bind(this)` look alike, and only the first runs the chain. */
function remember(woven: Method, body: Method | undefined): Method {
  bodies.set(woven, body);
  define(woven, 'bind', bind);
  return woven;
}

function bind(this: Method, ...args: [unknown, ...unknown[]]): Method {
  const bound: Method = Function.prototype.bind.apply(this, args);
  return runsChain(this) ? remember(bound, bodies.get(this)) : bound;
}
