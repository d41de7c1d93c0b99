import type { Class, Identifier } from '../contract/token';
import { isThenable } from '../engine/run/maybe-async';
import type { ScopeOwner } from '../engine/run/scope';
import { formatLocation } from '../errors/call-site';
import { messageOf, PipeweaveError } from '../errors/pipeweave-error';
import { pathFinder } from './check';
import type { Graph } from './graph';
import { disposersOf } from './hooks';
import { prerequisitesOf, type Need, type ProviderNode } from './node';
import { Residents } from './residents';
import { sortNodes } from './sort';
import { createChildContainer, type DependencyContainer } from './tsyringe';
import type { Weaving } from './weaving';

/** Who a transient is made for, and so who disposes of it: a run, the application, or the caller of `get`. */
type Holder = ScopeOwner | 'application' | undefined;

const byContainer = new WeakMap<object, Injector>();

/** Makes and keeps the instances of a checked graph. */
export class Injector {
  readonly residents = new Residents();
  private readonly singletons = new Map<ProviderNode, unknown>();
  private readonly underWay = new Set<ProviderNode>();
  private readonly reaches = new Map<ProviderNode, boolean>();
  private child: DependencyContainer | undefined;
  private resolution: Map<ProviderNode, unknown> | undefined;

  constructor(
    readonly graph: Graph,
    private readonly weaving: Weaving,
    private readonly parent?: Injector,
  ) {
    this.residents.stack.push('The container', () => weaving.close());
    graph.container = () => this.container;
  }

  /** The injector whose container this is, if any. */
  static owning(container: DependencyContainer): Injector | undefined {
    return byContainer.get(container);
  }

  /** Every provider, registered with tsyringe. It is made when it is first read. */
  get container(): DependencyContainer {
    if (this.child) return this.child;
    const { graph, parent } = this;
    const child = createChildContainer(parent?.container ?? graph.baseContainer, {
      one: (identifier) => this.get(graph.findOne(identifier)),
      all: (identifier) => graph.find(identifier).map((node) => this.get(node)),
      has: (identifier) => graph.find(identifier).length > 0,
    });
    for (const [identifier, nodes] of graph.byIdentifier) {
      for (const node of nodes) child.register(identifier as string, { useFactory: () => this.get(node) });
    }
    byContainer.set(child, this);
    return (this.child = child);
  }

  /** Makes and starts the singletons among `roots` and their dependencies, each before whatever needs it. */
  async start(roots: Iterable<ProviderNode>, runsHooks = true): Promise<void> {
    for (const node of sortNodes(roots)) {
      if (node.scope !== 'singleton' || !this.graph.nodes.has(node)) continue;
      if (!this.singletons.has(node)) {
        const made = this.make(node, 'application', true);
        this.singletons.set(node, made instanceof Pending ? await made.promise : made);
      }
      if (!runsHooks) continue;
      for (let starting = this.residents.startNext(); starting; starting = this.residents.startNext()) await starting;
    }
  }

  resolve(identifier: Identifier, run?: ScopeOwner): unknown {
    const known = this.graph.byIdentifier.has(identifier) || this.graph.provides(identifier);
    // It may have been registered on the container itself since start-up.
    if (!known && this.child?.isRegistered(identifier as string)) return this.container.resolve(identifier as string);
    return this.get(this.graph.findOne(identifier), run);
  }

  get(node: ProviderNode, holder?: Holder): unknown {
    if (this.parent && !this.graph.nodes.has(node)) return this.parent.get(node, holder);
    switch (node.scope) {
      case 'singleton':
        return this.cached(this.singletons, node, 'application');
      case 'run':
        return this.cached(instancesOf(node, holder), node, holder);
      case 'resolution':
        return this.cached(this.resolution ?? new Map(), node, holder);
      default:
        return this.make(node, holder);
    }
  }

  private cached(cache: Map<object, unknown>, node: ProviderNode, holder: Holder): unknown {
    let value = cache.get(node);
    if (value === undefined && !cache.has(node)) cache.set(node, (value = this.make(node, holder)));
    return value;
  }

