// The compiler explains a handler that does not fit in layers of nested types. These put the usual causes in words.
import type { ResultOf } from './call';
import type { Step, Waiting } from './handler';

type Part = 'handle' | 'around' | 'after' | 'compensate';
type Member<Instance, Name> = Name extends keyof Instance ? NonNullable<Instance[Name]> : never;
type Returned<Method> = Method extends (...args: never) => infer Value ? (0 extends 1 & Value ? never : Value) : never;
type Has<Union, Kind> = [Extract<Union, Kind>] extends [never] ? false : true;
type Or<First, Second> = [First] extends [never] ? Second : First;

type NameOf<Context> = Context extends { readonly method: infer Name extends string } ? Name : never;

type WrongContext<Method, Context> = Method extends (context: infer Taken, ...rest: never[]) => unknown
  ? Context extends Taken
    ? never
    : Context extends { readonly service: unknown; readonly args: unknown }
      ? `This handler is bound to ${NameOf<Context>}() but takes another context. Let its first parameter take Call<TheService, '${NameOf<Context>}'>.`
      : 'This handler takes another context than it is bound to. Change the type of its first parameter.'
  : never;

type WrongTiming<Value, Context> =
  unknown extends ResultOf<Context>
    ? never
    : [Has<Value, PromiseLike<unknown>>, Has<ResultOf<Context>, Waiting>] extends [true, false]
      ? `This handler is async but ${NameOf<Context>}() is synchronous. Make the method async, or the handler synchronous.`
      : never;

type WrongFalse<Value, Context> =
  false extends Awaited<ResultOf<Context>>
    ? never
    : Has<Awaited<Value>, false> extends true
      ? `This handler can return false but ${NameOf<Context>}() cannot. Return reject(reason) to refuse, and nothing to go on.`
      : never;

type Sentence<Instance, Context> = Or<
  WrongContext<Member<Instance, Part>, Context>,
  Or<WrongTiming<Returned<Member<Instance, Part>>, Context>, WrongFalse<Returned<Member<Instance, 'handle'>>, Context>>
>;

type AsHandler<Given> = Given extends abstract new (...args: never) => infer Instance
  ? Instance
  : Given extends (...args: never) => unknown
    ? { handle: Given }
    : Given;

/** Why `Given` is no step for `Context`, or `never` if it is for no common reason. */
export type Slip<Given, Context> = Sentence<AsHandler<Given>, Context>;

/** Lets `Given` be inferred from an argument without showing in the error. */
type Inferring<Given> = [Given] extends [never] ? Given : never;

/**
 * What a parameter takes: `Expected`, or a sentence where `Given` is no step for `Context` for a common reason.
 * It is a look-up because a conditional type would refuse a `Given` that is a type parameter.
 */
export type Explained<Given, Expected, Context> =
  | Inferring<Given>
  | NoInfer<
      {
        fits: Expected;
        slips: Or<Slip<Given, Context>, Expected>;
      }[Given extends Expected ? 'fits' : 'slips']
    >;

/** The same for a list of steps. */
export type ExplainedSteps<Steps, Context> = {
  readonly [Index in keyof Steps]: Explained<Steps[Index], Step<Context>, Context>;
};
