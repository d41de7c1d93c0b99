import type { Ended, HandlerEvent, RunEvent, RunObserver } from '../../contract/observer';
import type { Outcome } from '../../contract/outcome';
import { logError } from '../../lifecycle/logger';
import type { Block } from '../run/block';
import { isThenable, type MaybePromise } from '../run/maybe-async';
import type { RunState } from '../run/run-state';
import { outcomeOf, type Stop } from '../run/stop';

export type StepLabel = Pick<HandlerEvent, 'type' | 'name' | 'index' | 'depth'>;

type Clock = typeof performance;
type Event = RunEvent | HandlerEvent;

/** Calls one hook of one observer. */
type Listener<E> = (event: E) => unknown;

/** The hooks that exist for one kind of event. */
interface Audience<E> {
  readonly starts: readonly Listener<E>[];
  readonly ends: readonly Listener<Ended<E>>[];
  readonly wrappers: readonly RunObserver[];
}

/** Steps are instrumented only for an observer that can tell. */
export function watchesSteps(observer: RunObserver): boolean {
  return Boolean(observer.onHandlerStart ?? observer.onHandlerEnd ?? observer.wrap);
}

export function observeRun(observers: readonly RunObserver[], name: string, block: Block): Block {
  const audience: Audience<RunEvent> = {
    starts: observers.flatMap((observer) => (observer.onRunStart ? (event) => observer.onRunStart?.(event) : [])),
    ends: observers.flatMap((observer) => (observer.onRunEnd ? (event) => observer.onRunEnd?.(event) : [])),
    wrappers: observers.filter((observer) => observer.wrap),
  };
  const ended = (event: RunEvent, run: RunState, stop: Stop | undefined): Stop | undefined => {
    end(audience, event, run, run.outcome ?? outcomeOf(stop, run.value), performance);
    return stop;
  };
  return (context, run) => {
    const event: RunEvent = { type: 'run', id: run.id, name, context, startMs: performance.now() };
    run.ledger.event = event;
    const stop = begin(audience, event, block, context, run);
    return stop instanceof Promise ? stop.then((late) => ended(event, run, late)) : ended(event, run, stop);
  };
}

export function observeStep(
  observers: readonly RunObserver[],
  { type, name, index, depth }: StepLabel,
  block: Block,
): Block {
  const audience: Audience<HandlerEvent> = {
    starts: observers.flatMap((observer) =>
      observer.onHandlerStart ? (event) => observer.onHandlerStart?.(event) : [],
    ),
    ends: observers.flatMap((observer) => (observer.onHandlerEnd ? (event) => observer.onHandlerEnd?.(event) : [])),
    wrappers: observers.filter((observer) => observer.wrap),
  };
  const gives = type === 'body' || type === 'around';
  const outcomeFor = (run: RunState, stop: Stop | undefined): Outcome =>
    outcomeOf(stop, gives ? run.holder.value : undefined);
  const ended = (event: HandlerEvent, run: RunState, stop: Stop | undefined, clock: Clock): Stop | undefined => {
    end(audience, event, run, outcomeFor(run, stop), clock);
    return stop;
  };
  const later = (event: HandlerEvent, run: RunState, stop: Promise<Stop | undefined>): Promise<Stop | undefined> =>
    stop.then((late) => ended(event, run, late, performance));
  return (context, run) => {
    const started = run.root.shared?.event;
    // A run that began before the observers were attached stays unobserved.
    if (started === undefined) return block(context, run);
    // The global is behind a getter, which takes a fifth as long as reading the clock.
    const clock = performance;
    // Field by field: spreading the label would take twenty times as long as all the rest.
    const event: HandlerEvent = { type, name, index, depth, run: started, startMs: clock.now() };
    const stop = begin(audience, event, block, context, run);
    return stop instanceof Promise ? later(event, run, stop) : ended(event, run, stop, clock);
  };
}

function begin<E extends Event>(
  { starts, wrappers }: Audience<E>,
  event: E,
  block: Block,
  context: unknown,
  run: RunState,
): MaybePromise<Stop | undefined> {
  for (const listener of starts) tell(listener, event, run);
  return wrappers.length === 0 ? block(context, run) : wrapped(wrappers, 0, event, run, () => block(context, run));
}

function end<E extends Event>({ ends }: Audience<E>, event: E, run: RunState, outcome: Outcome, clock: Clock): void {
  const ended = event as E & { durationMs: number; outcome: Outcome };
  ended.durationMs = clock.now() - event.startMs;
  ended.outcome = outcome;
  for (const listener of ends) tell(listener, ended, run);
}

/** Runs `work` exactly once, inside the `wrap` of every observer from `index` on, whatever those do. */
function wrapped(
  wrappers: readonly RunObserver[],
  index: number,
  event: Event,
  run: RunState,
  work: () => MaybePromise<Stop | undefined>,
): MaybePromise<Stop | undefined> {
  if (index === wrappers.length) return work();
  let result: { stop?: MaybePromise<Stop | undefined>; error?: unknown } | undefined;
  const proceed = (): void => {
    if (result) return;
    result = {};
    try {
      result.stop = wrapped(wrappers, index + 1, event, run, work);
    } catch (error) {
      // A stack overflow is the run's error. Thrown through `wrap`, it would pass for the observer's and be dropped.
      result.error = error;
    }
  };
  tell(() => wrappers[index].wrap?.(event, proceed), event, run);
  proceed();
  if ('error' in result!) throw result.error;
  return result!.stop;
}

function tell<E>(listener: Listener<E>, event: E, run: RunState): void {
  try {
    const result = listener(event);
    if (isThenable(result)) reportLater(result, run);
  } catch (error) {
    report(error, run);
  }
}

function reportLater(result: PromiseLike<unknown>, run: RunState): void {
  result.then(undefined, (error: unknown) => report(error, run));
}

function report(error: unknown, run: RunState): void {
  logError(run.environment.logger, error, 'An observer threw.');
}
