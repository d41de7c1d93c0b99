import type { Identifier } from '../contract/token';
import { isThenable } from '../engine/run/maybe-async';
import type { ScopeOwner } from '../engine/run/scope';
import { compileConstruction, construct, type Construction } from './construct';
import { constructionError, tooEarly } from './construction-error';
import type { Graph } from './graph';
import { perRequest, perRun, type Holder, type Supplier } from './holders';
import { disposersOf } from './hooks';
import { dependenciesOf, transformed, type Need, type ProviderNode } from './node';
import { Residents } from './residents';
import { sortNodes } from './sort';
import { Bridge, type Host } from './tsyringe/bridge';
import type { DependencyContainer } from './tsyringe/insides';
import type { Weaving } from './weaving';

/** Where a singleton is kept. */
interface Cell {
  state: 'absent' | 'under way' | 'ready';
  value: unknown;
}

const byContainer = new WeakMap<object, Injector>();

/** Makes and keeps the instances of a checked graph. Each provider is planned once, into a `Supplier`. */
export class Injector implements Host {
  readonly residents = new Residents();
  private readonly cells = new Map<ProviderNode, Cell>();
  private readonly byNode = new Map<ProviderNode, Supplier>();
  private readonly byIdentifier = new Map<Identifier, Supplier>();
  private readonly inspected = new WeakSet<object>();
  private uninspected: { readonly name: string; readonly value: unknown }[] | undefined = [];
  private built: Bridge | undefined;

  constructor(
    readonly graph: Graph,
    readonly weaving: Weaving,
    private readonly parent?: Injector,
  ) {
    this.residents.stack.push('The container', () => weaving.close());
    graph.container = () => this.container;
    graph.onRemove = () => this.byIdentifier.clear();
  }

  /** The injector whose container this is, if any. */
  static owning(container: DependencyContainer): Injector | undefined {
    return byContainer.get(container);
  }

  /** Every provider, registered with tsyringe. It is made when it is first read. */
  get container(): DependencyContainer {
    return this.bridge.container;
  }

  /** Makes and starts the singletons among `roots` and their dependencies, each before whatever needs it. */
  async start(roots: Iterable<ProviderNode>, runsHooks = true): Promise<void> {
    for (const node of sortNodes(roots)) {
      if (node.hosted) await node.hosted.load();
      if (node.hosted || node.scope !== 'singleton' || !this.graph.nodes.has(node)) continue;
      if (node.foreign) this.bridge.prepare(node);
      else if (this.cellOf(node).state !== 'ready') {
        const waiting = this.fill(node, true);
        if (waiting) await waiting;
      }
      if (!runsHooks) continue;
      for (let starting = this.residents.startNext(); starting; starting = this.residents.startNext()) await starting;
    }
  }

  resolve(identifier: Identifier, run?: ScopeOwner): unknown {
    return (this.byIdentifier.get(identifier) ?? this.lookUp(identifier))(run);
  }

  /** Whatever tsyringe's decorators or registrations describe is asked of tsyringe, so that its interceptors see it. */
  supplierOf(node: ProviderNode, aliases: readonly Identifier[] = []): Supplier {
    if (!isTsyringes(node)) return this.planOf(node);
    return (holder) => this.bridge.supply(node, holder, aliases);
  }

  provided(node: ProviderNode, holder: Holder): unknown {
    return this.planOf(node)(holder);
  }

  keep(name: string, instance: unknown, holder: Holder): void {
    if (holder === undefined) return;
    if (holder === 'application') this.residents.add(name, instance);
    else for (const dispose of disposersOf(instance)) (holder.ledger.disposers ??= []).push({ name, dispose });
  }

  inspect(source: object, name: string, value: unknown): void {
    if (this.inspected.has(source)) return;
    this.inspected.add(source);
    if (this.uninspected) this.uninspected.push({ name, value });
    else this.weaving.checkHeld(value, name);
  }

  /** Until start-up is over, what one value holds may yet be woven as another provider's. */
  started(): void {
    for (const { name, value } of this.uninspected ?? []) this.weaving.checkHeld(value, name);
    this.uninspected = undefined;
  }

  private get bridge(): Bridge {
    if (!this.built) {
      this.built = new Bridge(this.graph.baseContainer, this, this.parent !== undefined);
      byContainer.set(this.built.container, this);
    }
    return this.built;
  }

  private lookUp(identifier: Identifier): Supplier {
    const supplier = this.supplierOf(this.graph.findOne(identifier));
    this.byIdentifier.set(identifier, supplier);
    return supplier;
  }

  private planOf(node: ProviderNode): Supplier {
    let supplier = this.byNode.get(node);
    if (!supplier) {
      supplier = this.parent && !this.graph.nodes.has(node) ? this.planInherited(node, this.parent) : this.plan(node);
      this.byNode.set(node, supplier);
    }
    return supplier;
  }

  private planInherited(node: ProviderNode, parent: Injector): Supplier {
    const supply = parent.planOf(node);
    // The plan has seen the class of a constructed one.
    if (node.type) return supply;
    return (holder) => {
      const value = supply(holder);
      this.weaving.checkInherited(value, []);
      return value;
    };
  }

  private plan(node: ProviderNode): Supplier {
    const { hosted } = node;
    if (hosted) return (holder) => hosted.supply(holder);
    if (node.scope === 'singleton') {
      const cell = this.cellOf(node);
      return () => {
        if (cell.state !== 'ready') void this.fill(node, false);
        return cell.value;
      };
    }
    if (node.kind === 'alias') return this.planNeed(node.needs[0], this.graph.tokensOf(node));

    const maker = node.make ? this.planFactory(node) : compileConstruction(this.constructionOf(node));
    const make: Supplier = reachesTsyringe(node) ? (holder) => this.bridge.within(false, () => maker(holder)) : maker;
    if (node.scope === 'transient') return make;
    return node.scope === 'run' ? perRun(node, make) : perRequest(node, make);
  }

