import 'reflect-metadata';
import type { DependencyContainer, Lifecycle } from 'tsyringe';
import { nameOf, type Class, type Identifier } from '../contract/token';
import { messageOf } from '../errors/pipeweave-error';
import type { ProviderNode, Report } from './node';
import { aliasNode, classNode } from './nodes';

export type { DependencyContainer };

// Importing it takes up to 20 ms, so it waits until something is looked up in it or `app.container` is read.
const tsyringe = (): typeof import('tsyringe') => require('tsyringe');
const typeInfo = (): ReadonlyMap<unknown, unknown> => require('tsyringe/dist/cjs/dependency-container').typeInfo;

export function globalContainer(): DependencyContainer {
  return tsyringe().container;
}

// tsyringe has no public way to look at a registration without resolving it. Every use of its insides is in this file.
interface Registration {
  readonly provider: {
    readonly useClass?: Class<object>;
    readonly useToken?: Identifier;
    readonly useFactory?: (container: DependencyContainer) => unknown;
  };
  readonly options: { readonly lifecycle: Lifecycle };
  readonly instance?: unknown;
}

interface Insides {
  readonly _registry: { entries(): Iterable<[Identifier, Registration[]]> };
  getAllRegistrations(identifier: Identifier): Registration[] | null;
  resolveRegistration(registration: Registration, context: { scopedResolutions: Map<unknown, unknown> }): unknown;
}

export interface Host {
  readonly parent: DependencyContainer;
  /** The application's container, once there is one. */
  readonly child: () => DependencyContainer;
  /** Whether the application has a provider of its own for a class. */
  readonly provides: (type: Class) => boolean;
  readonly report: Report;
}

/** What tsyringe knows of an identifier, as nodes that are checked and built like the application's own. */
export function foreignNodes(identifier: Identifier, host: Host): ProviderNode[] {
  const registrations = (host.parent as unknown as Insides).getAllRegistrations(identifier) ?? [];
  if (registrations.length === 0 && typeInfo().has(identifier)) {
    return [{ ...classNode(identifier as Class<object>, host.report, { scope: 'transient' }), foreign: true }];
  }
  return registrations.map((registration) => {
    const fromParent = (): unknown =>
      keepingCause(host.parent, () =>
        registration === registrations.at(-1)
          ? host.parent.resolve(identifier as string)
          : (host.parent as unknown as Insides).resolveRegistration(registration, { scopedResolutions: new Map() }),
      );
    return {
      ...nodeOf(identifier, registration, fromParent, host),
      identifier,
      name: nameOf(identifier),
      foreign: true,
    };
  });
}

/** tsyringe replaces a dependency's error with a text about it, so the error is caught on its way there. */
function keepingCause(container: DependencyContainer, work: () => unknown): unknown {
  const isWrapper = (error: unknown): boolean => messageOf(error).startsWith('Cannot inject the dependency');
  const own = Object.getOwnPropertyDescriptor(container, 'resolve');
  const { resolve } = container;
  let original: { error: unknown } | undefined;
  container.resolve = (...args: unknown[]) => {
    try {
      return Reflect.apply(resolve, container, args);
    } catch (error) {
      if (!isWrapper(error)) original = { error };
      throw error;
    }
  };
  try {
    return work();
  } catch (error) {
    throw original && isWrapper(error) ? original.error : error;
  } finally {
    if (own) Object.defineProperty(container, 'resolve', own);
    else Reflect.deleteProperty(container, 'resolve');
  }
}

function nodeOf(
  identifier: Identifier,
  registration: Registration,
  fromParent: () => unknown,
  host: Host,
): ProviderNode {
  const { useClass, useToken, useFactory } = registration.provider;
  const { lifecycle } = registration.options;
  const {
    instanceCachingFactory,
    Lifecycle: { Transient, ResolutionScoped, Singleton },
  } = tsyringe();
  const scope: ProviderNode['scope'] =
    lifecycle === Transient ? 'transient' : lifecycle === ResolutionScoped ? 'resolution' : 'singleton';
  const shared = lifecycle === Singleton ? fromParent : undefined;
  const external = (make: () => unknown, as: ProviderNode['scope'] = 'transient'): ProviderNode => ({
    identifier,
    name: nameOf(identifier),
    scope: as,
    needs: [],
    kind: 'external',
    make,
  });

  if (useClass && useClass !== identifier && host.provides(useClass)) return aliasNode(identifier, useClass);
  if (shared && registration.instance !== undefined) return external(shared, 'singleton');
  if (typeof useClass === 'function') return { ...classNode(useClass, host.report), scope, shared };
  if (useToken) return { ...aliasNode(identifier, useToken), scope, shared };
  // A factory sees the application's woven services, unless it caches for everyone and would keep them.
  if (useFactory && String(useFactory) !== String(instanceCachingFactory(() => undefined)))
    return external(() => useFactory(host.child()));
  return external(fromParent);
}

export interface Resolver {
  one(identifier: Identifier): unknown;
  all(identifier: Identifier): unknown[];
  has(identifier: Identifier): boolean;
}

/** An application's container. What it does not hold itself goes to `resolver`, never to tsyringe's guesswork. */
export function createChildContainer(parent: DependencyContainer, resolver: Resolver): DependencyContainer {
  const child = parent.createChildContainer();
  const resolve = child.resolve.bind(child) as (identifier: unknown, ...rest: unknown[]) => unknown;
  const resolveAll = child.resolveAll.bind(child) as (identifier: unknown, ...rest: unknown[]) => unknown[];
  const insides = child as unknown as Insides;
  // tsyringe copies ContainerScoped registrations into a child. Resolved there, they would be a second, unchecked instance.
  const copied = new Set([...insides._registry.entries()].flatMap(([, registrations]) => registrations));
  const isNative = (identifier: Identifier, place: number): boolean =>
    typeof identifier === 'object' ||
    (child.isRegistered(identifier as string) && !copied.has(insides.getAllRegistrations(identifier)!.at(place)!));
  return Object.assign(child, {
    resolve(identifier: Identifier, context?: unknown, optional?: boolean): unknown {
      if (isNative(identifier, -1)) return resolve(identifier, context, optional);
      return optional && !resolver.has(identifier) ? undefined : resolver.one(identifier);
    },
    resolveAll(identifier: Identifier, context?: unknown, optional?: boolean): unknown[] {
      return isNative(identifier, 0) ? resolveAll(identifier, context, optional) : resolver.all(identifier);
    },
  });
}
