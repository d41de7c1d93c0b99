import type { MaybePromise } from '../run/maybe-async';
import type { RunState } from '../run/run-state';
import { failure, Stop, type Progress } from '../run/stop';
import { generate } from './generate';
import { interpret, perform, type End, type Segment } from './link';
import type { Row, Walker } from './row';

export function sequence(row: Row): Segment {
  const walker = createWalker(row);
  const { links, rest } = row;
  // One `around` handler straight after another: there is nothing to walk.
  if (links.length === 0 && rest && !row.cancellable) return rest.segment;
  const generated = generate<Segment>(row, walker, { parameters: 'c, r, end' });
  return generated ?? ((context, run, end) => walker.from(context, run, end, 0));
}

export function createWalker({ links, rest, isDone }: Row): Walker {
  function interruption(context: unknown, run: RunState, name: string): Stop | undefined {
    if (run.cancellation?.aborted) return failure(run.cancellation.reason, name);
    return isDone?.(context, run) ? new Stop('finish', undefined, name) : undefined;
  }

  function step(context: unknown, run: RunState, index: number): Progress {
    return interruption(context, run, links[index].name) ?? perform(links[index], context, run);
  }

  function leave<T>(context: unknown, run: RunState, end: End<T>, stop: Stop | undefined): MaybePromise<T> {
    if (stop !== undefined || rest === undefined) return end(context, run, stop);
    stop = interruption(context, run, rest.name);
    return stop ? end(context, run, stop) : rest.segment(context, run, end);
  }

  // Loops rather than recursion, so that the length of a chain is not bounded by the stack.
  function walk<T>(context: unknown, run: RunState, end: End<T>, index: number, progress: Progress): MaybePromise<T> {
    while (progress === undefined && index < links.length) progress = step(context, run, index++);
    if (progress instanceof Promise) return walkAsync(context, run, end, index, progress);
    return leave(context, run, end, progress);
  }

  async function walkAsync<T>(
    context: unknown,
    run: RunState,
    end: End<T>,
    index: number,
    pending: Progress,
  ): Promise<T> {
    let stop = await pending;
    while (stop === undefined && index < links.length) {
      const progress = step(context, run, index++);
      stop = progress instanceof Promise ? await progress : progress;
    }
    return leave(context, run, end, stop);
  }

  return {
    from: (context, run, end, index) => walk(context, run, end, index, undefined),
    returned: (context, run, end, index, value) =>
      walk(context, run, end, index + 1, interpret(links[index], context, run, value)),
    threw: (context, run, end, index, error) => end(context, run, failure(error, links[index].name)),
  };
}
