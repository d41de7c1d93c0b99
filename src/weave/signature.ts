import type { Class } from '../contract/token';
import { kindInClass, kindInFunction, type MethodKind } from './source';

/** What a method gives its caller, as far as that can be known before it is called. */
export interface Signature {
  readonly async: boolean;
  readonly generator?: 'sync' | 'async';
  /** Its return type, where decorator metadata names one that is no promise. */
  readonly returns?: Function;
}

const UNKNOWN: Signature = { async: false };
const SIGNATURES: Readonly<Record<MethodKind, Signature>> = {
  async: { async: true },
  generator: { async: false, generator: 'sync' },
  'async generator': { async: false, generator: 'async' },
};
const TAGS = new Map<unknown, MethodKind>([
  ['AsyncFunction', 'async'],
  ['GeneratorFunction', 'generator'],
  ['AsyncGeneratorFunction', 'async generator'],
]);

/**
 * The one place that decides whether a method is async, given its class and what that extends or stands for.
 * It sees through wrapping decorators and old compiler targets, and takes a declared `Promise` for `async`.
 * An override that says nothing is like the method it overrides.
 */
export function signatureOf(classes: readonly Class[], method: string): Signature {
  for (const owner of classes) {
    const descriptor = Object.getOwnPropertyDescriptor(owner.prototype, method);
    // A decorator that binds the method leaves a getter in its place.
    const body: unknown = descriptor?.value ?? descriptor?.get;
    if (typeof body !== 'function') continue;
    const kind = kindOf(body) ?? declaredKind(owner, method, body);
    if (kind) return SIGNATURES[kind];
    const returns: unknown = Reflect.getOwnMetadata?.('design:returntype', owner.prototype, method);
    if (returns === Promise) return SIGNATURES.async;
    // `Object` is what the compiler records for an interface or a union, which may well be a promise.
    if (typeof returns !== 'function' || returns === Object) continue;
    return typeof returns.prototype?.then === 'function' ? UNKNOWN : { async: false, returns };
  }
  return UNKNOWN;
}

/** The same for a function that belongs to no class. */
export function signatureOfFunction(body: Function): Signature {
  const kind = kindOf(body);
  return kind ? SIGNATURES[kind] : UNKNOWN;
}

function kindOf(body: Function): MethodKind | undefined {
  return TAGS.get(Reflect.get(body, Symbol.toStringTag)) ?? kindInFunction(sourceOf(body));
}

function declaredKind(owner: Class, method: string, body: Function): MethodKind | undefined {
  const source = sourceOf(owner);
  const replaced = source.startsWith('class') && !source.includes(sourceOf(body));
  return replaced ? kindInClass(source, method) : undefined;
}

function sourceOf(value: Function): string {
  return Function.prototype.toString.call(value);
}
