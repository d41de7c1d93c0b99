type AnyFunction = (...args: never) => unknown;

/** The names of a service's public methods. */
export type MethodName<Service> = {
  [Name in keyof Service]-?: Service[Name] extends AnyFunction ? Name : never;
}[keyof Service] &
  string;

/** Inference pairs these with a method's last eight overloads, and repeats the first where it has fewer. */
type Overloaded<Service, Method, Member> = [Member] extends [
  {
    (...args: infer A1): infer R1;
    (...args: infer A2): infer R2;
    (...args: infer A3): infer R3;
    (...args: infer A4): infer R4;
    (...args: infer A5): infer R5;
    (...args: infer A6): infer R6;
    (...args: infer A7): infer R7;
    (...args: infer A8): infer R8;
  },
]
  ? MethodCall<Service, Method, A1 | A2 | A3 | A4 | A5 | A6 | A7 | A8, R1 | R2 | R3 | R4 | R5 | R6 | R7 | R8>
  : never;

/**
 * The context of a woven method: one call of it, by any of its overloads.
 * With several methods it is a union that `method` narrows.
 *
 * @example
 * handle({ args: [user] }: Call<UserService, 'save'>) { return user.fullName !== ''; }
 */
export type Call<Service, Method extends MethodName<Service>> = Method extends unknown
  ? Overloaded<Service, Method, Service[Method]>
  : never;

declare const returns: unique symbol;

export interface MethodCall<Service, Method, Args, Result> {
  readonly service: Service;
  readonly method: Method;
  /** The method's body receives any change. */
  args: Args;
  /** What the body returned, once it has. A method with no body returns what a handler puts here. */
  result?: Awaited<Result>;
  /** For the compiler only. */
  readonly [returns]?: { readonly type: Result };
}

/** What a chain over this context gives back: a method's return type, or `unknown` for any other context. */
export type ResultOf<Context> = typeof returns extends keyof Context
  ? Context extends { readonly [returns]?: { readonly type: infer Result } }
    ? Result
    : unknown
  : unknown;

/** A call of any method, for a handler or decorator that is not written for one. */
export type AnyCall = MethodCall<object, string, unknown[], unknown>;
