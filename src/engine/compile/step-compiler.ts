import { isGeneratorFunction } from 'node:util/types';
import { declaresAsync, type StepNode } from '../plan/plan';
import { withinRun } from '../run/ambient';
import { giveStop, type Block } from '../run/block';
import type { Environment } from '../run/environment';
import type { Execution, Hook, HookedStep } from '../run/ledger';
import { andThen, isAsyncFunction } from '../run/maybe-async';
import type { RunState } from '../run/run-state';
import { failure } from '../run/stop';
import { compileAround, withHooks, type CompiledAround } from './around-block';
import { compiledStep, handsBackLazy, handsBackSpecial, interpretHook, type CompiledStep } from './compiled-step';
import { compileBlock, compileSequence, compileStep } from './generate';
import { generatorAround } from './generator';
import { observeStep } from './observe';
import type { ResolvedSteps } from './resolved-steps';
import { Sequence, type IsDone, type Rest } from './sequence';
import type { Place, Supervisor } from './supervisor';
import { alwaysAwaits } from './watched-promise';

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

export interface StepOptions {
  /** Those that are told of each step. */
  readonly observers: Environment['observers'];
  readonly isDone?: IsDone;
  readonly supervisor?: Supervisor;
}

/** Turns planned steps into functions. All that can be decided before a run is decided here. */
export class StepCompiler {
  /** The steps compiled so far that have hooks, or may have. */
  readonly hooked: HookedStep<RunState>[] = [];
  private readonly observers: Environment['observers'];
  private readonly isDone: IsDone | undefined;
  private readonly supervisor: Supervisor | undefined;

  constructor(
    private readonly steps: ResolvedSteps,
    options: StepOptions,
  ) {
    this.observers = options.observers;
    this.isDone = options.isDone;
    this.supervisor = options.supervisor;
  }

  block(nodes: readonly StepNode[], promised = false, depth = 0, cleanUp = false): Block {
    return compileBlock(this.sequence(nodes, { cancellable: true, promised, depth, cleanUp }));
  }

  /** Built from the end, because each `around` handler wraps all that follows it. */
  sequence(nodes: readonly StepNode[], setting: Setting): Sequence {
    const { promised, depth } = setting;
    let steps: CompiledStep[] = [];
    let rest: Rest | undefined;
    let async = promised;
    const unattended = (): boolean => nodes.every((node) => node.composite || this.isBare(node));
    for (const node of nodes.toReversed()) {
      async ||= this.steps.isAsync(node);
      if (!this.steps.isAround(node)) {
        // A flow step that has the body inside it, such as a retry, has to see its work done.
        const handsBack =
          node.body && !promised && depth === 0 ? (unattended() ? handsBackSpecial : handsBackLazy) : undefined;
        steps.push(this.step(node, setting, handsBack));
        continue;
      }
      rest = this.around(node, setting, this.join(steps.reverse(), rest, setting), async);
      steps = [];
    }
    return this.join(steps.reverse(), rest, setting);
  }

  /** A handler's `after` and `compensate`. */
  hooksOf(node: StepNode, depth: number): HookedStep<RunState> {
    const { name } = node;
    const compile = (type: Hook): Block =>
      this.instrument({ node, type, depth }, (execution, run) => {
        try {
          const { handler, context } = execution as Execution<RunState>;
          const returned =
            type === 'after' ? handler.after!(context, run.outcome!, run) : handler.compensate!(context, run);
          return interpretHook(step, run, returned);
        } catch (error) {
          return failure(error, name);
        }
      });
    const step: HookedStep<RunState> = {
      name,
      index: this.steps.indexOf(node),
      async: this.steps.isAsync(node),
      keepsSync: node.keepsSync === true,
      hasAfter: Boolean(this.steps.sourceOf(node).shape.after),
      after: compile('after'),
      compensate: compile('compensate'),
    };
    return step;
  }

