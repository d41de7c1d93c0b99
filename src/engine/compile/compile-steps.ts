import type { AnyHandler } from '../../contract/handler';
import type { Block } from '../plan/composite';
import { declaresAsync, flatten, type StepNode } from '../plan/plan';
import { withinRun } from '../run/ambient';
import type { Environment, HandlerSource } from '../run/environment';
import type { Execution, HookedStep } from '../run/ledger';
import { andThen, isAsyncFunction, isThenable } from '../run/maybe-async';
import type { RunState } from '../run/run-state';
import { failure, type Progress } from '../run/stop';
import { callHook } from '../run/unwind';
import { Around, type Wrapping } from './around';
import { giveStop, perform, type Link, type Segment } from './link';
import { observeStep, type StepLabel } from './observe';
import type { Row } from './row';
import { sequence } from './sequence';

interface Setting {
  /** False where a run can have no signal. */
  readonly cancellable: boolean;
  /** Makes every `next()` return a promise, as an async method's type says it does. */
  readonly promised: boolean;
  readonly depth: number;
  /** Clean-up runs even when the context is done. */
  readonly cleanUp?: boolean;
}

/** Runs one handler, given its instance. */
type Invoke = (handler: AnyHandler, context: unknown, run: RunState) => Progress;

/** Turns planned steps into functions. All that can be decided before a run is decided here. */
export class StepCompiler {
  private readonly sources = new Map<StepNode, HandlerSource>();
  protected readonly indexes: Map<StepNode, number>;
  private readonly observers: Environment['observers'];

  /** `all` is every top-level step that will be compiled, in order. */
  constructor(
    private readonly environment: Environment,
    all: readonly StepNode[],
    private readonly isDone?: Row['isDone'],
  ) {
    this.observers = [...environment.observers];
    this.indexes = new Map(flatten(all).map((node, index) => [node, index]));
  }

  /** An instance can be async where its class was not: a test's replacement, or a hook in a field. */
  isAsync(node: StepNode): boolean {
    if (node.async) return true;
    if (!node.composite) return declaresAsync(this.sourceOf(node).shape);
    return node.branches.some(({ nodes }) => nodes.some((inner) => this.isAsync(inner)));
  }

  block(nodes: readonly StepNode[], promised = false, depth = 0, cleanUp = false): Block {
    const segment = sequence(this.row(nodes, { cancellable: true, promised, depth, cleanUp }));
    return (context, run) => segment(context, run, giveStop);
  }

  /** Built from the end, because each `around` handler wraps all that follows it. */
  row(nodes: readonly StepNode[], { cancellable, promised, depth, cleanUp = false }: Setting): Row {
    const isDone = cleanUp ? undefined : this.isDone;
    let links: Link[] = [];
    let rest: Row['rest'];
    let async = promised;
    for (const node of nodes.toReversed()) {
      async ||= this.isAsync(node);
      if (node.composite || !this.sourceOf(node).shape.around) {
        links.push(this.link(node, promised, depth, cleanUp));
        continue;
      }
      const wrapped = sequence({ links: links.reverse(), rest, cancellable, isDone });
      const segment = this.around(node, depth, { name: node.name, rest: wrapped, promised: async });
      [links, rest] = [[], { name: node.name, segment }];
    }
    return { links: links.reverse(), rest, cancellable, isDone };
  }

