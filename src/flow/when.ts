import type { Flow, Step } from '../contract/handler';
import { wait } from '../engine/run/maybe-async';
import { defineFlow, type Select } from './flow-step';
import { notesOf } from './notes';

/**
 * Runs `steps` if the test passes, and `otherwise` if it does not.
 *
 * @example
 * when((order: Order) => order.total > 1000, [AskManager], [Approve]);
 */
export function when<Context>(
  test: Select<Context, unknown>,
  steps: readonly Step<Context>[],
  otherwise?: readonly Step<Context>[],
): Flow<Context> {
  return defineFlow<Context>(when, {
    name: 'when',
    detail: test?.name || undefined,
    callbacks: { test },
    branches: [['then', steps], ...(otherwise ? [['otherwise', otherwise] as const] : [])],
    *execute(blocks, context, run) {
      const notes = notesOf(run);
      const taken = notes?.get<number>('taken') ?? ((yield* wait(test(context, run))) ? 0 : 1);
      notes?.set('taken', taken);
      return yield* wait(blocks.at(taken)?.(context, run));
    },
  });
}