  private join(steps: CompiledStep[], rest: Rest | undefined, { cancellable, cleanUp }: Setting): Sequence {
    const isDone = cleanUp ? undefined : this.isDone;
    if (!this.steps.environment.ambient || this.watched) return new Sequence(steps, rest, cancellable, isDone);

    // With nothing between them, steps in a row enter the ambient run once for all.
    const together = (row: CompiledStep[]): CompiledStep => {
      const block = compileBlock(new Sequence(row, undefined, cancellable, isDone));
      const handle: Block = (context, run) => withinRun(run, () => block(context, run));
      return compiledStep({ name: row[0].name, target: { handle }, async: row[0].async });
    };
    // Those before the first async step stay apart, so that an ending among them is known at once.
    const first = steps.findIndex((step) => step.async);
    const rows = first === -1 ? [steps] : [steps.slice(0, first), steps.slice(first)];
    return new Sequence(rows.filter((row) => row.length > 0).map(together), rest, cancellable, isDone);
  }

  private step(node: StepNode, setting: Setting, handsBack: CompiledStep['handsBack']): CompiledStep {
    const { depth } = setting;
    const step = node.composite ? this.flow(node, setting) : this.handler(node, depth, handsBack);
    if (!this.watched) return step;
    const type = node.composite ? 'flow' : step.body ? 'body' : 'handle';
    const handle = this.instrument({ node, type, depth }, compileStep(step));
    return compiledStep({ name: step.name, target: { handle }, async: step.async });
  }

  private flow(node: StepNode, { promised, depth, cleanUp }: Setting): CompiledStep {
    const composite = node.composite!;
    const handle = composite.build(
      node.branches.map(({ label, nodes }) =>
        this.block(nodes, promised, depth + 1, cleanUp || (composite.name === 'attempt' && label === 'finally')),
      ),
    );
    return compiledStep({ name: node.name, target: { handle }, async: this.steps.isAsync(node) });
  }

  private handler(node: StepNode, depth: number, handsBack: CompiledStep['handsBack']): CompiledStep {
    const { shape, create } = this.steps.sourceOf(node);
    // A handler whose only async method is a hook has nothing to wait for while the chain runs.
    const async = isAsyncFunction(shape.handle) || (node.async && !declaresAsync(shape));
    const { name, body = false, inline, keepsSync } = node;
    return compiledStep({
      name,
      target: shape,
      async,
      body,
      keepsSync,
      handsBack,
      hooks: this.hooksIfAny(node, depth),
      create,
      inline,
    });
  }

  private around(node: StepNode, { depth, generator }: Setting, rest: Sequence, promised: boolean): Rest {
    const { name } = node;
    const { shape, create } = this.steps.sourceOf(node);
    const awaiting = alwaysAwaits(shape.around) ? shape.around : undefined;
    const { block: wrap, inline }: CompiledAround =
      generator && isGeneratorFunction(shape.around)
        ? { block: generatorAround(shape, name, compileSequence(rest)) }
        : compileAround({ name, rest, promised, awaiting }, shape);
    const hooks = this.hooksIfAny(node, depth);
    if (!hooks && !this.instrumented) return { name, block: wrap, inline };
    const continued = hooks ? withHooks(wrap, hooks, create ?? (() => shape)) : wrap;
    if (!this.instrumented) return { name, block: continued };
    const block = this.instrument({ node, type: 'around', depth }, (context, run) => continued(context, run, giveStop));
    return { name, block: (context, run, then) => andThen(block(context, run), (stop) => then(context, run, stop)) };
  }

  /** Whether nothing stands between the chain and a handler, and nothing of the handler waits for the run's end. */
  private isBare(node: StepNode): boolean {
    const { shape, create } = this.steps.sourceOf(node);
    return !this.instrumented && !create && !shape.around && !shape.after && !shape.compensate;
  }

  private hooksIfAny(node: StepNode, depth: number): HookedStep<RunState> | undefined {
    const { shape, create } = this.steps.sourceOf(node);
    if (!create && !shape.after && !shape.compensate) return undefined;
    const hooks = this.hooksOf(node, depth);
    this.hooked.push(hooks);
    return hooks;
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

  /** Whether anything stands between the chain and its handlers. */
  get instrumented(): boolean {
    return this.steps.environment.ambient || this.watched;
  }

  /** Whether an observer or the supervisor has to see each step. */
  private get watched(): boolean {
    return this.observers.length > 0 || this.supervisor !== undefined;
  }
}
