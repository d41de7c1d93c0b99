import { isClass, nameOf, type Class, type Identifier } from '../contract/token';
import { PipeweaveError } from '../errors/pipeweave-error';
import { WiringError, type WiringProblem } from '../errors/wiring-error';
import { checkGraph, whyMissing } from './check';
import type { Need, ProviderNode, Report } from './node';
import { classNode } from './nodes';
import { tsyringe, type DependencyContainer } from './tsyringe/insides';
import { foreignNodes } from './tsyringe/nodes';

/** Who provides what, and who needs whom. Building and checking it constructs nothing. */
export class Graph {
  /** The nodes that this graph owns, as opposed to those of its parent. */
  readonly nodes = new Set<ProviderNode>();
  readonly byIdentifier = new Map<Identifier, ProviderNode[]>();
  /** Classes that are registered only if something asks for them. */
  readonly onDemand = new Set<Class<object>>();
  /** Why an identifier that has a declared provider is nevertheless missing. */
  readonly switchedOff = new Map<Identifier, string>();
  /** These two are set by the injector. */
  container: (() => DependencyContainer) | undefined;
  onRemove: (() => void) | undefined;
  private unchecked: ProviderNode[] = [];
  private readonly tokens = new Map<ProviderNode, Identifier[]>();

  constructor(
    /** Another application's graph, or a plain tsyringe container. Default: the global one. */
    readonly parent: Graph | DependencyContainer | undefined,
    private readonly warn: Report,
  ) {}

  /** The nodes whose instances the application itself sees to. */
  get unhosted(): ProviderNode[] {
    return [...this.nodes].filter(({ hosted }) => !hosted);
  }

  /** It is found under `identifiers`, and its chains are those of `tokens`. */
  add(node: ProviderNode, identifiers: readonly Identifier[] = [node.identifier], tokens = identifiers): void {
    this.nodes.add(node);
    this.unchecked.push(node);
    this.tokens.set(node, [...tokens]);
    this.share(node, identifiers);
  }

  /** Lists a node under identifiers. Called alone, it is for one that stays the parent's. */
  share(node: ProviderNode, identifiers: readonly Identifier[]): void {
    for (const identifier of identifiers) {
      const nodes = this.byIdentifier.get(identifier);
      if (nodes) nodes.push(node);
      else this.byIdentifier.set(identifier, [node]);
    }
  }

  /** Whether this application itself was given a provider. */
  owns(identifier: Identifier): boolean {
    return this.byIdentifier.get(identifier)?.some((node) => !node.foreign) ?? false;
  }

  /** Whether this application, or one above it, was given a provider. */
  provides(identifier: Identifier): boolean {
    return this.owns(identifier) || this.inherited(identifier) !== undefined;
  }

  /** Whether it has a provider, or would register one if asked. */
  offers(identifier: Identifier): boolean {
    return this.provides(identifier) || this.onDemand.has(identifier as Class<object>);
  }

  /** A class that is switched off is not looked for in tsyringe either. */
  hides(identifier: Identifier): boolean {
    return this.switchedOff.has(identifier) && isClass(identifier) && !this.provides(identifier);
  }

  readonly isComponent = (type: Class): boolean =>
    this.providersOf(type).some((node) => !node.foreign && !node.implied);

  /** What has been registered here or above, without looking in tsyringe. */
  providersOf(identifier: Identifier): readonly ProviderNode[] {
    return this.byIdentifier.get(identifier) ?? this.inherited(identifier) ?? [];
  }

  /** Everything that a node's instances are known by, aliases included. */
  tokensOf(node: ProviderNode): readonly Identifier[] {
    return this.tokens.get(node) ?? (this.parent instanceof Graph ? this.parent.tokensOf(node) : []);
  }

  /** Links and checks the nodes added since the last call, and those that they bring in. */
  check(report: Report): void {
    // The iterator also visits the nodes that linking adds.
    for (const node of this.unchecked) for (const need of node.needs) this.link(need, report);
    const added = this.unchecked;
    this.unchecked = [];
    for (const node of added) if (node.kind === 'alias') this.lendName(node);
    checkGraph(added, this, report);
  }

