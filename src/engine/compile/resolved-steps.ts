import { declaresAsync, flatten, type StepNode } from '../plan/plan';
import type { Environment, HandlerSource } from '../run/environment';

/** The steps of one chain, joined to the handlers that its environment has for them. */
export class ResolvedSteps {
  private readonly sources = new Map<StepNode, HandlerSource>();
  private readonly indexes: ReadonlyMap<StepNode, number>;

  /** `all` is every top-level step of the chain, in order. */
  constructor(
    readonly environment: Environment,
    all: readonly StepNode[],
  ) {
    this.indexes = new Map(flatten(all).map((node, index) => [node, index]));
  }

  /** A step's place in its chain, counting the steps inside flow steps too. */
  indexOf(node: StepNode): number {
    return this.indexes.get(node)!;
  }

  sourceOf(node: StepNode): HandlerSource {
    let source = this.sources.get(node);
    if (!source) {
      source = node.type ? this.environment.handlerOf(node.type) : { shape: node.instance! };
      this.sources.set(node, source);
    }
    return source;
  }

  isAround(node: StepNode): boolean {
    return !node.composite && Boolean(this.sourceOf(node).shape.around);
  }

  /** An instance can be async where its class was not: a test's replacement, or a hook in a field. */
  isAsync(node: StepNode): boolean {
    if (node.async) return true;
    if (!node.composite) return declaresAsync(this.sourceOf(node).shape);
    return node.branches.some(({ nodes }) => nodes.some((inner) => this.isAsync(inner)));
  }
}
