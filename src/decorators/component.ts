import type { Handler } from '../contract/handler';
import type { RunObserver } from '../contract/observer';
import type { Explained } from '../contract/slip';
import type { Class, Identified, Identifier } from '../contract/token';
import { CallSite } from '../errors/call-site';
import { checkChoice } from '../errors/options';
import { checkOptions, COMPONENT_KEYS, declare, type ComponentOptions } from './declarations';
import type { Arguments, Dependency } from './dependency';

type Everything<Aliases> = Aliases extends readonly [infer First, ...infer Rest]
  ? Identified<First> & Everything<Rest>
  : unknown;

type NoMoreDeps<Type, Deps extends readonly Dependency[]> = [Deps] extends [never]
  ? unknown
  : Type extends abstract new (...args: infer Parameters) => unknown
    ? Deps['length'] extends Parameters['length']
      ? unknown
      : { error: 'deps lists more than the constructor takes' }
    : unknown;

/** A decorator, under either proposal, for a class that takes `Deps` and makes an `Instance` that fits each alias. */
export type ClassDecoratorFor<Instance, Deps extends readonly Dependency[], Aliases = []> = <
  Type extends ([Deps] extends [never]
    ? Class<Instance & Everything<Aliases>>
    : abstract new (...args: Arguments<Deps>) => Instance & Everything<Aliases>),
>(
  type: Type & NoInfer<NoMoreDeps<Type, Deps>>,
  context?: { readonly kind: 'class' },
) => void;

/** The same for a handler. A common slip is told in a sentence, which stands in place of the type that is expected. */
export type HandlerDecoratorFor<Context, Deps extends readonly Dependency[], Aliases = []> = <
  Type extends ([Deps] extends [never]
    ? Class<object & Everything<Aliases>>
    : abstract new (...args: Arguments<Deps>) => object & Everything<Aliases>),
>(
  type: Explained<Type, Class<Handler<Context>>, Context> & NoInfer<NoMoreDeps<Type, Deps>>,
  context?: { readonly kind: 'class' },
) => void;

/**
 * Registers a class in the container.
 *
 * @example
 * @Component({ scope: 'run', deps: [Database] })
 * class UnitOfWork { constructor(readonly db: Database) {} }
 */
export function Component<
  const Deps extends readonly Dependency[] = never,
  const Aliases extends readonly Identifier[] = [],
>(options: ComponentOptions<Deps, Aliases> = {}): ClassDecoratorFor<object, Deps, Aliases> {
  checkOptions('@Component', options, COMPONENT_KEYS);
  const site = CallSite.of(Component);
  return (type) => void declare(type, site, options);
}

/**
 * Registers a class that holds `@Bean` or `@RouteTable` methods.
 *
 * @example
 * @Configuration()
 * class Routes { @RouteTable() table() { return [route(Order, [Price])]; } }
 */
export function Configuration<
  const Deps extends readonly Dependency[] = never,
  const Aliases extends readonly Identifier[] = [],
>(options: ComponentOptions<Deps, Aliases> = {}): ClassDecoratorFor<object, Deps, Aliases> {
  checkOptions('@Configuration', options, COMPONENT_KEYS);
  const site = CallSite.of(Configuration);
  return (type) => void declare(type, site, options);
}

type Implement = Readonly<Record<string, 'sync' | 'async'>>;

type NotPromise = void | null | string | number | bigint | boolean | symbol | (object & { then?: never });

type Implemented<Methods extends Implement> = {
  [Name in keyof Methods]: (...args: never) => Methods[Name] extends 'async' ? PromiseLike<unknown> : NotPromise;
};

/**
 * Registers a service. `implement` lists the methods that have no body, whose chain is the method.
 *
 * @example
 * @Service({ implement: { save: 'sync' } })
 * abstract class UserService { abstract save(user: User): boolean; }
 */
export function Service<
  const Deps extends readonly Dependency[] = never,
  const Aliases extends readonly Identifier[] = [],
  const Methods extends Implement = {},
>(
  options: ComponentOptions<Deps, Aliases> & { readonly implement?: Methods } = {},
): ClassDecoratorFor<Implemented<Methods>, Deps, Aliases> {
  checkOptions('@Service', options, [...COMPONENT_KEYS, 'implement']);
  for (const [method, timing] of Object.entries(options.implement ?? {})) {
    checkChoice(`implement.${method} of @Service`, timing as string, ['sync', 'async']);
  }
  const site = CallSite.of(Service);
  return (type) => void Object.assign(declare(type, site, options), { service: true, implement: options.implement });
}

/**
 * Registers a singleton that is told of every run and handler.
 *
 * @example
 * @Observer()
 * class Failures { onRunEnd({ name, outcome }: Ended<RunEvent>) { if (!outcome.ok) console.log(name); } }
 */
export function Observer<const Deps extends readonly Dependency[] = never>(
  options: Omit<ComponentOptions<Deps>, 'scope' | 'provides'> = {},
): ClassDecoratorFor<RunObserver, Deps> {
  checkOptions('@Observer', options, ['deps', 'profile', 'condition']);
  const site = CallSite.of(Observer);
  return (type) => void (declare(type, site, { ...options, scope: 'singleton' }).observer = true);
}
