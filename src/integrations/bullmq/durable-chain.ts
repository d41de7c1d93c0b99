import { createHash } from 'node:crypto';
import type { CompiledChain } from '../../engine/compile/compiled-chain';
import { ResolvedSteps } from '../../engine/compile/resolved-steps';
import { StepCompiler } from '../../engine/compile/step-compiler';
import type { Place, Supervisor } from '../../engine/compile/supervisor';
import { flatten, type StepNode } from '../../engine/plan/plan';
import type { Block } from '../../engine/run/block';
import type { Execution } from '../../engine/run/ledger';
import type { MaybePromise } from '../../engine/run/maybe-async';
import { RunState } from '../../engine/run/run-state';
import type { Stop } from '../../engine/run/stop';
import type { Checkpoint } from './format';
import type { StepKeys } from './keys';

/** The root of a durable run, through which its chain reaches the attempt that it belongs to. */
export abstract class DurableRun extends RunState {
  abstract readonly keys: StepKeys;

  /** Runs the top-level step at `position` and checkpoints it, or skips it if an earlier attempt has. */
  abstract advance(
    position: number,
    name: string,
    perform: () => MaybePromise<Stop | undefined>,
  ): MaybePromise<Stop | undefined>;

  /** Runs a handler that has `compensate` and stands inside a flow step, which may undo or abandon it. */
  abstract enter(run: RunState, perform: () => MaybePromise<Stop | undefined>): MaybePromise<Stop | undefined>;

  /** Runs a `compensate`, unless that would undo the work of another worker. */
  abstract undo(run: RunState, compensate: () => MaybePromise<Stop | undefined>): MaybePromise<Stop | undefined>;
}

const cache = new WeakMap<CompiledChain, DurableChain>();

/** A route, compiled with a checkpoint after each top-level step. */
export class DurableChain implements Supervisor {
  readonly body: Block;
  readonly tail: readonly Block[];
  /** Changes when a step is added, removed, renamed or moved, or gains or loses a hook. */
  readonly fingerprint: string;
  private readonly nodes: readonly StepNode[];
  private readonly positions: ReadonlyMap<StepNode, number>;
  private readonly steps: ResolvedSteps;
  private readonly compiler: StepCompiler;
  private readonly depths = new Map<StepNode, number>();
  /** The top-level `around` handlers, which every attempt enters anew. */
  private readonly wrappers: ReadonlySet<StepNode>;

  static of(chain: CompiledChain): DurableChain {
    if (!cache.has(chain)) cache.set(chain, new DurableChain(chain));
    return cache.get(chain)!;
  }

  private constructor(readonly source: CompiledChain) {
    const { nodes, tail } = source.plan;
    this.steps = new ResolvedSteps(source.environment, [...nodes, ...tail]);
    this.compiler = new StepCompiler(this.steps, { supervisor: this });
    this.nodes = flatten(nodes);
    this.wrappers = new Set(nodes.filter((node) => this.steps.isAround(node)));
    // A synchronous `around` expects its `next()` to have ended when it returns, so nothing inside it can wait for Redis.
    const lastAsync = nodes.findLastIndex((node) => this.steps.isAsync(node));
    const unbroken = nodes.findIndex((node, position) => position > lastAsync && this.wrappers.has(node));
    this.positions = new Map(
      nodes.slice(0, unbroken === -1 ? undefined : unbroken).map((node, position) => [node, position]),
    );
    this.body = this.compiler.block(nodes);
    this.tail = tail.map((node) => this.compiler.block([node]));
    this.fingerprint = createHash('sha256')
      .update(JSON.stringify(this.outline(nodes)))
      .digest('hex')
      .slice(0, 32);
  }

  /** A step that has become synchronous can take away checkpoints, and leave the fingerprint as it was. */
  canResume({ chain, done = 0 }: Checkpoint): boolean {
    return chain === this.fingerprint && done <= this.positions.size;
  }

  isWrapper({ step }: Execution<RunState>): boolean {
    return this.wrappers.has(this.nodes[step.index]);
  }

  /** Orders executions as they were entered, where a resumed run has entered its `around` handlers late. */
  rankOf({ step }: Execution<RunState>): number {
    const { index } = step;
    return (
      [...this.wrappers].filter((wrapper) => this.steps.indexOf(wrapper) <= index).length * 2 -
      Number(this.wrappers.has(this.nodes[step.index]))
    );
  }

  /** An execution that another process performed, with this one's instance of its handler. */
  revive(context: unknown, run: RunState): Execution<RunState> {
    const node = this.nodes[run.locals!.step!];
    const { shape, create } = this.steps.sourceOf(node);
    return {
      step: this.compiler.hooksOf(node, this.depths.get(node)!),
      context,
      run,
      // Made when a hook runs, which is also where an error in making it is reported.
      get handler() {
        return create?.(run) ?? shape;
      },
    };
  }

  supervise({ node, type, depth }: Place, observed: Block): Block {
    this.depths.set(node, depth);
    if (type === 'after') return observed;
    if (type === 'compensate')
      return (execution, run) => (run.root as DurableRun).undo(run, () => observed(execution, run));
    const step = this.steps.indexOf(node);
    const position = this.positions.get(node);
    const undoable = depth > 0 && !node.composite && this.steps.sourceOf(node).shape.compensate !== undefined;
    const keyed: Block = undoable
      ? (context, run) => (run.root as DurableRun).enter(run, () => observed(context, run))
      : observed;
    const placed: Block = (context, run) => keyed(context, run.view({ step }));
    if (position === undefined || type === 'around') return placed;
    return (context, run) => (run.root as DurableRun).advance(position, node.name, () => placed(context, run));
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
