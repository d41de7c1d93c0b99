import type { Handler } from '../../contract/handler';
import type { Class } from '../../contract/token';
import type { ClassDecoratorFor } from '../../decorators/component';
import { checkOptions, declarationOf, declare, PROVIDER_KEYS, type Declaration } from '../../decorators/declarations';
import type { Dependency } from '../../decorators/dependency';
import type { ProviderOptions } from '../../decorators/provider-options';
import { CallSite } from '../../errors/call-site';
import type { Exchange } from '../exchange/exchange';
import type { Valve as ValveShape, ValveLimits } from '../exchange/valve';
import type { BodyLimit, EndpointMethods, ValveEntry } from './options';

interface Place {
  /** The name of a host. Default: the default host. */
  readonly host?: string;
  /** The path of a context, which is made if the host neither lists it nor has any constraints. */
  readonly context?: string;
}

export interface EndpointPlace extends Place {
  readonly valves?: readonly ValveEntry[];
  readonly limits?: BodyLimit;
}

export interface ValvePlace extends Place, ValveLimits {
  /** Lower runs first. Needed where a container has several scanned valves. */
  readonly order?: number;
}

const endpoints = new WeakMap<Declaration, (EndpointPlace & { readonly pattern: string })[]>();
const valves = new WeakMap<Declaration, ValvePlace>();

/**
 * Serves a pattern with a class's `get`, `post` and so on, in the root context unless it names another.
 *
 * @example
 * @Endpoint('/orders/:id', { context: '/shop' })
 * class Orders { get(exchange: Exchange) { return { id: exchange.params.id }; } }
 */
export function Endpoint<const Deps extends readonly Dependency[] = never>(
  pattern: string,
  options: EndpointPlace & ProviderOptions<Deps> = {},
): ClassDecoratorFor<EndpointMethods, Deps> {
  checkOptions('@Endpoint', options, [...PROVIDER_KEYS, 'host', 'context', 'valves', 'limits']);
  const site = CallSite.of(Endpoint);
  return (type) => {
    const declaration = declare(type, site, options);
    declaration.deferred = true;
    endpoints.set(declaration, [...(endpoints.get(declaration) ?? []), { ...options, pattern }]);
  };
}

/** A handler for HTTP, with optional `patterns`, `except` and hooks. */
export type Valve = ValveShape;

/**
 * Adds a class to the valves of a context or a host, or of the server if it names neither.
 *
 * @example
 * @Valve({ context: '/shop', patterns: ['/api/*'] })
 * class NoCache { handle(exchange: Exchange) { exchange.setHeader('Cache-Control', 'no-store'); } }
 */
export function Valve<const Deps extends readonly Dependency[] = never>(
  options: ValvePlace & ProviderOptions<Deps> = {},
): ClassDecoratorFor<Handler<Exchange>, Deps> {
  checkOptions('@Valve', options, [...PROVIDER_KEYS, 'host', 'context', 'order', 'patterns', 'except']);
  const site = CallSite.of(Valve);
  return (type) => {
    const declaration = declare(type, site, options);
    declaration.deferred = true;
    valves.set(declaration, options);
  };
}

export function declaredEndpoints(type: Class): readonly (EndpointPlace & { readonly pattern: string })[] {
  const declaration = declarationOf(type);
  return (declaration && endpoints.get(declaration)) ?? [];
}

export function declaredValve(type: Class): ValvePlace | undefined {
  const declaration = declarationOf(type);
  return declaration && valves.get(declaration);
}
