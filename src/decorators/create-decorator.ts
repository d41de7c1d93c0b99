import type { AnyCall } from '../contract/call';
import type { Step } from '../contract/handler';
import { isClass, type Class } from '../contract/token';
import { CallSite } from '../errors/call-site';
import { checkChoice, checkKeys, invalidOption } from '../errors/options';
import type { DecoratedMethod, DecoratorDefinition } from './definition';
import type { Arguments, Dependency } from './dependency';
import { methodDecorator, type MethodDecoratorFor } from './methods';

/** A decorator, under either proposal, for a method that fits `Method` or for all the methods of a class. */
export interface Decorator<Method = (...args: never) => unknown> extends MethodDecoratorFor<Method> {
  (type: Class, context?: { readonly kind: 'class' }): void;
}

interface Settings<Args extends readonly unknown[], Options, Deps, Async> {
  /** Turns the decorator's arguments into its options. What it throws is thrown where the decorator is written. */
  readonly options?: (...args: Args) => Options;
  /** What to pass in after the options. These are checked with the rest of the application. */
  readonly deps?: Deps | ((options: NoInfer<Options>) => Deps);
  /** Says that it fits only methods that return a promise. */
  readonly async?: Async | ((options: NoInfer<Options>) => boolean);
  /** Puts it with `@RolesAllowed` or with `@Validate`, before other decorators wherever it is written. */
  readonly layer?: 'guard' | 'check';
  /** Refuses it on a class. */
  readonly methodsOnly?: boolean;
}

/** What follows the options. The condition keeps `Deps` from being inferred from the function's parameters. */
type Given<Deps> = [Deps] extends [infer List extends readonly Dependency[]]
  ? [...Arguments<List>, method: DecoratedMethod]
  : never;

/** Options may be left out if they may be `undefined`, or if each of them may be left out. */
type OneArgument<Options> = undefined extends Options
  ? [options?: Options]
  : {} extends Options
    ? [options?: Options]
    : [options: Options];

type LooseSettings = Settings<unknown[], unknown, readonly Dependency[], boolean>;

/**
 * Makes a decorator of your own. `make` runs once for each decorated method, at start-up, and gives its step or steps.
 *
 * @example
 * const Counted = createDecorator('Counted', { deps: [Metrics] }, (options: { name: string }, metrics) => ({
 *   after: (_call: AnyCall, outcome: Outcome) => metrics.count(options.name, outcome.status),
 * }));
 */
export function createDecorator<
  Options = undefined,
  const Deps extends readonly Dependency[] = [],
  Args extends readonly unknown[] = OneArgument<Options>,
  Async extends boolean = false,
>(
  name: string,
  settings: Settings<Args, Options, Deps, Async>,
  make: (options: Options, ...rest: Given<Deps>) => Step<AnyCall> | readonly Step<AnyCall>[],
): (...args: Args) => [Async] extends [true] ? Decorator<(...args: never) => PromiseLike<unknown>> : Decorator;
export function createDecorator(
  name: string,
  settings: object,
  make: (...args: never[]) => unknown,
): (...args: unknown[]) => Decorator {
  if (typeof name !== 'string' || name === '' || typeof make !== 'function') {
    throw invalidOption(
      "createDecorator() takes a name, settings and a function: createDecorator('Logged', {}, () => step).",
    );
  }
  checkKeys('createDecorator()', settings, ['options', 'deps', 'async', 'layer', 'methodsOnly']);
  const { layer, methodsOnly } = settings as LooseSettings;
  if (layer !== undefined) checkChoice('The layer of createDecorator()', layer, ['guard', 'check']);
  return defineDecorator({ name: name.replace(/^@/, ''), layer: layer ?? 'decorator', methodsOnly }, settings, make);
}

/** On each decorator, under a key that every installed copy shares. */
const DEFINITION = Symbol.for('pipeweave.decorator');

export function isDecorator(value: unknown): value is object {
  return typeof value === 'function' && DEFINITION in value;
}

export function defineDecorator(
  definition: DecoratorDefinition,
  settings: LooseSettings,
  make: (...args: never[]) => unknown,
): (...args: unknown[]) => Decorator {
  const title = `@${definition.name}`;
  function decorator(...args: unknown[]): Decorator {
    if (isBeingApplied(args)) throw invalidOption(`Write ${title}() with its parentheses.`);
    if (!settings.options && isClass(args[0])) {
      const otherwise = 'If the class is its argument, give createDecorator() the setting options: (type) => type.';
      throw invalidOption(`Write ${title}() with its parentheses. ${otherwise}`);
    }
    const options = settings.options ? settings.options(...args) : args[0];
    const deps = typeof settings.deps === 'function' ? settings.deps(options) : (settings.deps ?? []);
    if (!Array.isArray(deps)) throw invalidOption(`The deps of ${title} must be an array.`);
    const site = CallSite.of(decorator);
    return methodDecorator(title, site, {
      kind: 'step',
      use: {
        definition,
        decorator,
        site,
        options,
        deps,
        async: typeof settings.async === 'function' ? settings.async(options) : settings.async === true,
        make: (given, method) => Reflect.apply(make, undefined, [options, ...given, method]),
      },
    }) as Decorator;
  }
  return Object.defineProperties(decorator, { name: { value: definition.name }, [DEFINITION]: { value: definition } });
}

/** Without its parentheses a decorator is given what it decorates, and would silently do nothing. */
function isBeingApplied([, key, descriptor]: unknown[]): boolean {
  if (typeof key === 'string') return typeof (descriptor as PropertyDescriptor | undefined)?.value === 'function';
  return typeof (key as ClassMethodDecoratorContext | undefined)?.addInitializer === 'function';
}
