type AnyFunction = (...args: never) => unknown;

/** The names of a service's public methods. */
export type MethodName<Service> = {
  [Name in keyof Service]-?: Service[Name] extends AnyFunction ? Name : never;
}[keyof Service] &
  string;

/**
 * The context of a woven method: one call of it. With several methods it is a union that `method` narrows.
 *
 * @example
 * handle({ args: [user] }: Call<UserService, 'save'>) { return user.fullName !== ''; }
 */
export type Call<Service, Method extends MethodName<Service>> = Method extends unknown
  ? Service[Method] extends (...args: infer Args) => infer Result
    ? MethodCall<Service, Method, Args, Result>
    : never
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

export type AnyCall = MethodCall<object, string, unknown[], unknown>;