  private link(node: StepNode, promised: boolean, depth: number, cleanUp: boolean): Link {
    const { name, composite, body = false } = node;
    if (composite) {
      const handle = composite.build(
        node.branches.map(({ label, nodes }) =>
          this.block(nodes, promised, depth + 1, cleanUp || (composite.name === 'attempt' && label === 'finally')),
        ),
      );
      const link: Link = { name, target: { handle }, async: this.isAsync(node), body };
      if (!this.instrumented) return link;
      const block: Block = (context, run) => perform(link, context, run);
      return { ...link, target: { handle: this.instrument(node, 'flow', depth, block) } };
    }

    const source = this.sourceOf(node);
    // A handler whose only async method is a hook has nothing to wait for while the chain runs.
    const async = isAsyncFunction(source.shape.handle) || (node.async && !declaresAsync(source.shape));
    if (this.isBare(source)) return { name, target: source.shape as Link['target'], async, body };
    const invoke: Invoke = (handler, context, run) =>
      perform({ name, target: handler as Link['target'], async, body }, context, run);
    const handle = this.instrument(node, body ? 'body' : 'handle', depth, this.track(node, depth, invoke));
    return { name, target: { handle }, async, body: false };
  }

  private around(node: StepNode, depth: number, wrapping: Wrapping): Segment {
    const source = this.sourceOf(node);
    if (this.isBare(source)) return (context, run, end) => new Around(wrapping, context, run, end).start(source.shape);
    const invoke: Invoke = (handler, context, run) => new Around(wrapping, context, run, giveStop).start(handler);
    const block = this.instrument(node, 'around', depth, this.track(node, depth, invoke));
    return (context, run, end) => andThen(block(context, run), (stop) => end(context, run, stop));
  }

  /** Finds the handler's instance for this run, and records the execution for `after` and `compensate`. */
  private track(node: StepNode, depth: number, invoke: Invoke): Block {
    const source = this.sourceOf(node);
    const step = this.hooksOf(node, depth);
    return (context, run) => {
      let handler = source.shape;
      try {
        if (source.create) handler = source.create(run);
      } catch (error) {
        return failure(error, node.name);
      }
      if (!handler.after && !handler.compensate) return invoke(handler, context, run);

      const execution: Execution = { step, handler, context, run };
      if (handler.after) run.ledger.entered.push(execution);
      if (!handler.compensate) return invoke(handler, context, run);
      return andThen(invoke(handler, context, run), (stop) => {
        if (stop?.unsuccessful) return stop;
        // Its `timeout` has given up on it, so it is undone whatever has become of the run.
        if (run.nearest((locals) => locals.abandoned)) return andThen(callHook(execution, 'compensate'), () => stop);
        run.ledger.succeeded.push(execution);
        return stop;
      });
    };
  }

  protected hooksOf(node: StepNode, depth: number): HookedStep {
    const compile = (hook: 'after' | 'compensate'): Block => {
      const handle = (execution: unknown, run: RunState): unknown => {
        const { handler, context } = execution as Execution;
        const result =
          hook === 'after' ? handler.after!(context, run.outcome!, run) : handler.compensate!(context, run);
        // What a hook returns is not a verdict.
        return isThenable(result) ? Promise.resolve(result).then(() => {}) : undefined;
      };
      const link: Link = { name: node.name, target: { handle }, async: this.isAsync(node), body: false };
      return this.instrument(node, hook, depth, (execution, run) => perform(link, execution, run));
    };
    return { node, after: compile('after'), compensate: compile('compensate') };
  }

  protected instrument(node: StepNode, type: StepLabel['type'], depth: number, block: Block): Block {
    const ambient: Block = this.environment.ambient
      ? (context, run) => withinRun(run, () => block(context, run))
      : block;
    if (this.observers.length === 0) return ambient;
    return observeStep(this.observers, { type, name: node.name, index: this.indexes.get(node)!, depth }, ambient);
  }

  protected get instrumented(): boolean {
    return this.environment.ambient || this.observers.length > 0;
  }

  /** Whether the chain can call the handler with nothing in between. */
  private isBare({ shape, create }: HandlerSource): boolean {
    return !this.instrumented && !create && !shape.after && !shape.compensate;
  }

  protected sourceOf(node: StepNode): HandlerSource {
    let source = this.sources.get(node);
    if (!source) {
      source = node.type ? this.environment.handlerOf(node.type) : { shape: node.instance! };
      this.sources.set(node, source);
    }
    return source;
  }
}
