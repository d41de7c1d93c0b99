// All that is used of Nest's private parts. Its public ones reach a provider only after it has been handed out, or
// miss scoped providers, lazy modules or testing modules. Nothing here changes an application without PipeweaveModule,
// apart from the statuses of pipeweave's own errors and a warning of decorators that do nothing there.
import type { ArgumentsHost } from '@nestjs/common';
import type { ApplicationConfig } from '@nestjs/core';
import type { Class, Identifier } from '../../contract/token';
import { CallSite } from '../../errors/call-site';
import { PipeweaveError } from '../../errors/pipeweave-error';
import { nest } from './nest';

/** Nest's record of one provider, controller, enhancer or middleware. */
export interface Wrapper {
  readonly token: Identifier;
  /** The class or the factory. A value has neither. */
  metatype: unknown;
  /** Present for a factory or an alias. */
  readonly inject?: readonly unknown[] | null;
  readonly isAlias: boolean;
  readonly scope?: number;
  /** Present for a guard, pipe, interceptor or filter. */
  readonly subtype?: string;
  isDependencyTreeDurable(): boolean;
  getInstanceByContextId(context: object): { instance: unknown; readonly isResolved?: boolean };
}

export interface NestModule {
  readonly metatype: Class;
  readonly providers: ReadonlyMap<unknown, Wrapper>;
  readonly controllers: ReadonlyMap<unknown, Wrapper>;
  readonly injectables: ReadonlyMap<unknown, Wrapper>;
  readonly imports: ReadonlySet<NestModule>;
  readonly exports: ReadonlySet<unknown>;
  readonly container: Container;
  distance: number;
  addProvider(provider: object): unknown;
}

export interface Container {
  readonly applicationConfig: ApplicationConfig;
  getModules(): ReadonlyMap<string, NestModule>;
  getInternalCoreModuleRef(): NestModule;
}

export interface Loader {
  readonly container: Container;
  readonly injector: {
    readonly options?: { readonly preview?: boolean };
    loadProvider(wrapper: Wrapper, module: NestModule): Promise<void>;
  };
}

/** An exception filter, with the classes that its `@Catch` names. */
export interface Filter {
  readonly exceptionMetatypes: readonly Class[];
}

/** Where pipeweave steps in. `proceed` does what Nest would have done. */
export interface Interventions {
  /** A file calls `NestFactory` for an application. */
  starting(file: string | undefined): void;
  /** Once modules are scanned and overridden, before any of their providers is made. A lazy module comes by itself. */
  loading(loader: Loader, modules: NestModule[], proceed: () => Promise<void>): Promise<void>;
  loadingMiddleware(wrapper: Wrapper, module: NestModule): void;
  /** `moduleRef.create(type)`. */
  creating(container: Container, type: Class<object>, proceed: (type: Class) => Promise<object>): Promise<object>;
  /** A testing module's `overrideProvider(token)`. */
  overriding(container: Container, token: Identifier, recipe: object): void;
  /** Gives what the exception filters see in place of an error. */
  failing(error: unknown, filters: readonly Filter[], host: ArgumentsHost): unknown;
}

/** What Nest calls in place of a wrapper's class or factory. */
export const standIns = new WeakMap<Wrapper, (...args: unknown[]) => unknown>();

let installed = false;

export function intervene(on: Interventions): void {
  if (installed) return;
  around(nest.InstanceLoader, 'createInstances', (loader: Loader, proceed, modules: ReadonlyMap<string, NestModule>) =>
    on.loading(loader, [...modules.values()], () => proceed(modules) as Promise<void>),
  );
  around(
    nest.Injector,
    'instantiateClass',
    (_, proceed, given: unknown[], wrapper: Wrapper, target: Wrapper, ...rest) =>
      withStandIn(wrapper.inject ? target : wrapper, () => proceed(given, wrapper, target, ...rest)),
  );
  // These make the blank objects that stand for each other in a circle of forwardRef().
  for (const method of ['cloneStaticInstance', 'cloneTransientInstance']) {
    around(nest.InstanceWrapper, method, (wrapper: Wrapper, proceed, ...args) =>
      withStandIn(wrapper, () => proceed(...args)),
    );
  }
  around(nest.Injector, 'loadMiddleware', (_, proceed, wrapper: Wrapper, all: unknown, module: NestModule, ...rest) => {
    on.loadingMiddleware(wrapper, module);
    return proceed(wrapper, all, module, ...rest);
  });
  around(nest.ModuleRef, 'instantiateClass', (ref: { container: Container }, proceed, type: Class<object>, ...rest) =>
    on.creating(ref.container, type, (other) => proceed(other, ...rest) as Promise<object>),
  );
  around(nest.NestContainer, 'replace', (container: Container, proceed, token: Identifier, recipe: object) => {
    if (Reflect.get(recipe, 'isProvider')) on.overriding(container, token, recipe);
    return proceed(token, recipe);
  });
  for (const handler of [nest.ExceptionsHandler, nest.ExternalExceptionsHandler]) {
    around(handler, 'next', ({ filters }: { filters: Filter[] }, proceed, error: unknown, host: ArgumentsHost) =>
      proceed(on.failing(error, filters, host), host),
    );
  }
  for (const method of ['create', 'createMicroservice', 'createApplicationContext'] as const) {
    around(nest.NestFactory.constructor, method, async (_, proceed, ...args) => {
      on.starting(CallSite.of(nest.NestFactory[method]).file);
      return proceed(...args);
    });
  }
  installed = true;
}

/** Where a provider's one instance is kept. Until it is resolved, that of a class is a blank object. */
export function staticSlotOf(wrapper: Wrapper): ReturnType<Wrapper['getInstanceByContextId']> {
  return wrapper.getInstanceByContextId(nest.STATIC_CONTEXT);
}

/** What providers that inject `REQUEST` are given in a context. */
export function requestIn(container: Container, context: object): unknown {
  return container.getInternalCoreModuleRef().providers.get(nest.REQUEST)!.getInstanceByContextId(context).instance;
}

export function isTesting(loader: Loader): boolean {
  return loader.constructor !== nest.InstanceLoader;
}

/**
 * Nest orders its hooks by distance from the root module. Version 10 shuts down the furthest first. Later ones begin
 * at the root, and can be told by the distance that they give to a global module such as this.
 */
export function shutDownFirst(module: NestModule): void {
  module.distance = module.distance === Number.MAX_VALUE ? -1 : Number.MAX_VALUE;
}

/** Only for as long as Nest takes to read it, since whoever discovers providers expects the user's own class. */
function withStandIn<T>(wrapper: Wrapper, work: () => T): T {
  const standIn = standIns.get(wrapper);
  if (!standIn) return work();
  const { metatype } = wrapper;
  wrapper.metatype = standIn;
  try {
    return work();
  } finally {
    wrapper.metatype = metatype;
  }
}

function around<Self, Args extends unknown[]>(
  owner: { readonly name: string; readonly prototype: object },
  method: string,
  replacement: (self: Self, proceed: (...args: unknown[]) => unknown, ...args: Args) => unknown,
): void {
  const original: unknown = Reflect.get(owner.prototype, method);
  if (typeof original !== 'function') {
    const message = `This version of Nest has no ${owner.name}.${method}, so its providers cannot be woven. Use Nest 10.4, 11 or 12.`;
    throw new PipeweaveError('PW_MISSING_PEER', message);
  }
  Reflect.set(owner.prototype, method, function (this: Self, ...args: Args): unknown {
    return replacement(this, (...given) => original.apply(this, given), ...args);
  });
}
