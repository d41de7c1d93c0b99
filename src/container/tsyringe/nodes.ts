import { nameOf, type Class, type Identifier } from '../../contract/token';
import type { ProviderNode, Report } from '../node';
import { aliasNode, classNode } from '../nodes';
import { insidesOf, isInjectable, tsyringe, undelayed, type DependencyContainer, type Registration } from './insides';

/** Whether the application has a component of that class, and not just because a handler names it. */
export type IsComponent = (type: Class) => boolean;

/** What tsyringe knows of an identifier, as nodes that are checked and shown like the application's own. It still makes them. */
export function foreignNodes(
  identifier: Identifier,
  container: DependencyContainer,
  isComponent: IsComponent,
  report: Report,
): ProviderNode[] {
  const registrations = insidesOf(container).getAllRegistrations(identifier) ?? [];
  if (registrations.length === 0 && isInjectable(identifier)) {
    return [{ ...classNode(identifier, report, { scope: 'transient' }), foreign: true }];
  }
  const name = nameOf(identifier);
  return registrations.map((registration) => {
    const node = nodeOf(identifier, registration, isComponent, report);
    return { ...node, identifier, name, foreign: true, registration };
  });
}

/** The component that a registration is only another name for. One with a scope of tsyringe's asks for instances of its own. */
export function componentBehind(
  identifier: unknown,
  { provider: { useClass }, options }: Registration,
  isComponent: IsComponent,
): Class | undefined {
  if (typeof useClass !== 'function' || useClass === identifier) return undefined;
  const { Transient, Singleton } = tsyringe().Lifecycle;
  return [Transient, Singleton].includes(options.lifecycle) && isComponent(useClass) ? useClass : undefined;
}

function nodeOf(
  identifier: Identifier,
  registration: Registration,
  isComponent: IsComponent,
  report: Report,
): ProviderNode {
  const component = componentBehind(identifier, registration, isComponent);
  if (component) return aliasNode(identifier, component);

  const { useClass, useToken, useFactory } = registration.provider;
  const { Singleton, ContainerScoped } = tsyringe().Lifecycle;
  const scope = [Singleton, ContainerScoped].includes(registration.options.lifecycle) ? 'singleton' : 'transient';
  const target = useClass ?? useToken;
  const external = { identifier, name: nameOf(identifier), needs: [], kind: 'external' } as const;
  if (target === undefined) return { ...external, scope: useFactory ? 'transient' : 'singleton' };
  // Its dependencies were found when it was made, in whatever container that was.
  if (registration.instance !== undefined) return { ...external, scope };
  if (typeof useClass === 'function') return { ...classNode(useClass, report), scope };
  const delay = typeof target === 'object' ? target : undefined;
  return { ...aliasNode(identifier, identifier), scope, needs: [{ identifier: undelayed(target), delay, nodes: [] }] };
}
