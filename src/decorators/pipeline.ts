import type { AnyCall, Call, MethodCall, MethodName } from '../contract/call';
import type { Class, Identifier } from '../contract/token';
import { CallSite } from '../errors/call-site';
import { invalidOption } from '../errors/options';
import type { HandlerDecoratorFor } from './component';
import { checkOptions, COMPONENT_KEYS, declare, type BindingDeclaration, type ComponentOptions } from './declarations';
import type { Dependency } from './dependency';

/** A handler class, or `() => Class` where an import cycle has not defined it yet. */
type Neighbour = Class | (() => Class);

interface Placement {
  /** Lower runs first. A route table's entries count as 100, 200, 300 and so on. */
  readonly order?: number;
  readonly before?: Neighbour | readonly Neighbour[];
  readonly after?: Neighbour | readonly Neighbour[];
  /** Says that it returns a promise without being declared `async`, so the chain is async on every path. */
  readonly async?: boolean;
}

/** Where no class is named, `Service` is `never`. */
type Instance<Service> = [Service] extends [never] ? object : Service;

interface MethodBinding<Service, Method> extends Placement {
  /** It also covers each registered subclass. `'*'` is every `@Service`, and `() => Service` breaks an import cycle. */
  readonly service: Class<Service> | (() => Class<Service>) | '*';
  /** `'*'` and a RegExp match neither hooks nor names that begin with `_`. */
  readonly method: Method | readonly Method[];
  /** Narrows the binding to some of the classes or methods. */
  readonly where?: (service: Class<Instance<Service>>, method: string) => boolean;
  readonly context?: never;
}

interface ContextBinding<Context> extends Placement {
  readonly context: Class<Context> | (() => Class<Context>);
  readonly service?: never;
  readonly method?: never;
}

type ContextOf<Service, Method, Context> = [Context] extends [never]
  ? [Service] extends [never]
    ? AnyCall
    : [Method] extends [MethodName<Service>]
      ? Call<Service, Method & MethodName<Service>>
      : MethodCall<Service, string, unknown[], unknown>
  : Context;

const KEYS = [...COMPONENT_KEYS, 'service', 'method', 'where', 'context', 'order', 'before', 'after', 'async'];

/**
 * Registers a handler, and binds it to a service's method or to a context's route. A class may carry several.
 *
 * @example
 * @Pipeline({ service: UserService, method: 'save', order: 10 })
 * class RequireName { handle({ args: [user] }: Call<UserService, 'save'>) { return user.fullName !== ''; } }
 */
// One signature rather than two overloads, whose errors would not say which name is misspelt.
export function Pipeline<
  Service = never,
  const Method extends ([Service] extends [never] ? string : MethodName<Service>) | '*' | RegExp = never,
  Context = never,
  const Deps extends readonly Dependency[] = never,
  const Aliases extends readonly Identifier[] = [],
>(
  options: (MethodBinding<Service, Method> | ContextBinding<Context>) & ComponentOptions<Deps, Aliases>,
): HandlerDecoratorFor<ContextOf<Service, Method, Context>, Deps, Aliases> {
  checkOptions('@Pipeline', options, KEYS);
  const binding = options as BindingDeclaration['options'];
  const forMethod = 'service' in binding && [binding.method].flat().length > 0 && binding.method !== undefined;
  if ('context' in binding ? 'service' in binding || 'method' in binding || 'where' in binding : !forMethod) {
    throw invalidOption('@Pipeline takes either a service and a method, or a context.');
  }
  if (binding.order !== undefined && (typeof binding.order !== 'number' || Number.isNaN(binding.order))) {
    throw invalidOption(`The order of @Pipeline must be a number, not ${String(binding.order)}.`);
  }
  const site = CallSite.of(Pipeline);
  return (type) => void declare(type, site, options).bindings.unshift({ site, options: binding });
}
