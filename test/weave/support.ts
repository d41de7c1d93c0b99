import { Pipeline } from 'pipeweave';
import { start } from '../support/app';

/** A handler class with these methods, bound to a service's method. */
export function handler(service, method, members: object, options = {}) {
  @Pipeline({ service, method, order: 1, ...options })
  class Bound {}
  Object.assign(Bound.prototype, members);
  return Bound;
}

/** An instance of `service` whose `method` has these handlers, in this order. */
export async function woven(service, method, handlers: object[], options = {}): Promise<any> {
  const components = handlers.map((members, order) => handler(service, method, members, { order }));
  return (await start({ components, ...options })).get(service);
}

export const PASS = { handle() {} };
