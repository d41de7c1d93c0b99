import type { Ended, HandlerEvent, RunEvent, RunObserver } from '../../contract/observer';
import type { Outcome } from '../../contract/outcome';
import { logError } from '../../lifecycle/logger';
import type { Block } from '../run/block';
import { andThen, isThenable, type MaybePromise } from '../run/maybe-async';
import type { RunState } from '../run/run-state';
import { outcomeOf, type Stop } from '../run/stop';

type StepLabel = Pick<HandlerEvent, 'type' | 'name' | 'index' | 'depth'>;

export function observeRun(observers: readonly RunObserver[], name: string, block: Block): Block {
  return (context, run) => {
    const { ledger } = run;
    const event: RunEvent = { type: 'run', id: run.id, name, context, startMs: performance.now() };
    ledger.event = event;
    tell(observers, run, (observer) => observer.onRunStart?.(event));
    return andThen(
      wrapped(observers, event, run, () => block(context, run)),
      (stop) => {
        const ended = end(event, ledger.outcome ?? outcomeOf(stop, run.value));
        tell(observers, run, (observer) => observer.onRunEnd?.(ended));
        return stop;
      },
    );
  };
}

export function observeStep(observers: readonly RunObserver[], label: StepLabel, block: Block): Block {
  return (context, run) => {
    const started = run.ledger.event;
    // A run that began before the observers were attached stays unobserved.
    if (started === undefined) return block(context, run);
    const event: HandlerEvent = { ...label, run: started, startMs: performance.now() };
    tell(observers, run, (observer) => observer.onHandlerStart?.(event));
    return andThen(
      wrapped(observers, event, run, () => block(context, run)),
      (stop) => {
        const gives = label.type === 'body' || label.type === 'around';
        const ended = end(event, outcomeOf(stop, gives ? run.holder.value : undefined));
        tell(observers, run, (observer) => observer.onHandlerEnd?.(ended));
        return stop;
      },
    );
  };
}

function end<Event extends RunEvent | HandlerEvent>(event: Event, outcome: Outcome): Ended<Event> {
  return Object.assign(event, { durationMs: performance.now() - event.startMs, outcome });
}

/** Runs `work` exactly once, inside every observer's `wrap`, whatever those do. */
function wrapped(
  observers: readonly RunObserver[],
  event: RunEvent | HandlerEvent,
  run: RunState,
  work: () => MaybePromise<Stop | undefined>,
): MaybePromise<Stop | undefined> {
  const index = observers.findIndex((observer) => observer.wrap);
  if (index === -1) return work();
  let result: { progress?: MaybePromise<Stop | undefined>; error?: unknown } | undefined;
  const proceed = (): void => {
    if (result) return;
    result = {};
    try {
      result.progress = wrapped(observers.slice(index + 1), event, run, work);
    } catch (error) {
      // A stack overflow is the run's error. Thrown through `wrap`, it would pass for the observer's and be dropped.
      result.error = error;
    }
  };
  tell([observers[index]], run, (observer) => observer.wrap!(event, proceed));
  proceed();
  if ('error' in result!) throw result.error;
  return result!.progress;
}

function tell(observers: readonly RunObserver[], run: RunState, call: (observer: RunObserver) => unknown): void {
  const report = (error: unknown): void => logError(run.environment.logger, error, 'An observer threw.');
  for (const observer of observers) {
    try {
      const result = call(observer);
      if (isThenable(result)) result.then(undefined, report);
    } catch (error) {
      report(error);
    }
  }
}