  /** Finds providers after start-up. Whatever they need is checked first. */
  find(identifier: Identifier): readonly ProviderNode[] {
    return this.byIdentifier.get(identifier) ?? this.amend((report) => this.lookUp(identifier, report));
  }

  findOne(identifier: Identifier): ProviderNode {
    const nodes = this.find(identifier);
    if (nodes.length === 1 || nodes.at(-1)?.foreign) return nodes.at(-1)!;
    if (nodes.length === 0) throw this.noProvider(identifier);
    const name = nameOf(identifier);
    const message = `${name} has ${nodes.length} providers. Inject all(${name}), or ask for one by its own class.`;
    throw new PipeweaveError('PW_NO_PROVIDER', message);
  }

  noProvider(identifier: Identifier): PipeweaveError {
    const message = `Nothing provides ${nameOf(identifier)}. ${whyMissing(identifier, this)}`;
    return new PipeweaveError('PW_NO_PROVIDER', message);
  }

  /** Makes a change to a graph in use: all of it, or none of it and a `WiringError`. */
  amend<T>(change: (report: Report) => T): T {
    const problems: WiringProblem[] = [];
    const report: Report = ({ warning, ...problem }) => (warning ? this.warn(problem) : void problems.push(problem));
    const size = this.nodes.size;
    const result = change(report);
    this.check(report);
    if (problems.length === 0) return result;
    this.remove([...this.nodes].slice(size));
    throw new WiringError(problems);
  }

  remove(nodes: readonly ProviderNode[]): void {
    const removed = new Set(nodes);
    for (const node of nodes) {
      this.nodes.delete(node);
      this.tokens.delete(node);
    }
    for (const [identifier, list] of this.byIdentifier) {
      const kept = list.filter((node) => !removed.has(node));
      if (kept.length === 0) this.byIdentifier.delete(identifier);
      else this.byIdentifier.set(identifier, kept);
    }
    this.onRemove?.();
  }

  /** The tsyringe container that this application's own is a child of. */
  get baseContainer(): DependencyContainer {
    const { parent = tsyringe().container } = this;
    return parent instanceof Graph ? (parent.container?.() ?? parent.baseContainer) : parent;
  }

  /** An alias's token is also a token of what it leads to. */
  private lendName(alias: ProviderNode): void {
    const reached = new Set([alias]);
    for (const node of reached) {
      if (node !== alias) this.tokens.get(node)?.push(alias.identifier);
      if (node.kind === 'alias') for (const target of node.needs[0].nodes) reached.add(target);
    }
  }

  private link(need: Need, report: Report): void {
    if (need.transform) this.link(need.transform.need, report);
    if (need.identifier === undefined) return;
    const nodes = this.lookUp(need.identifier, report);
    // In tsyringe the last registration wins, and its users rely on that.
    need.nodes = !need.all && nodes.at(-1)?.foreign ? nodes.slice(-1) : nodes;
  }

  private lookUp(identifier: Identifier, report: Report): readonly ProviderNode[] {
    const known = this.providersOf(identifier);
    if (known.length > 0 || this.hides(identifier)) return known;
    const nodes = this.onDemand.has(identifier as Class<object>)
      ? [classNode(identifier as Class<object>, report)]
      : foreignNodes(identifier, this.container?.() ?? this.baseContainer, this.isComponent, report);
    for (const node of nodes) this.add(node);
    return nodes;
  }

  /** What tsyringe provides is not inherited: each application asks its own container. */
  private inherited(identifier: Identifier): readonly ProviderNode[] | undefined {
    const { parent } = this;
    if (!(parent instanceof Graph)) return undefined;
    return parent.owns(identifier) ? parent.byIdentifier.get(identifier) : parent.inherited(identifier);
  }
}
