// The chain of a generator method. Its steps run at the call, and its run stays open until the iteration ends.
import type { AnyHandler } from '../../contract/handler';
import type { ChainPlan } from '../plan/plan';
import { giveStop, type ContinuedBlock } from '../run/block';
import type { Environment } from '../run/environment';
import { awaitGenerator, cover, isIterator } from '../run/iteration';
import { andThen, type MaybePromise } from '../run/maybe-async';
import type { RunState } from '../run/run-state';
import { failure, type Stop } from '../run/stop';
import { unwind, type Unwinding } from '../run/unwind';
import type { AroundBlock } from './around-block';
import { observeRun } from './observe';

/** What a late `next()` last threw in a run. If the iteration ends with that, the run ends as the rest did. */
const lateStops = new WeakMap<RunState, { readonly error: unknown; readonly stop: Stop }>();

export function generatorStart(
  plan: ChainPlan,
  environment: Environment,
  steps: ContinuedBlock,
  unwinding: Unwinding,
): (context: unknown, run: RunState) => unknown {
  const observers = [...environment.observers];
  const counted = <T>(work: MaybePromise<T>): MaybePromise<T> => {
    if (work instanceof Promise) environment.activity.follow(work);
    return work;
  };

  return (context, run) => {
    let stopped: MaybePromise<Stop | undefined>;
    let tellObservers: ((stop: Stop | undefined) => void) | undefined;
    if (observers.length === 0) {
      stopped = steps(context, run, giveStop);
    } else {
      void observeRun(observers, plan.name, () => {
        stopped = steps(context, run, giveStop);
        return new Promise((resolve) => (tellObservers = resolve));
      })(context, run);
    }

    const end = (stop: Stop | undefined): MaybePromise<void> =>
      counted(andThen(unwind(unwinding, context, run, stop), () => tellObservers?.(stop)));
    const open = (stop: Stop | undefined): unknown => {
      const result = resultOf(run, stop);
      if (stop?.unsuccessful || !isIterator(result)) {
        return andThen(end(stop), () => {
          if (stop?.unsuccessful && stop.kind !== 'refuse') throw stop.toError();
          return stop?.kind === 'refuse' ? false : result;
        });
      }
      return cover(result, run, (thrown) => end(thrown ? stopFor(thrown.error, run, plan.name) : stop));
    };
    const opened = counted(andThen(stopped!, open));
    return plan.generator === 'async' && opened instanceof Promise ? awaitGenerator(opened) : opened;
  };
}

/** An `around` that is a generator itself. It calls `next()` while it is iterated, and so can wrap the iteration. */
export function generatorAround(shape: AnyHandler, name: string, rest: ContinuedBlock): AroundBlock {
  return (context, run, then, handler = shape) => then(context, run, startAround(handler, name, rest, context, run));
}

function startAround(
  handler: AnyHandler,
  name: string,
  rest: ContinuedBlock,
  context: unknown,
  run: RunState,
): Stop | undefined {
  const give = (stop: Stop | undefined): unknown => {
    if (!stop?.unsuccessful) return resultOf(run, stop);
    const error = stop.toError();
    lateStops.set(run, { error, stop });
    throw error;
  };
  const next = (): unknown => {
    const stopped = rest(context, run, giveStop);
    return stopped instanceof Promise ? awaitGenerator(stopped.then(give)) : give(stopped);
  };
  try {
    run.value = handler.around!(context, next, run);
    return undefined;
  } catch (error) {
    return failure(error, name);
  }
}

function resultOf(run: RunState, stop: Stop | undefined): unknown {
  return stop?.kind === 'finish' ? stop.value : run.value;
}

function stopFor(error: unknown, run: RunState, name: string): Stop {
  const late = lateStops.get(run);
  return late && late.error === error ? late.stop : failure(error, name);
}
