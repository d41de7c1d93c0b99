import { isGeneratorFunction } from 'node:util/types';
import type { AnyHandler } from '../../contract/handler';
import { declaresAsync, type StepNode } from '../plan/plan';
import { withinRun } from '../run/ambient';
import { giveStop, type Block, type ContinuedBlock } from '../run/block';
import type { Environment, HandlerSource } from '../run/environment';
import type { Execution, HookedStep } from '../run/ledger';
import { andThen, isAsyncFunction, isThenable, type MaybePromise } from '../run/maybe-async';
import type { RunState } from '../run/run-state';
import { failure, type Stop } from '../run/stop';
import { callHook } from '../run/unwind';
import { Around, type Wrapping } from './around';
import { handsBackLazy, handsBackSpecial, perform, type CompiledStep } from './compiled-step';
import { compileSequence } from './generate';
import { startGeneratorAround } from './generator';
import { observeStep } from './observe';
import type { ResolvedSteps } from './resolved-steps';
import { Sequence, type IsDone } from './sequence';
import type { Place, Supervisor } from './supervisor';

interface Setting {
  /** False where a run can have no signal. */
  readonly cancellable: boolean;
  /** Makes every `next()` return a promise, as an async method's type says it does. */
  readonly promised: boolean;
  readonly depth: number;
  /** Clean-up runs even when the context is done. */
  readonly cleanUp?: boolean;
  /** Whether the steps are those of a generator method. */
  readonly generator?: boolean;
}

/** Runs one handler, given its instance. */
type Invoke = (handler: AnyHandler, context: unknown, run: RunState) => MaybePromise<Stop | undefined>;

/** Turns planned steps into functions. All that can be decided before a run is decided here. */
export class StepCompiler {
  private readonly observers: Environment['observers'];
  private readonly isDone: IsDone | undefined;
  private readonly supervisor: Supervisor | undefined;

  constructor(
    private readonly steps: ResolvedSteps,
    options: { readonly isDone?: IsDone; readonly supervisor?: Supervisor },
  ) {
    this.observers = [...steps.environment.observers];
    this.isDone = options.isDone;
    this.supervisor = options.supervisor;
  }

  block(nodes: readonly StepNode[], promised = false, depth = 0, cleanUp = false): Block {
    const block = compileSequence(this.sequence(nodes, { cancellable: true, promised, depth, cleanUp }));
    return (context, run) => block(context, run, giveStop);
  }

  /** Built from the end, because each `around` handler wraps all that follows it. */
  sequence(
    nodes: readonly StepNode[],
    { cancellable, promised, depth, cleanUp = false, generator }: Setting,
  ): Sequence {
    const isDone = cleanUp ? undefined : this.isDone;
    let steps: CompiledStep[] = [];
    let rest: Sequence['rest'];
    let async = promised;
    const unattended = (): boolean =>
      nodes.every((node) => node.composite || (!this.steps.isAround(node) && this.isBare(this.steps.sourceOf(node))));
    for (const node of nodes.toReversed()) {
      async ||= this.steps.isAsync(node);
      if (!this.steps.isAround(node)) {
        const handsBack = node.body && !promised ? (unattended() ? handsBackSpecial : handsBackLazy) : undefined;
        steps.push(this.step(node, promised, depth, cleanUp, handsBack));
        continue;
      }
      const wrapped = compileSequence(new Sequence(steps.reverse(), rest, cancellable, isDone));
      rest = {
        name: node.name,
        block: this.around(node, depth, { name: node.name, rest: wrapped, promised: async }, generator),
      };
      steps = [];
    }
    return new Sequence(steps.reverse(), rest, cancellable, isDone);
  }

