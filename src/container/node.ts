import type { Class, Identifier } from '../contract/token';
import type { Scope } from '../decorators/provider-options';
import type { ScopeOwner } from '../engine/run/scope';
import type { CallSite } from '../errors/call-site';
import type { WiringProblem } from '../errors/wiring-error';

/** What tsyringe's `delay` gives. */
export interface Delayed {
  wrap(): Class;
  createProxy(resolve: () => unknown): object;
}

/** One parameter of a constructor or factory. */
export interface Need {
  /** Absent for a parameter that is left to its default. */
  readonly identifier?: Identifier;
  readonly optional?: boolean;
  readonly all?: boolean;
  /** Makes a stand-in that resolves on first use, so it can close a cycle. */
  readonly delay?: Delayed;
  /** tsyringe's `@injectWithTransform`. */
  readonly transform?: { readonly need: Need; readonly args: readonly unknown[] };
  /** Filled in when the graph is linked. */
  nodes: readonly ProviderNode[];
}

/** A provider that another framework makes, keeps and stops. Its dependencies are that framework's to check. */
export interface Hosted {
  /** What it is given, and so may call. */
  uses(): readonly ProviderNode[];
  /** Awaited before anything that needs it is started. */
  load(): Promise<void>;
  supply(holder: ScopeOwner | 'application' | undefined): unknown;
}

/** One way to get a value. */
export interface ProviderNode {
  readonly identifier: Identifier;
  readonly name: string;
  readonly site?: CallSite;
  readonly scope: Scope;
  readonly needs: readonly Need[];
  /**
   * A 'class' or 'factory' makes its value, so the application calls its hooks. A 'value' or 'alias' only hands one on.
   * An 'external' one is the parent container's.
   */
  readonly kind: 'class' | 'factory' | 'value' | 'alias' | 'external';
  readonly type?: Class<object>;
  /** Present unless it is constructed from `type`, or made by tsyringe. */
  readonly make?: (args: unknown[]) => unknown;
  /** Whether it was declared to tsyringe rather than to this application. */
  readonly foreign?: boolean;
  /** tsyringe's record of a foreign one that is registered. */
  readonly registration?: { readonly provider: object };
  /** Whether it is a component only because a handler names it, or a decorator is on one of its methods. */
  readonly implied?: boolean;
  /** Whether such a one is `@injectable` as well. */
  readonly injectable?: boolean;
  readonly hosted?: Hosted;
}

/** A `warning` is logged and stops nothing. It is for a fault that a working program may have. */
export type Finding = WiringProblem & { readonly warning?: boolean };

export type Report = (problem: Finding) => void;

export function involve(...parties: readonly { name: string; site?: CallSite }[]): WiringProblem['involved'] {
  return parties.map(({ name, site }) => ({ name, location: site?.location }));
}

/** What has to exist before `node` can be made. */
export function prerequisitesOf(node: ProviderNode): ProviderNode[] {
  const nodes: ProviderNode[] = [];
  for (const need of node.needs) {
    if (!need.delay) nodes.push(...need.nodes);
    if (need.transform) nodes.push(...need.transform.need.nodes);
  }
  return nodes;
}

/** The same, and what it takes through `delay`. */
export function dependenciesOf(node: ProviderNode): ProviderNode[] {
  const nodes = prerequisitesOf(node);
  for (const need of node.needs) if (need.delay) nodes.push(...need.nodes);
  return nodes;
}

export function transformed(value: unknown, transformer: unknown, args: readonly unknown[]): unknown {
  return (transformer as { transform(...args: unknown[]): unknown }).transform(value, ...args);
}
