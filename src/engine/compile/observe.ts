import type { Ended, HandlerEvent, RunEvent, RunObserver } from '../../contract/observer';
import type { Outcome } from '../../contract/outcome';
import { logError } from '../../lifecycle/logger';
import type { Block } from '../run/block';
import { isThenable, type MaybePromise } from '../run/maybe-async';
import type { RunState } from '../run/run-state';
import { outcomeOf, type Stop } from '../run/stop';

export type StepLabel = Pick<HandlerEvent, 'type' | 'name' | 'index' | 'depth'>;

type Event = RunEvent | HandlerEvent;

/** The global is behind a getter, which takes a fifth as long as reading the clock. Fake timers replace it, so each run looks again. */
let clock: typeof performance;

/** Calls one hook of an observer, if it has it. Hooks are read for each event, since an observer may gain one. */
type Notify<E> = (observer: RunObserver, event: E) => unknown;

const runStarted: Notify<RunEvent> = (observer, event) => observer.onRunStart?.(event);
const runEnded: Notify<Ended<RunEvent>> = (observer, event) => observer.onRunEnd?.(event);
const stepStarted: Notify<HandlerEvent> = (observer, event) => observer.onHandlerStart?.(event);
const stepEnded: Notify<Ended<HandlerEvent>> = (observer, event) => observer.onHandlerEnd?.(event);

/** Steps are instrumented only for an observer that can tell. */
export function watchesSteps(observer: RunObserver): boolean {
  return Boolean(observer.onHandlerStart || observer.onHandlerEnd || observer.wrap);
}

/** Runs `bare` steps until an observer gains a hook for them, and those that `compile` gives from then on. */
export function untilWatched<T>(
  observers: readonly RunObserver[],
  bare: (context: unknown, run: RunState) => T,
  compile: () => typeof bare,
): typeof bare {
  let watched: typeof bare | undefined;
  return (context, run) => {
    if (watched === undefined && observers.some(watchesSteps)) watched = compile();
    return watched ? watched(context, run) : bare(context, run);
  };
}

export function observeRun(observers: readonly RunObserver[], name: string, block: Block): Block {
  const ended = (event: RunEvent, run: RunState, stop: Stop | undefined): Stop | undefined => {
    tell(observers, runEnded, end(event, run.outcome ?? outcomeOf(stop, run.value)), run);
    return stop;
  };
  return (context, run) => {
    clock = performance;
    const event: RunEvent = { type: 'run', id: run.id, name, context, startMs: clock.now() };
    run.ledger.event = event;
    const stop = begin(observers, runStarted, event, block, context, run);
    return stop instanceof Promise ? stop.then((late) => ended(event, run, late)) : ended(event, run, stop);
  };
}

export function observeStep(
  observers: readonly RunObserver[],
  { type, name, index, depth }: StepLabel,
  block: Block,
): Block {
  const gives = type === 'body' || type === 'around';
  const outcomeFor = (run: RunState, stop: Stop | undefined): Outcome =>
    outcomeOf(stop, gives ? run.holder.value : undefined);
  const ended = (event: HandlerEvent, run: RunState, stop: Stop | undefined): Stop | undefined => {
    tell(observers, stepEnded, end(event, outcomeFor(run, stop)), run);
    return stop;
  };
  const later = (event: HandlerEvent, run: RunState, stop: Promise<Stop | undefined>): Promise<Stop | undefined> =>
    stop.then((late) => ended(event, run, late));
  return (context, run) => {
    const started = run.root.shared?.event;
    // A run that began before the observers were attached stays unobserved.
    if (started === undefined) return block(context, run);
    // Field by field: spreading the label would take twenty times as long as all the rest.
    const event: HandlerEvent = { type, name, index, depth, run: started, startMs: clock.now() };
    const stop = begin(observers, stepStarted, event, block, context, run);
    return stop instanceof Promise ? later(event, run, stop) : ended(event, run, stop);
  };
}

function begin<E extends Event>(
  observers: readonly RunObserver[],
  started: Notify<E>,
  event: E,
  block: Block,
  context: unknown,
  run: RunState,
): MaybePromise<Stop | undefined> {
  tell(observers, started, event, run);
  return observers.some(wraps) ? wrapped(observers, event, run, () => block(context, run)) : block(context, run);
}

function end<E extends Event>(event: E, outcome: Outcome): Ended<E> {
  const ended = event as E & { durationMs: number; outcome: Outcome };
  ended.durationMs = clock.now() - event.startMs;
  ended.outcome = outcome;
  return ended;
}

function wraps(observer: RunObserver): boolean {
  return Boolean(observer.wrap);
}

/** Runs `work` exactly once, inside the `wrap` of every observer, whatever those do. */
function wrapped(
  observers: readonly RunObserver[],
  event: Event,
  run: RunState,
  work: () => MaybePromise<Stop | undefined>,
): MaybePromise<Stop | undefined> {
  const index = observers.findIndex(wraps);
  if (index === -1) return work();
  let result: { stop?: MaybePromise<Stop | undefined>; error?: unknown } | undefined;
  const proceed = (): void => {
    if (result) return;
    result = {};
    try {
      result.stop = wrapped(observers.slice(index + 1), event, run, work);
    } catch (error) {
      // A stack overflow is the run's error. Thrown through `wrap`, it would pass for the observer's and be dropped.
      result.error = error;
    }
  };
  tell([observers[index]], (observer) => observer.wrap?.(event, proceed), event, run);
  proceed();
  if ('error' in result!) throw result.error;
  return result!.stop;
}

function tell<E>(observers: readonly RunObserver[], notify: Notify<E>, event: E, run: RunState): void {
  for (const observer of observers) {
    try {
      const result = notify(observer, event);
      if (isThenable(result)) reportLater(result, run);
    } catch (error) {
      report(error, run);
    }
  }
}

function reportLater(result: PromiseLike<unknown>, run: RunState): void {
  result.then(undefined, (error: unknown) => report(error, run));
}

function report(error: unknown, run: RunState): void {
  logError(run.environment.logger, error, 'An observer threw.');
}
