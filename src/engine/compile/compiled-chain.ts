import type { Outcome } from '../../contract/outcome';
import { flatten, type ChainPlan } from '../plan/plan';
import { giveStop, type Block, type Continuation } from '../run/block';
import type { Environment } from '../run/environment';
import { andThen } from '../run/maybe-async';
import type { RunState } from '../run/run-state';
import { outcomeOf, type Stop } from '../run/stop';
import type { Unwinding } from '../run/unwind';
import { compileSequence, generate, type GenerateOptions } from './generate';
import { generatorStart } from './generator';
import { observeRun, untilWatched, watchesSteps } from './observe';
import { ResolvedSteps } from './resolved-steps';
import type { IsDone } from './sequence';
import { StepCompiler, type StepOptions } from './step-compiler';
import type { Supervisor } from './supervisor';
import { compileUnwinding } from './unwinding';

export interface CompiledChain {
  readonly plan: ChainPlan;
  readonly environment: Environment;
  readonly async: boolean;
  /** The first step that is declared async. */
  readonly asyncStep: string | undefined;
  /**
   * A whole run, given a fresh `RunState`. It gives a woven method's result or throws; for any other chain it gives
   * an `Outcome`. The caller first enters the environment's activity, except for a woven chain that is not async.
   */
  readonly start: (context: unknown, run: RunState) => unknown;
  /** The same as one generated function that makes its own context and run, where that is possible. */
  fuse<T>(options: GenerateOptions): T | undefined;
  /** What `startRunSync` made of it, once it has been asked. */
  sync: ((context: unknown) => Outcome) | undefined;
}

export function compileChain(
  plan: ChainPlan,
  environment: Environment,
  isDone?: IsDone,
  supervisor?: Supervisor,
): CompiledChain {
  const steps = new ResolvedSteps(environment, [...plan.nodes, ...plan.tail]);
  const compile = (observers: StepOptions['observers']): CompiledChain =>
    assemble(plan, steps, { observers, isDone, supervisor });
  const observers = [...environment.observers];
  if (observers.length === 0 || observers.some(watchesSteps)) return compile(observers);
  const bare = compile([]);
  return { ...bare, start: untilWatched(observers, bare.start, () => compile(observers).start) };
}

function assemble(plan: ChainPlan, steps: ResolvedSteps, options: StepOptions): CompiledChain {
  const { environment } = steps;
  const all = [...plan.nodes, ...plan.tail];
  const compiler = new StepCompiler(steps, options);
  const asyncStep = flatten(all).find((node) => (node.composite ? node.composite.async : steps.isAsync(node)))?.name;
  const async = plan.async || asyncStep !== undefined;

  const unwinding: Unwinding = { woven: plan.woven, async, tail: plan.tail.map((node) => compiler.block([node])) };
  if (plan.generator === 'async' || (plan.generator && !async)) {
    const setting = { cancellable: false, promised: false, depth: 0, generator: true };
    const start = generatorStart(plan, environment, compileSequence(compiler.sequence(plan.nodes, setting)), unwinding);
    return { plan, environment, async: false, asyncStep, start, fuse: () => undefined, sync: undefined };
  }

  // A predicate's call fails at once when its `around` returns a promise, and a late `next()` must then start nothing.
  const cancellable = !plan.woven || (plan.predicate === true && plan.nodes.some((node) => steps.isAround(node)));
  const sequence = compiler.sequence(plan.nodes, { cancellable, promised: plan.woven && async, depth: 0 });
  const hooked = compiler.instrumented ? [] : compiler.hooked;

  const give = plan.woven ? giveResult : giveOutcome;
  const { activity } = environment;
  const leaveAndGive: Continuation<unknown> = (context, run, stop) => {
    activity.leave();
    return give(context, run, stop);
  };
  const deliver = plan.woven && !async ? give : leaveAndGive;

  if (environment.observers.length > 0) {
    const settle = compileUnwinding(unwinding, hooked, giveStop);
    const block = compileSequence(sequence);
    const whole: Block = (context, run) => block(context, run, settle);
    const observed = observeRun([...environment.observers], plan.name, whole);
    const start: CompiledChain['start'] = (context, run) =>
      andThen(observed(context, run), (stop) => deliver(context, run, stop));
    return { plan, environment, async, asyncStep, start, fuse: () => undefined, sync: undefined };
  }

  const then = compileUnwinding(unwinding, hooked, deliver);
  // A call with no ledger has nothing to unwind. Saying so here leaves V8 more room to inline handlers.
  const plain = plan.woven && !async && plan.tail.length === 0;
  const shortcut = plain ? 'if (r.shared === undefined) { v = r.value; break ended; }' : undefined;
  const fuse = <T>(options: GenerateOptions): T | undefined =>
    generate(sequence, { ...options, shortcut, scope: { ...options.scope, then } });
  const compileStart = (): CompiledChain['start'] =>
    fuse({ parameters: 'c, r' }) ?? ((context, run) => sequence.from(context, run, then, 0));
  // A woven method fuses a function of its own, and seldom needs this one too.
  const start = plan.woven ? onFirstUse(compileStart) : compileStart();
  return { plan, environment, async, asyncStep, start, fuse, sync: undefined };
}

function onFirstUse(compile: () => CompiledChain['start']): CompiledChain['start'] {
  let start: CompiledChain['start'] | undefined;
  return (context, run) => (start ??= compile())(context, run);
}

function giveOutcome(_context: unknown, run: RunState, stop: Stop | undefined): unknown {
  return run.shared?.outcome ?? outcomeOf(stop, run.value);
}

function giveResult(_context: unknown, run: RunState, stop: Stop | undefined): unknown {
  return stop === undefined ? run.value : resultOf(stop);
}

function resultOf(stop: Stop): unknown {
  if (stop.kind === 'finish') return stop.value;
  if (stop.kind === 'refuse') return false;
  throw stop.toError();
}
