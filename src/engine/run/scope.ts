/** The instances that a run has, and what disposes of them. */
export interface Scope {
  /** Each provider, followed by its instance. A run has few, and a list is quicker to make than a map. */
  instances: unknown[] | undefined;
  disposers: { name: string; dispose: () => unknown }[] | undefined;
  /** Set once they are disposed. */
  closed: boolean;
}

/** As much of a run as a container needs to keep instances for it. */
export interface ScopeOwner {
  readonly ledger: Scope;
  /** The run that has the request scope. */
  readonly outermost: ScopeOwner;
}
