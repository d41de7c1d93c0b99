import type { LifecycleEvent, LifecycleState } from '../../lifecycle/lifecycle';
import type { ContextOptions, ValveEntry } from './options';

/** A change of state, the periodic tick, or a change to what a container holds. */
export type ContainerEvent =
  LifecycleEvent | { readonly type: `${'add' | 'remove'}-${'child' | 'valve' | 'alias'}`; readonly name: string };

/** What the server, a host and a context share. A removal resolves when its requests in flight have ended. */
export interface Container {
  readonly state: LifecycleState;
  /** Returns a function that removes the listener. */
  subscribe(listener: (event: ContainerEvent) => unknown): () => void;
  /** Adds a valve after the others. */
  addValve(valve: ValveEntry): Promise<void>;
  removeValve(valve: ValveEntry): Promise<void>;
}

/** One web application, under one path. */
export interface Context extends Container {
  readonly path: string;
}

/** A virtual host. */
export interface Host extends Container {
  readonly name: string;
  readonly aliases: readonly string[];
  readonly contexts: readonly Context[];
  context(path: string): Context | undefined;
  addContext(options: ContextOptions): Promise<Context>;
  removeContext(path: string): Promise<void>;
  addAlias(alias: string): void;
  removeAlias(alias: string): void;
}
