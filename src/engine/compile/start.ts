import type { Outcome } from '../../contract/outcome';
import { PipeweaveError } from '../../errors/pipeweave-error';
import { Canceller, type Cancellation } from '../run/cancellation';
import type { MaybePromise } from '../run/maybe-async';
import { applyOrigin, type Origin } from '../run/origin';
import { RunState } from '../run/run-state';
import { failure } from '../run/stop';
import type { CompiledChain } from './compiled-chain';

/** Runs a chain that is not woven. It neither throws nor rejects. */
export function startRun(
  chain: CompiledChain,
  context: unknown,
  cancellation?: Cancellation,
  origin?: Origin,
): MaybePromise<Outcome> {
  const run = new RunState(chain.environment, cancellation);
  if (origin) applyOrigin(run, origin);
  chain.environment.activity.enter();
  return chain.start(context, run) as MaybePromise<Outcome>;
}

export function startRunSync(chain: CompiledChain, context: unknown): Outcome {
  return (chain.sync ??= syncEntryOf(chain))(context);
}

function syncEntryOf(chain: CompiledChain): (context: unknown) => Outcome {
  if (chain.async) throw asyncHandler(chain, `${chain.asyncStep ?? 'one of its bindings'} is async`);
  const { environment } = chain;
  const { activity } = environment;
  const settled = (outcome: unknown, run: RunState): Outcome => {
    if (outcome instanceof Promise) throw abandon(run, (name) => asyncHandler(chain, `${name} returned a promise`));
    return outcome as Outcome;
  };
  // With the run made in the chain's own function, V8 does not allocate it unless a handler keeps it.
  const fused = chain.fuse<(context: unknown) => Outcome>({
    parameters: 'c',
    statements: 'const r = new RunState(environment), t = r; activity.enter();',
    ending: 'return settled(v, r);',
    scope: { RunState, environment, activity, settled },
  });
  if (fused) return fused;
  return (context) => {
    const run = new RunState(environment);
    activity.enter();
    return settled(chain.start(context, run), run);
  };
}

/** A plain function returned a promise. The caller is told now; no later step starts, and the run unwinds when it can. */
export function abandon(root: RunState, errorFor: (step: string) => PipeweaveError): PipeweaveError {
  const { name, run } = root.ledger.surprise ?? { name: 'a step', run: root };
  const error = errorFor(name);
  const canceller = new Canceller();
  canceller.abort(error);
  for (let view: RunState | undefined = run; view; view = view.outer) view.cancellation = canceller;
  root.ledger.refusal = failure(error, name);
  return error;
}

function asyncHandler(chain: CompiledChain, why: string): PipeweaveError {
  return new PipeweaveError('PW_ASYNC_HANDLER', `runSync() cannot run ${chain.plan.name}: ${why}. Call run() instead.`);
}
