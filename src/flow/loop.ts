import type { Flow, Step } from '../contract/handler';
import { wait } from '../engine/run/maybe-async';
import type { Stop } from '../engine/run/stop';
import { checkCount, checkKeys } from '../errors/options';
import { PipeweaveError } from '../errors/pipeweave-error';
import { defineFlow, type Select } from './flow-step';
import { notesOf } from './notes';

export interface LoopOptions<Context> {
  /** Asked before each pass. Without it, only a verdict ends the loop. */
  readonly while?: Select<Context, unknown>;
  /** The most passes allowed; one more fails with `PW_TOO_MANY_LOOPS`. Default 10, and `Infinity` lifts it. */
  readonly max?: number;
  /** For `breakOut(label)`. */
  readonly label?: string;
}

/**
 * Repeats steps. `run.pass` counts the passes from 1.
 *
 * @example
 * loop([FetchPage, StorePage], { while: (job: Import) => job.hasMore, max: 100 });
 */
export function loop<Context>(steps: readonly Step<Context>[], options: LoopOptions<Context> = {}): Flow<Context> {
  checkKeys('loop()', options, ['while', 'max', 'label']);
  const { while: test, max = 10, label } = options;
  checkCount('The max of loop()', max);
  const title = label === undefined ? 'A loop' : `The loop '${label}'`;
  return defineFlow<Context>(loop, {
    name: 'loop',
    detail: `${label === undefined ? '' : `${label}, `}max ${max}`,
    callbacks: test === undefined ? {} : { while: test },
    branches: [['steps', steps]],
    *execute([block], context, run) {
      const notes = notesOf(run);
      const resumeAt = notes?.get<number>('pass');
      for (let pass = resumeAt ?? 1; ; pass++) {
        const view = run.view({ pass, label });
        if (pass !== resumeAt) {
          if (test && !(yield* wait(test(context, view)))) return undefined;
          if (pass > max) {
            const fix = 'End it with breakOut() or its while option, or raise max.';
            throw new PipeweaveError('PW_TOO_MANY_LOOPS', `${title} was still going after ${max} passes. ${fix}`);
          }
          notes?.again();
          notes?.set('pass', pass);
        }
        const stop = yield* wait(block(context, view));
        if (stop) return outsideLoop(stop, label);
      }
    },
  });
}

/** What is left of a stop once it has passed out of a loop: nothing, if it was a `breakOut` of that loop. */
export function outsideLoop(stop: Stop, label: string | undefined): Stop | undefined {
  return stop.kind === 'break' && (stop.value ?? label) === label ? undefined : stop;
}

/** The first of two stops, except that a `breakOut` gives way to a `finish`, which ends the loop and more. */
export function firmer(first: Stop | undefined, second: Stop | undefined): Stop | undefined {
  return first?.kind === 'break' && second?.kind === 'finish' ? second : (first ?? second);
}
