// A step that is not declared async may return a promise, and its synchronous method then returns one too.
import type { CompiledChain } from '../engine/compile/compiled-chain';
import { abandon } from '../engine/compile/start';
import type { StepNode } from '../engine/plan/plan';
import type { RunState } from '../engine/run/run-state';
import { PipeweaveError } from '../errors/pipeweave-error';
import { logWarning } from '../lifecycle/logger';

/** Chains that have been warned of, or whose body has shown that it returns promises itself. */
const known = new WeakSet<CompiledChain>();

/** Whether the results of a chain need `checkResult`. */
export function mayHidePromise({ plan, async }: CompiledChain): boolean {
  return !async && (plan.predicate === true || plan.nodes.some(isSuspect));
}

/** Fails the call of a method typed `boolean`. Any other may return promises of its own, so it warns, once. */
export function checkResult(chain: CompiledChain, result: unknown, run: RunState): unknown {
  const { plan, environment } = chain;
  const step = run.shared?.surprise?.name ?? plan.name;
  if (!(result instanceof Promise)) return result;
  if (step === plan.name) {
    // The body's own promise is what its caller would get without handlers too.
    known.add(chain);
    return result;
  }
  const fix = 'Make the method async, or the step synchronous.';
  if (plan.predicate) {
    result.catch(() => {});
    const fault = `${step} returned a promise, but ${plan.name} is typed boolean, and any promise counts as true.`;
    throw abandon(run, () => new PipeweaveError('PW_ASYNC_HANDLER', `${fault} ${fix}`));
  }
  if (!known.has(chain) && plan.nodes.some((node) => node.name === step && isSuspect(node))) {
    known.add(chain);
    const fault = `${step} returned a promise, so the callers of ${plan.name} get one, though it is not declared async.`;
    logWarning(environment.logger, `${fault} ${fix}`, { kind: 'invalid-handler' });
  }
  return result;
}

/** The engine keeps any other wide handler or decorator from waiting, but not a schema or an `around`. */
function isSuspect({ keepsSync, composite, type, instance }: StepNode): boolean {
  return keepsSync === true && Boolean(composite ?? (type?.prototype ?? instance)?.around);
}