  /** A handler's `after` and `compensate`. */
  hooksOf(node: StepNode, depth: number): HookedStep<RunState> {
    const { name } = node;
    const compile = (type: 'after' | 'compensate'): Block => {
      const handle = (execution: unknown, run: RunState): unknown => {
        const { handler, context } = execution as Execution<RunState>;
        const result =
          type === 'after' ? handler.after!(context, run.outcome!, run) : handler.compensate!(context, run);
        // What a hook returns is not a verdict.
        return isThenable(result) ? Promise.resolve(result).then(() => {}) : undefined;
      };
      const step: CompiledStep = { name, target: { handle }, async: this.steps.isAsync(node), body: false };
      return this.instrument({ node, type, depth }, (execution, run) => perform(step, execution, run));
    };
    return { name, index: this.steps.indexOf(node), after: compile('after'), compensate: compile('compensate') };
  }

  private step(
    node: StepNode,
    promised: boolean,
    depth: number,
    cleanUp: boolean,
    handsBack: CompiledStep['handsBack'],
  ): CompiledStep {
    const { name, composite, body = false } = node;
    if (composite) {
      const handle = composite.build(
        node.branches.map(({ label, nodes }) =>
          this.block(nodes, promised, depth + 1, cleanUp || (composite.name === 'attempt' && label === 'finally')),
        ),
      );
      const step: CompiledStep = { name, target: { handle }, async: this.steps.isAsync(node), body };
      if (!this.instrumented) return step;
      const block: Block = (context, run) => perform(step, context, run);
      return { ...step, target: { handle: this.instrument({ node, type: 'flow', depth }, block) } };
    }

    const source = this.steps.sourceOf(node);
    // A handler whose only async method is a hook has nothing to wait for while the chain runs.
    const async = isAsyncFunction(source.shape.handle) || (node.async && !declaresAsync(source.shape));
    if (this.isBare(source)) return { name, target: source.shape as CompiledStep['target'], async, body, handsBack };
    const invoke: Invoke = (handler, context, run) =>
      perform({ name, target: handler as CompiledStep['target'], async, body, handsBack }, context, run);
    const handle = this.instrument({ node, type: body ? 'body' : 'handle', depth }, this.track(node, depth, invoke));
    return { name, target: { handle }, async, body: false };
  }

  private around(node: StepNode, depth: number, wrapping: Wrapping, generator = false): ContinuedBlock {
    const source = this.steps.sourceOf(node);
    const iterates = generator && isGeneratorFunction(source.shape.around);
    if (this.isBare(source) && !iterates)
      return (context, run, then) => new Around(wrapping, context, run, then).start(source.shape);
    const invoke: Invoke = iterates
      ? (handler, context, run) => startGeneratorAround(handler, node.name, wrapping.rest, context, run)
      : (handler, context, run) => new Around(wrapping, context, run, giveStop).start(handler);
    const block = this.instrument({ node, type: 'around', depth }, this.track(node, depth, invoke));
    return (context, run, then) => andThen(block(context, run), (stop) => then(context, run, stop));
  }

  /** Finds the handler's instance for this run, and records the execution for `after` and `compensate`. */
  private track(node: StepNode, depth: number, invoke: Invoke): Block {
    const source = this.steps.sourceOf(node);
    const step = this.hooksOf(node, depth);
    return (context, run) => {
      let handler = source.shape;
      try {
        if (source.create) handler = source.create(run);
      } catch (error) {
        return failure(error, node.name);
      }
      if (!handler.after && !handler.compensate) return invoke(handler, context, run);

      const execution: Execution<RunState> = { step, handler, context, run };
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

  /** Puts around a block, from the inside out, the ambient run, the observers and the supervisor. */
  private instrument(place: Place, block: Block): Block {
    const { node, type, depth } = place;
    let result = block;
    if (this.steps.environment.ambient) result = (context, run) => withinRun(run, () => block(context, run));
    if (this.observers.length > 0) {
      result = observeStep(this.observers, { type, name: node.name, index: this.steps.indexOf(node), depth }, result);
    }
    return this.supervisor?.supervise(place, result) ?? result;
  }

  private get instrumented(): boolean {
    return this.steps.environment.ambient || this.observers.length > 0 || this.supervisor !== undefined;
  }

  /** Whether the chain can call the handler with nothing in between. */
  private isBare({ shape, create }: HandlerSource): boolean {
    return !this.instrumented && !create && !shape.after && !shape.compensate;
  }
}
