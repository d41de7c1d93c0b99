import type { Dependency } from './dependency';

/** How many instances there are: one for the application, for each request, for each run, or for each use. */
export type Scope = 'singleton' | 'request' | 'run' | 'transient';

export interface ProviderOptions<Deps extends readonly Dependency[] = readonly Dependency[]> {
  /** Default `'singleton'`. */
  readonly scope?: Scope;
  /** What to pass in, in order. It replaces decorator metadata, and the compiler checks it. */
  readonly deps?: Deps;
  /** Switches it on only with one of these profiles. `'!name'` means without that profile. */
  readonly profile?: string | readonly string[];
  /** Switches it on only if this returns true at start-up. */
  readonly condition?: () => boolean;
}
