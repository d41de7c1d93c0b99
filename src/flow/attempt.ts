import type { Flow, Step } from '../contract/handler';
import { wait } from '../engine/run/maybe-async';
import type { Stop } from '../engine/run/stop';
import { checkKeys } from '../errors/options';
import { defineFlow } from './flow-step';
import { firmer } from './loop';
import { notesOf } from './notes';

export interface AttemptOptions<Context> {
  /** Runs if a step throws, with the error in `run.error`; the chain then goes on. A rejection is not caught. */
  readonly catch?: readonly Step<Context>[];
  /** Runs however the rest ended, even when the run was cancelled. */
  readonly finally?: readonly Step<Context>[];
}

/**
 * `try`, `catch` and `finally` for steps.
 *
 * @example
 * attempt([SendReceipt], { catch: [QueueReceipt], finally: [CloseMailer] });
 */
export function attempt<Context>(
  steps: readonly Step<Context>[],
  options: AttemptOptions<Context> = {},
): Flow<Context> {
  checkKeys('attempt()', options, ['catch', 'finally']);
  const { catch: onError, finally: always } = options;
  return defineFlow<Context>(attempt, {
    name: 'attempt',
    branches: [
      ['steps', steps],
      ...(onError ? [['catch', onError] as const] : []),
      ...(always ? [['finally', always] as const] : []),
    ],
    *execute(blocks, context, run) {
      const notes = notesOf(run);
      const ended = notes?.get<Stop>('ended');
      const caught = notes?.get<Stop>('caught');
      let stop = ended ?? caught ?? (yield* wait(blocks[0](context, run)));
      if (onError && !ended && stop?.kind === 'fail' && !run.cancellation?.aborted && !notes?.leaving) {
        notes?.set('caught', stop);
        stop = yield* wait(blocks[1](context, run.view({ error: stop.value })));
      }
      if (always && stop) notes?.set('ended', stop);
      const last = always && (yield* wait(blocks.at(-1)!(context, run.shielded())));
      if (!last?.unsuccessful) return firmer(stop, last);
      if (!stop?.unsuccessful) return last;
      run.suppress(last.toError(), `${last.handler}, in the finally of an attempt, did not succeed.`);
      return stop;
    },
  });
}
