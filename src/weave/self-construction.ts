import { isClass, lineageOf, type Class } from '../contract/token';

type Constructor = new (...args: unknown[]) => object;

/** What a class's text does with its own constructor, which no runtime tells. */
export interface SelfUse {
  /** Whether an instance makes others of its class, as a `clone()` does. */
  readonly constructs: boolean;
  readonly readsNewTarget: boolean;
  /** Whether it reaches a private static in a way that only the class itself allows. */
  readonly needsIdentity: boolean;
}

const CONSTRUCTOR = /\.constructor\b(?!\.name\b)|\[['"]constructor['"]\]|[{,]\s*constructor\s*[:,}]/;
const ALIAS = /([\w$]+)\s*=[^;,=]*\bconstructor\b|[{,]\s*constructor\s*:\s*([\w$]+)/g;
/** What is constructed: a dotted name, or an expression in brackets. */
const MADE = /(?:\bnew\b|\bReflect\.construct\(|\bObject\.create\()\s*([\w$.]+|\((?:[^()]|\([^()]*\))*\)[\w$.]*)/g;
/** `this.#x`, or what a compiler makes of it for an older target. */
const PRIVATE = /\bthis\.#|private\w*\)?\(this\b/i;

const uses = new WeakMap<Class, SelfUse>();

export function selfUseOf(type: Class): SelfUse {
  if (!uses.has(type)) uses.set(type, readSelfUse(type));
  return uses.get(type)!;
}

function readSelfUse(type: Class): SelfUse {
  const source = lineageOf(type).map(sourceOf).join('\n');
  const constructs = CONSTRUCTOR.test(source) && constructsItself(source);
  const needsIdentity = constructs && (source.includes('.constructor.#') || staticsOf(type).some(isTorn));
  return { constructs, readsNewTarget: source.includes('new.target'), needsIdentity };
}

/**
 * What such a class gets for its own constructor: `new` gives a woven instance, and statics are those of the user's class.
 * Every other class is its own constructor.
 */
export function standInFor(type: Class, subclass: Constructor, finish: (instance: object) => void): Constructor {
  return new Proxy(subclass, {
    construct(_subclass, args, newTarget): object {
      const instance: object = Reflect.construct(subclass, args, newTarget);
      if (newTarget.prototype === subclass.prototype) finish(instance);
      return instance;
    },
    get(_subclass, key): unknown {
      if (key === 'prototype') return subclass.prototype;
      const value: unknown = Reflect.get(type, key);
      // Any other static method is called on the stand-in, so that `new this()` in it is woven too.
      const needsClass = isMethod(value) && (key === Symbol.hasInstance || PRIVATE.test(sourceOf(value)));
      return needsClass ? value.bind(type) : value;
    },
    set: (_subclass, key, value) => Reflect.set(type, key, value),
  });
}

/** Whether it constructs `this`, a constructor, or a variable that was given one. */
function constructsItself(source: string): boolean {
  const aliases = [...source.matchAll(ALIAS)].map(([, assigned, destructured]) => assigned ?? destructured);
  return [...source.matchAll(MADE)].some(([, expression]) => {
    const made = expression.replace(/[()]|\.prototype$/g, '');
    return made === 'this' || aliases.includes(made) || /\bconstructor\b/.test(made);
  });
}

function staticsOf(type: Class): unknown[] {
  return lineageOf(type)
    .flatMap((owner) => Object.values(Object.getOwnPropertyDescriptors(owner)))
    .map(({ value }) => value);
}

/** It needs the class for its private member, and the stand-in for its `new`. */
function isTorn(value: unknown): boolean {
  return isMethod(value) && PRIVATE.test(sourceOf(value)) && constructsItself(sourceOf(value));
}

function isMethod(value: unknown): value is (...args: unknown[]) => unknown {
  return typeof value === 'function' && !isClass(value);
}

function sourceOf(value: object): string {
  return Function.prototype.toString.call(value);
}
