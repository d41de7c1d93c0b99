import { createHash } from 'node:crypto';
import type { CompiledChain } from '../../../engine/compile/compiled-chain';
import { ResolvedSteps } from '../../../engine/compile/resolved-steps';
import { StepCompiler } from '../../../engine/compile/step-compiler';
import type { Place, Supervisor } from '../../../engine/compile/supervisor';
import { flatten, type StepNode } from '../../../engine/plan/plan';
import type { Block } from '../../../engine/run/block';
import type { Execution } from '../../../engine/run/ledger';
import type { RunState } from '../../../engine/run/run-state';
import type { Checkpoint } from '../stored/format';
import type { DurableRun } from './durable-run';
import type { Branch, Layout, Site } from './site';

const cache = new WeakMap<CompiledChain, DurableChain>();

/** A route, compiled so that each step, list of steps and `compensate` passes through its `DurableRun`. */
export class DurableChain implements Supervisor, Layout {
  readonly body: Block;
  readonly tail: readonly Block[];
  /** Changes when a step is added, removed, renamed or moved, or gains or loses a hook. */
  readonly fingerprint: string;
  readonly sites: Site[] = [];
  private readonly nodes: readonly StepNode[];
  private readonly steps: ResolvedSteps;
  private readonly compiler: StepCompiler;
  private readonly depths = new Map<StepNode, number>();
  /** By the index of their flow step. */
  private readonly branches = new Map<number, Branch[]>();
  /** How many top-level steps are followed by a checkpoint. */
  private readonly checkpointed: number;

  static of(chain: CompiledChain): DurableChain {
    if (!cache.has(chain)) cache.set(chain, new DurableChain(chain));
    return cache.get(chain)!;
  }

  private constructor(readonly source: CompiledChain) {
    const nodes = source.plan.nodes.map((node) => this.withWatchedBranches(node));
    const { tail } = source.plan;
    this.steps = new ResolvedSteps(source.environment, [...nodes, ...tail]);
    this.compiler = new StepCompiler(this.steps, { observers: [...source.environment.observers], supervisor: this });
    this.nodes = flatten(nodes);
    const unbroken = nodes.findIndex((_node, position) => this.isSynchronousAround(nodes, position));
    this.checkpointed = unbroken === -1 ? nodes.length : unbroken;
    this.place(nodes, undefined, this.checkpointed, false);
    this.place(tail, undefined, 0, true);
    this.body = this.compiler.block(nodes);
    this.tail = tail.map((node) => this.compiler.block([node]));
    this.fingerprint = createHash('sha256')
      .update(JSON.stringify(this.outline(nodes)))
      .digest('hex')
      .slice(0, 32);
  }

  /** A step that has become synchronous can take away checkpoints, and leave the fingerprint as it was. */
  canResume({ chain, done = 0 }: Checkpoint): boolean {
    return chain === undefined || (chain === this.fingerprint && done <= this.checkpointed);
  }

  revive(context: unknown, view: RunState): Execution<RunState> {
    const node = this.nodes[view.locals!.step!];
    const { shape, create } = this.steps.sourceOf(node);
    return {
      step: this.compiler.hooksOf(node, this.depths.get(node)!),
      context,
      run: view,
      // Made when a hook runs, which is also where an error in making it is reported.
      get handler() {
        return create?.(view) ?? shape;
      },
    };
  }

  supervise({ node, type, depth }: Place, block: Block): Block {
    this.depths.set(node, depth);
    const site = this.sites[this.steps.indexOf(node)];
    if (type === 'after') return block;
    if (type !== 'compensate') return (context, run) => (run.root as DurableRun).step(site, block, context, run);
    return (execution, run) =>
      (run.root as DurableRun).compensate(site, execution as Execution<RunState>, () => block(execution, run));
  }

  /** A copy whose lists pass through the run too. The compiler shows a supervisor only their steps. */
  private withWatchedBranches(node: StepNode): StepNode {
    const { composite } = node;
    if (!composite) return node;
    const watch = (block: Block, number: number): Block => {
      const branch = this.branches.get(this.steps.indexOf(copy))![number];
      return (context, run) => (run.root as DurableRun).branch(branch, block, context, run);
    };
    const copy: StepNode = {
      ...node,
      composite: { ...composite, build: (blocks) => composite.build(blocks.map(watch)) },
      branches: node.branches.map(({ label, nodes }) => ({
        label,
        nodes: nodes.map((inner) => this.withWatchedBranches(inner)),
      })),
    };
    return copy;
  }

  /** Gives each step of a list its site. Only the first `checkpointed` have a position. */
  private place(nodes: readonly StepNode[], branch: Branch | undefined, checkpointed: number, tail: boolean): void {
    for (const [position, node] of nodes.entries()) {
      const index = this.steps.indexOf(node);
      const all = flatten([node]);
      const wrapper = !branch && this.steps.isAround(node);
      const inUnit = position >= checkpointed;
      this.sites[index] = {
        name: node.name,
        index,
        end: index + all.length,
        kind: node.composite ? 'flow' : wrapper ? 'wrapper' : 'handler',
        branch,
        position: inUnit || wrapper ? undefined : position,
        wrapped: !branch && nodes.slice(0, position).some((earlier) => this.steps.isAround(earlier)),
        compensates: this.has(node, 'compensate'),
        guards: this.isGuard(nodes, position),
        synchronous: this.isSynchronousAround(nodes, position),
        async: this.steps.isAsync(node),
        sleeps: all.some((inner) => inner.composite?.name === 'sleep'),
        tail,
      };
      const branches = node.branches.map(({ nodes: inner }, number): Branch => {
        const unit = !inUnit && inner.some((step) => this.steps.isAround(step));
        const own = { owner: index, number, unit };
        this.place(inner, own, inUnit || unit ? 0 : inner.length, tail);
        return own;
      });
      this.branches.set(index, branches);
    }
  }

  private isGuard(nodes: readonly StepNode[], position: number): boolean {
    const next = nodes.findIndex(
      (node, index) => index >= position && (node.composite || this.has(node, 'compensate') || this.has(node, 'after')),
    );
    return next > position && this.has(nodes[next], 'compensate');
  }

  private has(node: StepNode, hook: 'after' | 'compensate'): boolean {
    return !node.composite && this.steps.sourceOf(node).shape[hook] !== undefined;
  }

  private isSynchronousAround(nodes: readonly StepNode[], position: number): boolean {
    return this.steps.isAround(nodes[position]) && !nodes.slice(position).some((node) => this.steps.isAsync(node));
  }

  private outline(nodes: readonly StepNode[]): unknown[] {
    return nodes.map((node) => {
      if (node.composite)
        return [node.name, node.branches.map(({ label, nodes: inner }) => [label, this.outline(inner)])];
      // Steps that their names do not tell apart are told apart by their code.
      const shared = this.nodes.some((other) => other.name === node.name && other.step !== node.step);
      const { handle, around, after, compensate } = this.steps.sourceOf(node).shape;
      return [
        node.name,
        [around, after, compensate].map(Boolean),
        shared || node.name === 'anonymous' ? String(handle ?? around) : '',
      ];
    });
  }
}
