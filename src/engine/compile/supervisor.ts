import type { HandlerEvent } from '../../contract/observer';
import type { StepNode } from '../plan/plan';
import type { Block } from '../run/block';

/** One thing that a chain calls: a step, or one of its hooks. */
export interface Place {
  readonly node: StepNode;
  readonly type: HandlerEvent['type'];
  /** How many flow steps it is inside. */
  readonly depth: number;
}

/**
 * The seam through which a durable run takes part in a chain. The compiler offers it every step and every hook,
 * at any depth, outside the observers, and takes no shortcut past it.
 */
export interface Supervisor {
  /** Gives what runs in place of `block`. A hook's block takes an `Execution` as its context. */
  supervise(place: Place, block: Block): Block;
}
