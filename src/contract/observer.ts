import type { Outcome } from './outcome';

export interface RunEvent {
  readonly type: 'run';
  /** The same as `run.id`. */
  readonly id: string;
  /** The chain's name: `Service.method`, or the context's class. */
  readonly name: string;
  /** It may hold secrets, so the observers that ship with pipeweave leave it alone unless asked. */
  readonly context: unknown;
  /** On the clock of `performance.now()`. */
  readonly startMs: number;
}

export interface HandlerEvent {
  readonly type: 'handle' | 'around' | 'flow' | 'body' | 'compensate' | 'after';
  readonly run: RunEvent;
  readonly name: string;
  /** The step's place in its chain, from 0, counting the steps inside flow steps too. */
  readonly index: number;
  /** How many flow steps it is inside. */
  readonly depth: number;
  readonly startMs: number;
}

/** The end of a run or handler is reported with the very object that reported its start, and these added. */
export type Ended<Event> = Event & { readonly durationMs: number; readonly outcome: Outcome };

/**
 * Is told of every run and handler. What it throws is logged, and never changes a run.
 *
 * @example
 * const slow: RunObserver = { onHandlerEnd: ({ name, durationMs }) => durationMs > 100 && console.warn(name) };
 */
export interface RunObserver {
  onRunStart?(event: RunEvent): unknown;
  onRunEnd?(event: Ended<RunEvent>): unknown;
  onHandlerStart?(event: HandlerEvent): unknown;
  onHandlerEnd?(event: Ended<HandlerEvent>): unknown;
  /** Called after each start, to carry an async context into the work. It calls `proceed` at once. */
  wrap?(event: RunEvent | HandlerEvent, proceed: () => void): void;
}
