import type { Class, DecoratedMethod, Token } from '../../index';
import { invalid } from '../options';
import type { CacheStore } from './shared-store';

export type StoreOption = CacheStore | Token<CacheStore> | Class<CacheStore>;

type AnyMethod = (...args: never) => unknown;

type Fitting<Args extends unknown[], Method> = Method extends (...args: infer Given) => unknown
  ? ((...args: Args) => unknown) extends (...args: Given) => unknown
    ? unknown
    : 'The key function must take the arguments of the method.'
  : never;

/** A decorator, under either proposal, for a method whose arguments a `key` function with these parameters can take. */
export interface KeyedDecorator<Args extends unknown[]> {
  (type: Class, context?: { readonly kind: 'class' }): void;
  <Method extends AnyMethod>(
    method: Method & NoInfer<Fitting<Args, Method>>,
    context: { readonly kind: 'method'; readonly static: false; readonly private: false },
  ): void;
  <Method extends AnyMethod>(
    prototype: object,
    name: string,
    descriptor: TypedPropertyDescriptor<Method> & NoInfer<Fitting<Args, Method>>,
  ): void;
}

export const SHARED_OPTIONS = { key: 'function', store: 'object, symbol or function' };

export function checkName(owner: string, name: string): void {
  if (typeof name !== 'string' || name === '') throw invalid(`${owner} takes the name of a cache, such as 'users'.`);
}

/** The store, if it is for the container to provide. */
export function depsOf({ store }: { readonly store?: StoreOption }): readonly [] | readonly [Token<CacheStore>] {
  return typeof store === 'symbol' || typeof store === 'function' ? [store as Token<CacheStore>] : [];
}

/** Takes apart what follows the options when a decorator with `depsOf` makes its step. */
export function partsOf(
  options: { readonly store?: StoreOption },
  rest: readonly unknown[],
): { readonly store: CacheStore | undefined; readonly method: DecoratedMethod } {
  const store = rest.length > 1 ? rest[0] : options.store;
  return { store: store as CacheStore | undefined, method: rest.at(-1) as DecoratedMethod };
}
