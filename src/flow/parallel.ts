import type { Flow, Step } from '../contract/handler';
import { Canceller } from '../engine/run/cancellation';
import type { RunState } from '../engine/run/run-state';
import type { Stop } from '../engine/run/stop';
import { checkCount, checkKeys, invalidOption } from '../errors/options';
import { isEcho } from './abandon';
import { defineFlow } from './flow-step';
import { firmer } from './loop';
import { notesOf, type Notes } from './notes';

export interface ParallelOptions {
  /** How many branches may be under way at once. Default: all. */
  readonly concurrency?: number;
}

/**
 * Runs branches at the same time; each is a step or an array of steps. The first failure or rejection
 * aborts the others' signals, and the step ends when all of them have.
 *
 * @example
 * parallel([QuoteShipping, [LoadRates, AddTax]], { concurrency: 2 });
 */
export function parallel<Context>(
  steps: readonly (Step<Context> | readonly Step<Context>[])[],
  options: ParallelOptions = {},
): Flow<Context> {
  checkKeys('parallel()', options, ['concurrency']);
  if (!Array.isArray(steps)) throw invalidOption('parallel() takes an array of branches. Wrap them in [ ].');
  const concurrency = checkCount('The concurrency of parallel()', options.concurrency ?? Infinity);
  return defineFlow<Context>(parallel, {
    name: 'parallel',
    detail: concurrency === Infinity ? undefined : `${concurrency} at a time`,
    branches: steps.map((branch, index) => [`branch ${index + 1}`, Array.isArray(branch) ? branch : [branch]]),
    *execute(blocks, context, run) {
      const notes = notesOf(run);
      const race = new Race(run, notes);
      // A resumed run enters every branch that had started, since each has steps to finish or to clean up after.
      const started = notes?.get<number>('started') ?? 0;
      const views = blocks.map(() => race.view.view({ apart: true }));
      for (const [index, block] of blocks.entries()) {
        if (index >= started && race.stop?.unsuccessful) break;
        while (race.active >= concurrency) yield race.nextEnd();
        if (index >= started) {
          if (race.stop) break;
          notes?.set('started', index + 1);
        }
        const progress = block(context, views[index]);
        if (progress instanceof Promise) race.follow(progress);
        else race.record(progress);
      }
      if (race.stop?.unsuccessful) race.abort(race.stop);
      while (race.active > 0) yield race.nextEnd();
      race.canceller.release();
      for (const view of views) run.adopt(view);
      return race.stop;
    },
  });
}

/** The branches of one execution, and the first of their endings that counts. */
class Race {
  readonly canceller: Canceller;
  readonly view: RunState;
  active = 0;
  stop: Stop | undefined;
  private wake: (() => void) | undefined;

  constructor(
    run: RunState,
    private readonly notes: Notes | undefined,
  ) {
    this.stop = notes?.get<Stop>('stop');
    this.canceller = new Canceller(run.cancellation);
    this.view = run.view(undefined, this.canceller);
  }

  follow(branch: Promise<Stop | undefined>): void {
    this.active++;
    void branch.then((stop) => {
      this.active--;
      this.record(stop);
      this.wake?.();
    });
  }

  nextEnd(): Promise<void> {
    return new Promise((resolve) => (this.wake = resolve));
  }

  abort({ handler }: Stop): void {
    if (this.canceller.aborted) return;
    this.canceller.abort(new DOMException(`The parallel branch of ${handler} did not succeed.`, 'AbortError'));
  }

  record(stop: Stop | undefined): void {
    if (!stop?.unsuccessful) {
      this.stop = firmer(this.stop, stop);
    } else if (!this.stop?.unsuccessful) {
      this.stop = stop;
      this.notes?.set('stop', stop);
      this.abort(stop);
    } else if (stop.kind === 'fail' && !isEcho(stop.value, this.view)) {
      this.view.suppress(stop.value, `${stop.handler} failed after another parallel branch had ended the step.`);
    }
  }
}
