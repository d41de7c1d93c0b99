import type { Class, Identifier } from '../contract/token';

/** How to construct an instance that runs its chains. */
export interface Blueprint {
  /** The class to construct, which is the user's own if it has no chains. */
  readonly type: new (...args: unknown[]) => object;
  readonly woven: boolean;
  /** Must see what `new` gave, unless that is a plain instance of a class that is not `woven`. */
  readonly finish: (instance: object) => void;
}

/** How instances come to run their chains. `tokens` is everything that an instance is known by. */
export interface Weaving {
  blueprintOf(type: Class<object>, tokens: readonly Identifier[]): Blueprint;
  /**
   * Makes a value that anything made run its chains, or throws a `WiringError` that says why it cannot.
   * It may be called again, with the same tokens or others. Returns whether it changed the value.
   */
  weave(value: unknown, tokens: readonly Identifier[]): boolean;
  /** Turns such a refusal into a warning, and throws any other error. */
  warnOf(error: unknown, consequence?: string): void;
  /** Whether the value has handlers by its class or by `token`, whatever else it is known by. */
  refusesFor(value: unknown, token: Identifier): boolean;
  /** Whether the class has handlers, and a body for each method that needs one. */
  canConstruct(type: Class<object>): boolean;
  /** Warns of each instance inside a value that has handlers but does not run them. */
  checkHeld(value: unknown, name: string): void;
  /** Warns unless what a parent application hands on already runs the handlers that this one binds to it. */
  checkInherited(value: unknown, tokens: readonly Identifier[]): void;
  /** Whether such an instance has handlers in this application that it would not have in its parent. */
  addsChains(type: Class<object>, tokens: readonly Identifier[]): boolean;
  /** Whether the value runs the chains of another application, which is still open. */
  isWovenByOther(value: unknown): boolean;
  unweave(value: unknown): void;
  /** From here on, the next application to get an object that this one changed may take it over. */
  close(): void;
}
