import { lineageOf, nameOf, type Class, type Identifier } from '../contract/token';
import type { CallSite } from '../errors/call-site';
import { invalidOption } from '../errors/options';
import { noteDecorated } from './by-file';
import { THIS_COPY } from './copies';
import type { DecoratorUse } from './definition';
import type { ProviderOptions } from './provider-options';

/** What a decorator says about a method. */
export type MethodRole =
  | { readonly kind: 'bean'; readonly identifier: Identifier; readonly options: ProviderOptions }
  | { readonly kind: 'table' }
  | { readonly kind: 'step'; readonly use: DecoratorUse };

/** The `method` of a step that was declared on the class. */
export const WHOLE_CLASS = '*';

export type MethodDeclaration = MethodRole & {
  readonly method: string;
  readonly decorator: string;
  readonly site: CallSite;
};

/** A decorator, under either the experimental or the standard proposal, for a method that fits `Method`. */
export interface MethodDecoratorFor<Method> {
  <M extends Method>(prototype: object, name: string, descriptor: TypedPropertyDescriptor<M>): void;
  (method: Method, context: { readonly kind: 'method'; readonly static: false; readonly private: false }): void;
}

// A standard method decorator cannot see its class. The two share only a metadata object, which
// TypeScript creates only if this symbol exists, and Node does not define it yet.
const METADATA: symbol = ((Symbol as { metadata?: symbol }).metadata ??= Symbol.for('Symbol.metadata'));

/** By prototype, or by metadata object. */
const declarations = new WeakMap<object, MethodDeclaration[]>();
const NONE: readonly MethodDeclaration[] = [];
/** Start-up asks about every class, and is spared that while no method has a decorator. */
let isAnyDeclared = false;

THIS_COPY.readers.push((target) => {
  const owner: object = typeof target === 'function' ? target.prototype : target;
  return declarations.get(owner)?.every(({ kind }) => kind === 'bean');
});

export function methodDecorator<Method>(
  decorator: string,
  site: CallSite,
  role: MethodRole,
): MethodDecoratorFor<Method> {
  return function decorate(target: unknown, key: unknown, descriptor?: PropertyDescriptor): void {
    const standard = typeof key === 'object' ? (key as ClassMethodDecoratorContext | ClassDecoratorContext) : undefined;
    const onClass = standard ? standard.kind === 'class' : key === undefined && typeof target === 'function';
    const method = onClass ? WHOLE_CLASS : (standard?.name ?? key);
    const onMethod = standard
      ? standard.kind === 'method' && !standard.static && !standard.private
      : typeof target === 'object' && typeof descriptor?.value === 'function';
    const fits = onClass ? role.kind === 'step' && !role.use.definition.methodsOnly : onMethod;
    if (!fits || typeof method !== 'string') {
      const what = onClass ? `the class ${nameOf(target)}` : String(method);
      throw invalidOption(`${decorator} belongs on a public method that is not static, which ${what} is not.`);
    }
    const owner = standard ? standard.metadata : onClass ? (target as Class).prototype : (target as object);
    if (!owner)
      throw invalidOption(
        `${decorator} as a standard decorator needs decorator metadata: use TypeScript 5.2 or later.`,
      );
    if (onClass) noteDecorated(target as Class<object>, site, decorate);
    else if (!declarations.has(owner)) {
      const unseen = standard && { metadata: owner, what: `${decorator} on ${method}()`, site };
      noteDecorated(unseen ?? (owner.constructor as Class<object>), site, decorate);
    }
    // Decorators are applied from the bottom up, and read from the top down.
    const list = declarations.get(owner) ?? [];
    const first = list.findIndex((other) => other.method === method);
    list.splice(first === -1 ? list.length : first, 0, { ...role, method, decorator, site });
    declarations.set(owner, list);
    isAnyDeclared = true;
  };
}

/** What standard decorators share with the class that they are in. */
export function metadataOf(type: Class): object | undefined {
  return Object.hasOwn(type, METADATA) ? Reflect.get(type, METADATA) : undefined;
}

/** What decorates the class's own methods. */
export function methodsOf(type: Class): readonly MethodDeclaration[] {
  return declarations.get(type.prototype) ?? declarations.get(metadataOf(type)!) ?? NONE;
}

/** What decorates its methods, inherited ones included. An override redefines a bean or a table. */
export function allMethodsOf(type: Class): readonly MethodDeclaration[] {
  let found = NONE;
  if (!isAnyDeclared) return found;
  for (const ancestor of lineageOf(type)) {
    const own = methodsOf(ancestor);
    if (own.length === 0) continue;
    const nearer = found;
    const kept = own.filter(
      ({ kind, method }) => kind === 'step' || !nearer.some((other) => other.kind === kind && other.method === method),
    );
    found = [...kept, ...nearer];
  }
  return found;
}
