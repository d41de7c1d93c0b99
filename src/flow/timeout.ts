import type { Flow, Step } from '../contract/handler';
import { Canceller, type Cancellation } from '../engine/run/cancellation';
import { wait } from '../engine/run/maybe-async';
import type { RunState } from '../engine/run/run-state';
import { failure, type Stop } from '../engine/run/stop';
import { checkMs } from '../errors/options';
import { PipeweaveError } from '../errors/pipeweave-error';
import { abandon } from './abandon';
import { defineFlow } from './flow-step';
import { notesOf, type Notes } from './notes';

/**
 * Fails with `PW_TIMEOUT` when steps take longer than `ms`. It aborts `run.signal` and does not wait for the step
 * under way; if that step succeeds after all, it is compensated.
 *
 * @example
 * timeout(2000, [ChargeCard]);
 */
export function timeout<Context>(ms: number, steps: readonly Step<Context>[]): Flow<Context> {
  checkMs('The time given to timeout()', ms);
  return defineFlow<Context>(timeout, {
    name: 'timeout',
    detail: `${ms} ms`,
    branches: [['steps', steps]],
    *execute([block], context, run) {
      const deadline = new Deadline(ms, run.cancellation);
      const view = run.view(
        {
          apart: true,
          get abandoned() {
            return deadline.missed;
          },
        },
        deadline,
      );
      const notes = notesOf(run);
      const resumedEnd = notes?.sleeps ? noteEnd(notes, ms) : undefined;
      const progress = block(context, view);
      // Only once the steps are entered again, or an overdue run would miss the `finally` of an attempt among them.
      if (resumedEnd !== undefined) deadline.shorten(resumedEnd - Date.now());
      const stop = yield* wait(progress instanceof Promise ? race(progress, deadline, view) : progress);
      const late = !stop?.unsuccessful && deadline.missed;
      deadline.release();
      if (!late && !stop?.unsuccessful) run.adopt(view);
      return late ? failure(deadline.reason, 'timeout') : stop;
    },
  });
}

/** Time that a run sleeps away from its worker counts too. Gives the end that an earlier worker has noted. */
function noteEnd(notes: Notes, ms: number): number | undefined {
  const noted = notes.get<number>('end');
  const end = noted ?? Date.now() + ms;
  notes.set('end', end);
  notes.wakeBy(end);
  return noted;
}

function race(steps: Promise<Stop | undefined>, deadline: Deadline, view: RunState): Promise<Stop | undefined> {
  return new Promise((resolve) => {
    const timer = setTimeout(() => {
      abandon(view, steps);
      deadline.expire();
      resolve(failure(deadline.reason, 'timeout'));
    }, deadline.remainingMs);
    void steps.then((stop) => {
      clearTimeout(timer);
      resolve(stop);
    });
  });
}

/** Reads the clock too, because no timer can fire between synchronous steps. */
class Deadline extends Canceller {
  private expired = false;
  private ended = false;
  private at: number;

  constructor(
    private readonly ms: number,
    parent: Cancellation | undefined,
  ) {
    super(parent);
    this.at = performance.now() + ms;
  }

  get remainingMs(): number {
    return Math.max(0, Math.ceil(this.at - performance.now()));
  }

  override get aborted(): boolean {
    if (!super.aborted && !this.ended && performance.now() > this.at) this.expire();
    return super.aborted;
  }

  /** Whether time ran out, as opposed to the parent aborting. */
  get missed(): boolean {
    return this.aborted && this.expired;
  }

  shorten(remainingMs: number): void {
    this.at = performance.now() + remainingMs;
  }

  expire(): void {
    this.expired = true;
    if (super.aborted) return;
    const message = `Steps took longer than their timeout of ${this.ms} ms. Raise it, or find what is slow.`;
    this.abort(new PipeweaveError('PW_TIMEOUT', message));
  }

  /** A handler may keep its `run`, which must not time out once the steps have ended. */
  override release(): void {
    this.ended = true;
    super.release();
  }
}
