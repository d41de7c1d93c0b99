import type { AnyCall, Call, MethodName } from '../contract/call';
import type { Handle, Step } from '../contract/handler';
import type { Slip } from '../contract/slip';
import { invalidOption } from '../errors/options';
import { defineDecorator } from './create-decorator';

type CallOf<Service, Name> = Name extends MethodName<Service> ? Call<Service, Name> : AnyCall;

/** The context of what is decorated, from the first two arguments that either proposal gives a decorator. */
type ContextAt<Target, Key> = Key extends string
  ? CallOf<Target, Key>
  : Key extends ClassMethodDecoratorContext<infer Service, infer _Method> & { readonly name: infer Name }
    ? CallOf<Service, Name>
    : AnyCall;

type Misfit<Given, Context> =
  Given extends Step<Context>
    ? never
    : [Slip<Given, Context>] extends [never]
      ? 'A step of @Use does not fit what it decorates. Let it take the Call of this method, or AnyCall.'
      : Slip<Given, Context>;

type Fitting<Given, Context> = [Misfit<Given, Context>] extends [never] ? unknown : Misfit<Given, Context>;

type UseDecorator<Given> = <Target, const Key = undefined>(
  target: Target & NoInfer<Fitting<Given, ContextAt<Target, Key>>>,
  key?: Key,
  descriptor?: PropertyDescriptor,
) => void;

/**
 * Puts steps in a method's chain, in this order. On a class they go in the chain of each of its methods.
 *
 * @example
 * @Use(CheckStock, Price) async place(order: Order) { ... }
 */
export const Use = defineDecorator(
  { name: 'Use', layer: 'decorator', addsUp: true },
  {
    options(...steps) {
      if (steps.length === 0) throw invalidOption('@Use takes at least one step.');
      return steps;
    },
  },
  (steps: readonly unknown[]) => steps,
  // `Handle` is there to type the parameters of a function that is written in place.
) as <const Steps extends readonly (Handle<AnyCall> | object)[]>(...steps: Steps) => UseDecorator<Steps[number]>;
