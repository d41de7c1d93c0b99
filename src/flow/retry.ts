import type { Flow, Step } from '../contract/handler';
import type { Block } from '../engine/run/block';
import { andThen, drive, wait, type Task } from '../engine/run/maybe-async';
import type { RunState } from '../engine/run/run-state';
import { failure } from '../engine/run/stop';
import { checkCount, checkKeys, checkMs, invalidOption } from '../errors/options';
import { RejectedError } from '../errors/rejected-error';
import { defineFlow } from './flow-step';
import { notesOf, undoWithin } from './notes';
import { pause } from './pause';

/** The shape of cockatiel's back-offs, such as `new ConstantBackoff(50)`. */
interface Backoff {
  next(context: { attempt: number; signal: AbortSignal; result: { error: Error } }): Backoff & { duration: number };
}

export interface RetryOptions {
  /** How many times to try in all. */
  readonly attempts: number;
  /**
   * The wait between attempts: exponential with jitter, from about `initialMs` (128) up to `maxMs` (30,000),
   * or one of cockatiel's back-offs. Giving it makes the chain async. Without it, synchronous steps are retried at once.
   */
  readonly backoff?: { readonly initialMs?: number; readonly maxMs?: number } | Backoff;
  /** Says whether an error is worth another attempt. By default every one is. */
  readonly when?: (error: unknown) => boolean;
}

/**
 * Tries steps again when they throw. What a failed attempt had finished is compensated first. A rejection is final.
 *
 * @example
 * retry([timeout(2000, [ChargeCard])], { attempts: 3, backoff: { initialMs: 200 } });
 */
export function retry<Context>(steps: readonly Step<Context>[], options: RetryOptions): Flow<Context> {
  checkKeys('retry()', options, ['attempts', 'backoff', 'when']);
  const { when = () => true } = options;
  if (typeof when !== 'function') throw invalidOption('The when of retry() must be a function that takes the error.');
  const attempts = checkCount('The attempts of retry()', options.attempts);
  const firstBackoff = backoffFrom(options.backoff ?? {});

  /** Makes the other attempts, once the first has failed. */
  function* persist(
    block: Block,
    context: Context,
    run: RunState,
    view: RunState,
    progress: ReturnType<Block>,
  ): Task<unknown> {
    let backoff: Backoff | undefined;
    const notes = notesOf(run);
    for (let attempt = notes?.get<number>('attempt') ?? 1; ; attempt++) {
      const stop = yield* wait(progress);
      if (stop?.kind !== 'fail') return stop;
      notes?.set('attempt', attempt + 1);
      yield* wait(undoWithin(view, run));
      // A nested woven call that is rejected throws, and that answer will not change either.
      if (attempt >= attempts || stop.value instanceof RejectedError || run.cancellation?.aborted) return stop;
      if (notes?.leaving || !when(stop.value)) return stop;
      if (options.backoff !== undefined || (notes ? notes.awaited : progress instanceof Promise)) {
        const result = { error: stop.value as Error };
        const next = (backoff ?? firstBackoff()).next({ attempt, signal: run.signal, result });
        backoff = next;
        // cockatiel's own retry policy is not used, because nothing can cut its wait short.
        yield pause(next.duration, run.cancellation?.signal);
        if (run.cancellation?.aborted) return failure(run.cancellation.reason, 'retry');
      }
      view = run.view();
      progress = block(context, view);
    }
  }

  function follow(block: Block, context: Context, run: RunState, view: RunState, progress: ReturnType<Block>): unknown {
    return andThen(progress, (stop) =>
      stop?.kind === 'fail' ? drive(persist(block, context, run, view, progress)) : stop,
    );
  }

  return defineFlow<Context>(retry, {
    name: 'retry',
    detail: `${attempts} attempts`,
    async: options.backoff !== undefined,
    branches: [['steps', steps]],
    build:
      ([block]) =>
      (context, run) => {
        const view = run.view();
        const progress = block(context, view);
        return progress && follow(block, context, run, view, progress);
      },
  });
}

function backoffFrom(option: NonNullable<RetryOptions['backoff']>): () => Backoff {
  if (typeof option === 'object' && 'next' in option) return () => option;
  checkKeys('The backoff of retry()', option, ['initialMs', 'maxMs']);
  const initialDelay = checkMs('The initialMs of retry()', option.initialMs ?? 128);
  const maxDelay = checkMs('The maxMs of retry()', option.maxMs ?? 30_000);
  return () => {
    // Loaded at the first retry, to keep it out of start-up.
    const { ExponentialBackoff } = require('cockatiel') as typeof import('cockatiel');
    return new ExponentialBackoff({ initialDelay, maxDelay });
  };
}
