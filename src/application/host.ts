import type { Graph } from '../container/graph';
import type { Report } from '../container/node';
import type { Class, Identifier } from '../contract/token';
import type { BoundChain } from './chains';

/** Another framework, whose providers an application weaves and injects but does not make. */
export interface Host {
  /** What it provides in place of whatever the application has declared for the same token. */
  readonly replaced: ReadonlySet<Identifier>;
  /** Adds its providers, before any other. `classes` are those that the application has found. */
  register(graph: Graph, classes: readonly Class<object>[], warn: Report): void;
  /** Told of classes that have chains but are no components. Gives those that it has no provider for yet. */
  expect(types: readonly Class<object>[]): Class[];
  /** Whether `service: '*'` means this class, though it has no `@Service`. */
  isService(type: Class<object>): boolean;
  /** Reports what it could not supply, once the graph is whole. */
  check(chains: readonly BoundChain[], report: Report): void;
}