  private planNeed(need: Need, aliases?: readonly Identifier[]): Supplier {
    const { delay, transform } = need;
    if (transform) {
      const supply = this.planNeed({ ...need, transform: undefined });
      const transformer = this.planNeed(transform.need);
      return (holder) => transformed(supply(holder), transformer(holder), transform.args);
    }
    const [first] = need.nodes;
    if (!first) return need.all ? () => [] : () => undefined;
    if (need.all && first.foreign) return (holder) => this.bridge.supply(need, holder);
    if (need.all) {
      const suppliers = need.nodes.map((node) => this.supplierOf(node));
      return (holder) => suppliers.map((supply) => supply(holder));
    }
    // Planned only when it is used, since it may close a cycle.
    if (delay) return (holder) => delay.createProxy(() => this.supplierOf(first)(holder));
    return this.supplierOf(first, aliases);
  }

  private constructionOf(node: ProviderNode): Construction {
    return {
      blueprint: this.weaving.blueprintOf(node.type!, this.graph.tokensOf(node)),
      suppliers: node.needs.map((need) => this.planNeed(need)),
      failed: (cause) => constructionError(node, this.graph.nodes, cause),
      keep: (instance, holder) => this.keep(node.name, instance, holder),
    };
  }

  /** If `mayWait`, a factory's promise comes back as a `Pending`. */
  private planFactory(node: ProviderNode, mayWait = false): Supplier {
    const suppliers = node.needs.map((need) => this.planNeed(need));
    const fail = (cause: unknown): never => {
      throw constructionError(node, this.graph.nodes, cause);
    };
    return (holder) => {
      const args = suppliers.map((supply) => supply(holder));
      let value: unknown;
      try {
        value = node.make!(args);
      } catch (cause) {
        fail(cause);
      }
      if (node.kind !== 'factory' || !isThenable(value)) return this.adopt(node, value, args, holder);
      const promise = Promise.resolve(value);
      if (mayWait) return new Pending(promise.then((result) => this.adopt(node, result, args, holder), fail));
      promise.catch(() => {});
      throw tooEarly(node);
    };
  }

  /** Weaves what a factory gave, and gives it to whoever will stop and dispose of it. */
  private adopt(node: ProviderNode, value: unknown, args: readonly unknown[], holder: Holder): unknown {
    const changed = this.weave(node, value);
    this.inspect(node, node.name, value);
    // Keeping any other until close would leak, so the next application to get that one undoes it.
    if (changed && holder === 'application') this.residents.stack.push(node.name, () => this.weaving.unweave(value));
    // A factory that hands on one of its dependencies has made nothing.
    if (node.kind !== 'value' && !args.includes(value)) this.keep(node.name, value, holder);
    return value;
  }

  /** An object that only an alias brings handlers to is of use without them, so it is not refused. */
  private weave(node: ProviderNode, value: unknown): boolean {
    try {
      return this.weaving.weave(value, this.graph.tokensOf(node));
    } catch (error) {
      if (this.weaving.refusesFor(value, node.identifier)) throw error;
      this.weaving.warnOf(error);
      return false;
    }
  }

  private cellOf(node: ProviderNode): Cell {
    let cell = this.cells.get(node);
    if (!cell) {
      cell = { state: 'absent', value: undefined };
      this.cells.set(node, cell);
    }
    return cell;
  }

  /** Makes a singleton. It returns a promise only if `mayWait`. */
  private fill(node: ProviderNode, mayWait: boolean): Promise<void> | undefined {
    const cell = this.cellOf(node);
    if (cell.state === 'under way') throw tooEarly(node);
    cell.state = 'under way';
    let made: unknown;
    try {
      made = reachesTsyringe(node)
        ? this.bridge.within(true, () => this.makeOnce(node, mayWait))
        : this.makeOnce(node, mayWait);
    } catch (error) {
      abandon(cell, error);
    }
    if (!(made instanceof Pending)) return settle(cell, made);
    return made.promise.then(
      (value) => settle(cell, value),
      (error: unknown) => abandon(cell, error),
    );
  }

  private makeOnce(node: ProviderNode, mayWait: boolean): unknown {
    if (node.make) return this.planFactory(node, mayWait)('application');
    return construct(this.constructionOf(node), 'application');
  }
}

function settle(cell: Cell, value: unknown): undefined {
  cell.state = 'ready';
  cell.value = value;
}

function abandon(cell: Cell, error: unknown): never {
  cell.state = 'absent';
  throw error;
}

/** Tells a factory's promise from a value that merely has a `then`. */
class Pending {
  constructor(readonly promise: Promise<unknown>) {}
}

function isTsyringes({ foreign, injectable }: ProviderNode): boolean {
  return foreign === true || injectable === true;
}

function isOwnSingleton({ nodes, transform }: Need): boolean {
  return !transform && nodes.length === 1 && nodes[0].scope === 'singleton' && !isTsyringes(nodes[0]);
}

/** Whether making it asks tsyringe for anything. Another singleton is made apart. */
function reachesTsyringe(node: ProviderNode): boolean {
  if (node.needs.every(isOwnSingleton)) return false;
  const reached = new Set(dependenciesOf(node));
  for (const other of reached) {
    if (isTsyringes(other)) return true;
    if (other.scope !== 'singleton') for (const next of dependenciesOf(other)) reached.add(next);
  }
  return false;
}
