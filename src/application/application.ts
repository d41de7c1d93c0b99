import type { DependencyContainer } from '../container/tsyringe/insides';
import type { Identified, Identifier } from '../contract/token';
import type { LifecycleEvent, LifecycleState } from '../lifecycle/lifecycle';
import type { ApplicationDescription } from './describe';
import type { ChainEditor } from './editor';

declare global {
  // So that these types compile under a `lib` that has no `await using`.
  interface SymbolConstructor {
    readonly asyncDispose: unique symbol;
  }
}

/** A started application. */
export interface Application {
  /** Its own tsyringe container. */
  readonly container: DependencyContainer;
  readonly state: LifecycleState;
  /** Gives a component, woven if it has chains. */
  get<I extends Identifier>(identifier: I): Identified<I>;
  /** Every chain as it now stands, and the dependency graph. */
  describe(): ApplicationDescription;
  /**
   * Switches handlers off or on, or replaces them: all of the changes or none. Runs in flight finish on the old chain.
   *
   * @example
   * await app.reconfigure((chains) => chains.disable(SendReceipt).replace(ChargeCard, ChargeLater));
   */
  reconfigure(change: (chains: ChainEditor) => unknown): Promise<void>;
  /** Listens to changes of state, and to ticks. Returns a function that stops listening. */
  subscribe(listener: (event: LifecycleEvent) => unknown): () => void;
  /** Refuses new executor runs, waits for runs in flight, and stops components in reverse. It may be called again. */
  close(): Promise<void>;
  [Symbol.asyncDispose](): Promise<void>;
}
