import { compileChain, type CompiledChain } from '../../engine/compile/compiled-chain';
import { untilWatched, watchesSteps } from '../../engine/compile/observe';
import { ResolvedSteps } from '../../engine/compile/resolved-steps';
import { StepCompiler } from '../../engine/compile/step-compiler';
import type { Supervisor } from '../../engine/compile/supervisor';
import { flatten, type StepNode } from '../../engine/plan/plan';
import type { Block } from '../../engine/run/block';
import type { Environment } from '../../engine/run/environment';
import { andThen } from '../../engine/run/maybe-async';
import type { Stop } from '../../engine/run/stop';
import { whenClosed } from '../exchange/closing';
import { isNodeStream } from '../exchange/source';
import { isAnswered, type OpenExchange } from './open-exchange';

/** Compiles the steps of a host, a context or an endpoint. */
export function compileBlock(nodes: readonly StepNode[], environment: Environment): Block {
  const steps = new ResolvedSteps(environment, nodes);
  const compile = (observers: Environment['observers']): Block =>
    new StepCompiler(steps, { observers, isDone: isAnswered, supervisor: supervisorOf(steps, nodes) }).block(nodes);
  const observers = [...environment.observers];
  if (observers.length === 0 || observers.some(watchesSteps)) return compile(observers);
  return untilWatched(observers, compile([]), () => compile(observers));
}

/** Compiles the server's steps, which begin and end a request's run. */
export function compileRequest(nodes: readonly StepNode[], environment: Environment): CompiledChain {
  const plan = { name: 'HTTP request', nodes, tail: [], woven: false, async: false };
  return compileChain(plan, environment, isAnswered, supervisorOf(new ResolvedSteps(environment, nodes), nodes));
}

/** What a valve gives to `finish` is sent when the run ends. Where other steps come between, it needs a keeper. */
function supervisorOf(steps: ResolvedSteps, nodes: readonly StepNode[]): Supervisor | undefined {
  const outlasts = (node: StepNode): boolean =>
    node.composite
      ? node.composite.name === 'attempt'
      : steps.isAround(node) || Boolean(steps.sourceOf(node).shape.after);
  return flatten(nodes).some(outlasts) ? replyKeeper : undefined;
}

const replyKeeper: Supervisor = {
  supervise({ type }, block) {
    if (type !== 'handle' && type !== 'around') return block;
    return (exchange, run) => andThen(block(exchange, run), (stop) => keep(exchange as OpenExchange, stop));
  },
};

function keep(exchange: OpenExchange, stop: Stop | undefined): Stop | undefined {
  const value = stop?.kind === 'finish' ? stop.value : undefined;
  if (value === undefined || value === exchange.reply) return stop;
  // As an endpoint's is, it is sent even if an `around` valve does not return it.
  exchange.reply = value;
  if (isNodeStream(value) && value !== exchange.request && value !== (exchange.response as unknown)) {
    // Its error is found when it is sent, and must not end the process before. It may also never be sent.
    value.on('error', () => {});
    whenClosed(exchange.response, () => value.destroy?.());
  }
  return stop;
}
