import type { Flow, Step } from '../contract/handler';
import { Ending } from '../contract/verdict';
import type { Block } from '../engine/run/block';
import { Canceller, type Cancellation } from '../engine/run/cancellation';
import { wait } from '../engine/run/maybe-async';
import type { RunState } from '../engine/run/run-state';
import { failure, type Stop } from '../engine/run/stop';
import { invalidOption } from '../errors/options';
import { abandon, isEcho } from './abandon';
import { defineFlow } from './flow-step';
import { notesOf, undoWithin } from './notes';

/** The shape of cockatiel's policies. */
interface Policy {
  execute(work: (context: { signal: AbortSignal }) => Promise<unknown>, signal?: AbortSignal): Promise<unknown>;
}

/**
 * Runs steps under a cockatiel policy, such as a circuit breaker, a bulkhead or a fallback. It makes the chain async.
 * The policy sees errors only: a rejection is an answer, and does not open a breaker.
 *
 * @example
 * policy(circuitBreaker(handleAll, { halfOpenAfter: 10_000, breaker: new ConsecutiveBreaker(5) }), [ChargeCard]);
 */
export function policy<Context>(cockatielPolicy: Policy, steps: readonly Step<Context>[]): Flow<Context> {
  if (typeof cockatielPolicy?.execute !== 'function') {
    throw invalidOption('policy() takes a cockatiel policy first, such as bulkhead(10), and then its steps.');
  }
  return defineFlow<Context>(policy, {
    name: 'policy',
    detail: cockatielPolicy.constructor === Object ? undefined : cockatielPolicy.constructor?.name,
    async: true,
    branches: [['steps', steps]],
    execute: ([block], context, run) => wait(executeUnder(cockatielPolicy, block, context, run)),
  });
}

/** One go at the steps. A policy may make several, or none. */
class Trial {
  readonly view: RunState;
  readonly canceller: Canceller;
  readonly ended: Promise<Stop | undefined>;
  stop: Stop | undefined;
  pending = true;

  constructor(block: Block, context: unknown, run: RunState, signal: AbortSignal) {
    this.canceller = new Canceller(either(run.cancellation, signal));
    this.view = run.view({ apart: true }, this.canceller);
    this.ended = this.perform(block, context, run);
  }

  private async perform(block: Block, context: unknown, run: RunState): Promise<Stop | undefined> {
    this.stop = await block(context, this.view);
    this.canceller.release();
    if (this.stop?.kind === 'fail') await undoWithin(this.view, run);
    this.pending = false;
    return this.stop;
  }
}

/** The policy's signal follows the run's, but an enclosing `timeout` reads the clock only when it is asked. */
function either(outer: Cancellation | undefined, signal: AbortSignal): Cancellation {
  return {
    signal,
    get aborted() {
      return outer?.aborted || signal.aborted;
    },
    get reason() {
      return outer?.aborted ? outer.reason : signal.reason;
    },
  };
}

async function executeUnder(policy: Policy, block: Block, context: unknown, run: RunState): Promise<unknown> {
  const notes = notesOf(run);
  const trials: Trial[] = [];
  /** A policy with a deadline of its own gives up on a trial without waiting for it. */
  const dropUnused = async (used?: unknown): Promise<void> => {
    for (const trial of trials.splice(0)) {
      if (trial === used) continue;
      if (trial.pending) {
        notes?.again();
        trial.view.locals!.abandoned = true;
        abandon(trial.view, trial.ended);
      }
      trial.canceller.abort(new DOMException('The policy gave up on these steps.', 'AbortError'));
      await undoWithin(trial.view, run);
    }
  };

  let failed: Stop | undefined;
  let result: unknown;
  let count = 0;
  try {
    result = await policy.execute(async ({ signal }) => {
      await dropUnused();
      const trial = new Trial(block, context, run, signal);
      trials.push(trial);
      // A resumed run meets the policy anew, which would forget its count of trials, and any deadline of its own.
      const hasState = ++count > 1 || signal !== run.signal;
      await (notes && hasState ? notes.stayFor(trial.ended) : trial.ended);
      if (trial.stop?.kind === 'fail' && !notes?.leaving) throw (failed = trial.stop).value;
      return trial;
    }, run.signal);
  } catch (error) {
    const stop = failed && failed.value === error ? failed : failure(error, 'policy');
    return withCallersReason(stop, run);
  } finally {
    await dropUnused(result);
  }

  if (result instanceof Trial) {
    run.adopt(result.view);
    return result.stop;
  }
  // A fallback must not turn a cancelled run into a completed one.
  if (run.cancellation?.aborted) return withCallersReason(failed ?? failure(run.cancellation.reason, 'policy'), run);
  // A fallback answered: with a verdict, or else with the result so far.
  if (typeof result === 'boolean' || result instanceof Ending) return result;
  if (result !== undefined) run.holder.value = result;
  return undefined;
}

/** cockatiel drops the reason of an abort, or calls it a timeout. */
function withCallersReason(stop: Stop, run: RunState): Stop {
  return isEcho(stop.value, run) ? failure(run.cancellation!.reason, stop.handler) : stop;
}
