// All that pipeweave knows of tsyringe beyond its public types. It has no public way to look at a registration without
// resolving it, or to choose the class that it constructs.
import 'reflect-metadata';
import type { DependencyContainer, Lifecycle } from 'tsyringe';
import { lineageOf, type Class, type Identifier } from '../../contract/token';
import type { Delayed, ProviderNode } from '../node';

export type { DependencyContainer };

let loaded: typeof import('tsyringe') | undefined;

/** Importing it takes up to 20 ms, so it waits until something is looked up in it or `app.container` is read. */
export function tsyringe(): typeof import('tsyringe') {
  loaded ??= require('tsyringe') as typeof import('tsyringe');
  return loaded;
}

export interface Registration {
  readonly provider: {
    readonly useClass?: Class<object> | Delayed;
    readonly useToken?: Identifier | Delayed;
    readonly useFactory?: unknown;
    /** Present where it is an application's provider that is registered. */
    readonly node?: ProviderNode;
  };
  readonly options: { readonly lifecycle: Lifecycle };
  instance?: unknown;
}

/** What tsyringe hands from one step of a resolution to the next, untouched but for this. */
export interface ResolutionContext {
  readonly scopedResolutions: Map<Registration, unknown>;
}

export interface Insides<Context = ResolutionContext> {
  readonly disposables: Set<{ dispose(): unknown }>;
  isRegistered(token: unknown, recursive?: boolean): boolean;
  register(token: unknown, provider: object): unknown;
  createChildContainer(): Insides<Context>;
  resolve(token: Identifier | Delayed, context?: Context, optional?: boolean): unknown;
  resolveAll(token: Identifier | Delayed, context?: Context, optional?: boolean): unknown[];
  getAllRegistrations(token: unknown): Registration[] | null;
  resolveRegistration(registration: Registration, context: Context): unknown;
  construct(type: Class<object> | Delayed, context: Context): unknown;
  executePreResolutionInterceptor(...args: unknown[]): void;
  executePostResolutionInterceptor(...args: unknown[]): void;
}

export function insidesOf<Context = ResolutionContext>(container: DependencyContainer): Insides<Context> {
  return container as unknown as Insides<Context>;
}

let typeInfo: ReadonlyMap<unknown, unknown> | undefined;
let autoInjectableSource: string | undefined;

/** Whether one of tsyringe's decorators is on the class. `@autoInjectable` leaves no trace but the subclass that it gives. */
export function isInjectable(token: unknown): token is Class<object> {
  if (typeof token !== 'function') return false;
  typeInfo ??= require('tsyringe/dist/cjs/dependency-container').typeInfo as ReadonlyMap<unknown, unknown>;
  if (typeInfo.has(token)) return true;
  const derived = lineageOf(token as Class).slice(0, -1);
  autoInjectableSource ??= String(tsyringe().autoInjectable()(Map));
  return derived.some((type) => Function.prototype.toString.call(type) === autoInjectableSource);
}

/** The class or token that `delay(() => X)` stands for. Anything else stands for itself. */
export function undelayed<T extends Identifier>(target: T | Delayed): T | Class {
  return typeof target === 'object' ? target.wrap() : target;
}

export function isSingleton(container: DependencyContainer, token: Identifier): boolean {
  return insidesOf(container).getAllRegistrations(token)?.at(-1)?.options.lifecycle === tsyringe().Lifecycle.Singleton;
}

/** As tsyringe judges it. */
export function isDisposable(instance: object): instance is { dispose(): unknown } {
  const dispose: unknown = 'dispose' in instance && instance.dispose;
  return typeof dispose === 'function' && dispose.length === 0;
}
