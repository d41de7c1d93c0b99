import { StepCompiler } from './compile-steps';
import type { Block } from './composite';
import type { Environment } from './environment';
import type { End, Segment } from './link';
import { andThen, drive } from './maybe-async';
import { observeRun } from './observe';
import { outcomeOf } from './outcome';
import { flatten, type ChainPlan } from './plan';
import type { Row } from './row';
import type { RunState } from './run-state';
import type { Stop } from './stop';
import { unwind, type Unwinding } from './unwind';

export interface CompiledChain {
  readonly plan: ChainPlan;
  readonly environment: Environment;
  readonly async: boolean;
  /** The first step that is declared async. */
  readonly asyncStep: string | undefined;
  readonly hooked: StepCompiler['hooked'];
  /**
   * `segment(context, run, end)` is a whole run, given a fresh `RunState`. It gives a woven method's result or throws;
   * for any other chain it gives an `Outcome`. It is synchronous unless a step has to be waited for.
   * The caller first enters the environment's activity, except for a woven chain that is not async.
   */
  readonly segment: Segment;
  readonly end: End<unknown>;
}

export function compileChain(plan: ChainPlan, environment: Environment, isDone?: Row['isDone']): CompiledChain {
  const all = [...plan.nodes, ...plan.tail];
  const steps = new StepCompiler(environment, all, isDone);
  const asyncStep = flatten(all).find((node) => (node.composite ? node.composite.async : steps.isAsync(node)))?.name;
  const async = plan.async || asyncStep !== undefined;
  const chain = { plan, environment, async, asyncStep, hooked: steps.hooked };

  const segment = steps.segment(plan.nodes, { cancellable: !plan.woven, promised: plan.woven && async, depth: 0 });
  const unwinding: Unwinding = { woven: plan.woven, async, tail: plan.tail.map((node) => steps.block([node])) };
  const give = plan.woven ? giveResult : giveOutcome;
  const { activity } = environment;
  const leaveAndGive: End<unknown> = (context, run, stop) => (activity.leave(), give(context, run, stop));
  const deliver = plan.woven && !async ? give : leaveAndGive;
  const unwindThen =
    <T>(end: End<T>): End<T> =>
    (context, run, stop) =>
      andThen(drive(unwind(unwinding, context, run, stop)), () => end(context, run, stop));

  if (environment.observers.length > 0) {
    const settle = unwindThen((_context, _run, stop) => stop);
    const whole: Block = (context, run) => segment(context, run, settle);
    const observed = observeRun([...environment.observers], plan.name, whole);
    return {
      ...chain,
      segment: (context, run, end) => andThen(observed(context, run), (stop) => end(context, run, stop)),
      end: deliver,
    };
  }

  const unwindAndDeliver = unwindThen(deliver);
  if (plan.tail.length > 0) return { ...chain, segment, end: unwindAndDeliver };
  // A run with no ledger has nothing to undo, tell or dispose.
  const end: End<unknown> = (context, run, stop) =>
    run.shared === undefined ? deliver(context, run, stop) : unwindAndDeliver(context, run, stop);
  return { ...chain, segment, end };
}

function giveOutcome(_context: unknown, run: RunState, stop: Stop | undefined): unknown {
  return run.shared?.outcome ?? outcomeOf(stop, run.value);
}

function giveResult(_context: unknown, run: RunState, stop: Stop | undefined): unknown {
  if (stop === undefined) return run.value;
  if (stop.kind === 'finish') return stop.value;
  if (stop.kind === 'refuse') return false;
  throw stop.toError();
}
