import type { ContextId } from '@nestjs/core';
import { requestIn } from './insides';
import { nest } from './nest';
import type { NestProvider } from './provider';

/** An adapter's request. Fastify's holds Node's own. */
export interface Message {
  readonly raw?: object;
}

/**
 * Gives the context in which Nest is to make a provider for one request. A durable provider serves later requests too,
 * so its `REQUEST` is the strategy's payload, and any other's is the request. The route's own context is shared where
 * it agrees with that.
 */
export function contextsFor(message: Message): (provider: NestProvider) => ContextId {
  const route = nest.ContextIdFactory.getByRequest(message);
  let durable: ContextId | undefined;
  let own: ContextId | undefined;
  return (provider) => {
    if (route.getParent && provider.wrapper.isDependencyTreeDurable()) {
      return (durable ??= beside(route, route.payload, provider));
    }
    const given = requestIn(provider.module.container, route);
    if (given && (given === message || given === message.raw)) return route;
    return (own ??= beside(route, Object.assign(message, route.payload), provider));
  };
}

/** A context with its own `REQUEST`, and the durable providers of `route`. */
function beside(route: ContextId, request: unknown, { moduleRef }: NestProvider): ContextId {
  const context = nest.ContextIdFactory.create();
  if (route.getParent) context.getParent = (info) => (info.isTreeDurable ? route.getParent!(info) : context);
  moduleRef.registerRequestByContextId(request, context);
  return context;
}
