import type { Flow, Step } from '../contract/handler';
import { isThenable } from '../engine/run/maybe-async';
import type { RunState } from '../engine/run/run-state';
import { defineFlow, later, type Select } from './flow-step';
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
    build([first, second]) {
      const take = (passed: unknown, context: Context, run: RunState): unknown => {
        notesOf(run)?.set('taken', passed ? 0 : 1);
        return passed ? first(context, run) : second?.(context, run);
      };
      const decide = (context: Context, run: RunState): unknown => {
        const taken = notesOf(run)?.get<number>('taken');
        return taken === undefined ? test(context, run) : taken === 0;
      };
      const wait = (passed: unknown, context: Context, run: RunState): unknown =>
        isThenable(passed) ? later(passed, take, context, run) : take(passed, context, run);
      // Short, so that V8 has room to inline the branch as well.
      return (context, run) => {
        if (notesOf(run)) return wait(decide(context, run), context, run);
        const passed = test(context, run);
        if (passed === true) return first(context, run);
        return passed === false ? second?.(context, run) : wait(passed, context, run);
      };
    },
  });
}
