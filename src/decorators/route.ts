import type { Call, MethodName } from '../contract/call';
import type { Step } from '../contract/handler';
import type { ExplainedSteps } from '../contract/slip';
import type { Class } from '../contract/token';
import { CallSite } from '../errors/call-site';
import { checkKeys, invalidOption } from '../errors/options';
import { methodDecorator, type MethodDecoratorFor } from './methods';

/** An entry of a route table, made by `route` or `everyRoute`. */
export class Route {
  /** @internal */
  constructor(
    /** @internal */
    readonly definition: RouteDefinition,
  ) {}

  declare protected readonly brand: never;
}

export type RouteDefinition = { readonly site: CallSite } & (
  | { readonly subject: Class; readonly method?: string; readonly steps: readonly unknown[] }
  | { readonly head: readonly unknown[]; readonly tail: readonly unknown[] }
);

/**
 * Gives the steps for a context class, or for a service's method.
 *
 * @example
 * route(BuildModel, [CheckInput, CreateInstance]);
 * route(OrderService, 'place', [CheckStock, Price]);
 */
export function route<Context>(context: Class<Context>, steps: readonly Step<NoInfer<Context>>[]): Route;
export function route<Service, Method extends MethodName<Service>>(
  service: Class<Service>,
  method: Method,
  steps: readonly Step<Call<NoInfer<Service>, NoInfer<Method>>>[],
): Route;
// This takes nothing that the one above refuses. It is there to say why in a sentence.
export function route<Service, Method extends MethodName<Service>, const Steps extends readonly unknown[]>(
  service: Class<Service>,
  method: Method,
  steps: ExplainedSteps<Steps, Call<NoInfer<Service>, NoInfer<Method>>>,
): Route;
export function route(subject: Class, second: unknown, third?: unknown): Route {
  const [method, steps] = typeof second === 'string' ? [second, third] : [undefined, second];
  if (typeof subject !== 'function') throw invalidOption(`route() takes a class first, not ${String(subject)}.`);
  return new Route({ site: CallSite.of(route), subject, method, steps: arrayOf('route()', steps) });
}

/**
 * Gives steps for every context route. `head` runs first; `tail` runs however the route ended.
 *
 * @example
 * everyRoute({ head: [StartClock], tail: [LogDuration] });
 */
export function everyRoute<Context = object>(steps: {
  readonly head?: readonly Step<NoInfer<Context>>[];
  readonly tail?: readonly Step<NoInfer<Context>>[];
}): Route {
  checkKeys('everyRoute()', steps, ['head', 'tail']);
  const head = arrayOf('everyRoute()', steps.head ?? []);
  const tail = arrayOf('everyRoute()', steps.tail ?? []);
  return new Route({ site: CallSite.of(everyRoute), head, tail });
}

/**
 * Marks a method that returns routes. It is read before anything else is made, so its class takes no dependencies.
 *
 * @example
 * @RouteTable() table() { return [route(BuildModel, [CheckInput, CreateInstance])]; }
 */
export function RouteTable(): MethodDecoratorFor<() => readonly Route[]> {
  if (arguments.length > 0) throw invalidOption('Write @RouteTable() with its parentheses.');
  return methodDecorator('@RouteTable', CallSite.of(RouteTable), { kind: 'table' });
}

function arrayOf(owner: string, steps: unknown): readonly unknown[] {
  if (Array.isArray(steps)) return Array.from(steps);
  throw invalidOption(`${owner} takes its steps as an array. Wrap them in [ ].`);
}