  private make(node: ProviderNode, holder: Holder, mayWait = false): unknown {
    if (node.shared && !this.reachesApplication(node)) return this.guarded(node, node.shared);
    if (this.underWay.has(node)) throw this.tooEarly(node);
    const outermost = this.resolution === undefined;
    this.resolution ??= new Map();
    if (node.scope === 'singleton') this.underWay.add(node);
    let args: unknown[];
    let value: unknown;
    try {
      args = node.needs.map((need) => this.satisfy(need, holder));
      const blueprint =
        node.type && !node.make ? this.weaving.blueprintOf(node.type, this.graph.tokensOf(node)) : undefined;
      value = this.guarded(node, () => (node.make ? node.make(args) : new blueprint!.type(...args)));
      if (value instanceof Object && Object.getPrototypeOf(value) === blueprint?.type.prototype)
        blueprint?.finish?.(value);
    } finally {
      this.underWay.delete(node);
      if (outermost) this.resolution = undefined;
    }
    if (node.kind !== 'factory' || !isThenable(value)) return this.adopt(node, value, args, holder);

    const promise = Promise.resolve(value);
    if (!mayWait) {
      promise.catch(() => {});
      throw this.tooEarly(node);
    }
    this.underWay.add(node);
    const adopted = promise.then(
      (result) => this.adopt(node, result, args, holder),
      (cause: unknown) => Promise.reject(this.failed(node, cause)),
    );
    return new Pending(adopted.finally(() => this.underWay.delete(node)));
  }

  private satisfy(need: Need, holder: Holder): unknown {
    const [first] = need.nodes;
    let value: unknown;
    if (need.all) value = need.nodes.map((node) => this.get(node, holder));
    else if (first) value = need.delay ? need.delay(() => this.get(first, holder)) : this.get(first, holder);
    if (!need.transform) return value;
    const transformer = this.satisfy(need.transform.need, holder) as { transform(...args: unknown[]): unknown };
    return transformer.transform(value, ...need.transform.args);
  }

  /** Weaves a new value, and gives it to whoever will stop and dispose of it. */
  private adopt(node: ProviderNode, value: unknown, args: readonly unknown[], holder: Holder): unknown {
    if (node.kind === 'alias' || node.kind === 'external') return value;
    const changed = this.weaving.weave(value, this.graph.tokensOf(node));
    if (changed && holder === 'application') this.residents.stack.push(node.name, () => this.weaving.unweave(value));
    // A factory that hands on one of its dependencies has made nothing.
    if (node.kind === 'value' || holder === undefined || args.includes(value)) return value;
    if (holder === 'application') this.residents.add(node.name, value);
    else for (const dispose of disposersOf(value)) (holder.ledger.disposers ??= []).push({ name: node.name, dispose });
    return value;
  }

  /** The parent's singleton must not capture what belongs to this application, so such a one is made here. */
  private reachesApplication(node: ProviderNode): boolean {
    if (!this.reaches.has(node)) {
      const isWoven = (type?: Class<object>): boolean =>
        type !== undefined && this.weaving.blueprintOf(type, []).finish !== undefined;
      const delayed = (other: ProviderNode): ProviderNode[] =>
        other.needs.flatMap((need) => (need.delay ? need.nodes : []));
      const seen = new Set([node]);
      for (const other of seen) for (const next of [...prerequisitesOf(other), ...delayed(other)]) seen.add(next);
      this.reaches.set(
        node,
        [...seen].some((other) => !other.foreign || isWoven(other.type)),
      );
    }
    return this.reaches.get(node)!;
  }

  private guarded(node: ProviderNode, make: () => unknown): unknown {
    try {
      return make();
    } catch (cause) {
      throw this.failed(node, cause);
    }
  }

  private failed(node: ProviderNode, cause: unknown): PipeweaveError {
    const location = node.site?.location;
    const path = pathFinder(this.graph.nodes)(node);
    const lines = [`Making ${node.name} threw: ${messageOf(cause)}`];
    if (path.length > 1) lines.push(`Path: ${path.join(' -> ')}`);
    if (location) lines.push(`${node.name} at ${formatLocation(location)}`);
    return new PipeweaveError('PW_CONSTRUCTION', lines.join('\n   '), { cause });
  }

  private tooEarly({ name, scope }: ProviderNode): PipeweaveError {
    const message =
      scope === 'singleton'
        ? `${name} was needed before it was ready, by a chain that ran during start-up. Make what ran the chain depend on it, or run the chain later.`
        : `The factory of ${name} returned a promise, which only a singleton's may. Make it a singleton, or synchronous.`;
    return new PipeweaveError('PW_CONSTRUCTION', message);
  }
}

/** Tells a factory's promise from a value that merely has a `then`. */
class Pending {
  constructor(readonly promise: Promise<unknown>) {}
}

function instancesOf({ name }: ProviderNode, holder: Holder): Map<object, unknown> {
  if (typeof holder === 'object' && !holder.ledger.closed) return (holder.ledger.instances ??= new Map());
  const why = typeof holder === 'object' ? 'its run has ended' : 'there is no run here';
  const fix = `Inject it into a run-scoped handler, or call run.resolve(${name}) during a run.`;
  throw new PipeweaveError('PW_OUTSIDE_RUN', `${name} has scope 'run', and ${why}. ${fix}`);
}
