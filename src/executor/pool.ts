import type { queue as Queue } from 'fastq';
import { CallerSignal, Canceller, type Cancellation } from '../chain/cancellation';
import type { MaybePromise } from '../chain/maybe-async';
import { outcomeOf, type Outcome } from '../chain/outcome';
import { failure } from '../chain/stop';
import { checkChoice, checkCount, checkKeys } from '../errors/options';
import { PipeweaveError } from '../errors/pipeweave-error';
import type { Activity } from '../lifecycle/activity';

export interface PoolOptions {
  /** How many submitted runs may be under way at once. Default 10. */
  readonly concurrency?: number;
  /** How many more may wait for their turn. Default 1,000. */
  readonly capacity?: number;
  /** Beyond that: fail with `PW_POOL_FULL` (the default), hold the submitter until there is room, or run it at once. */
  readonly whenFull?: 'reject' | 'wait' | 'caller-runs';
}

export interface PoolStats {
  readonly active: number;
  /** Runs in the queue: never more than `capacity`. */
  readonly waiting: number;
  /** Submitters that `whenFull: 'wait'` is holding until the queue has room. */
  readonly blocked: number;
}

type Work = (cancellation: Cancellation | undefined) => MaybePromise<Outcome>;
/** Called when it is a run's turn, with the function that ends the turn. */
type Turn = (release: () => void) => void;

export class Pool {
  private readonly options: Required<PoolOptions>;
  private queue: Queue<Turn> | undefined;
  /** Settles each accepted run that has not ended. */
  private readonly accepted = new Set<(error: unknown) => void>();
  /** The same for those that 'caller-runs' started outside the pool. */
  private readonly overflow = new Set<(error: unknown) => void>();

  constructor(
    options: PoolOptions,
    private readonly activity: Activity,
  ) {
    checkKeys('pool', options, ['concurrency', 'capacity', 'whenFull']);
    this.options = {
      concurrency: checkCount('pool.concurrency', options.concurrency ?? 10),
      capacity: checkCount('pool.capacity', options.capacity ?? 1000, 0),
      whenFull: checkChoice('pool.whenFull', options.whenFull ?? 'reject', ['reject', 'wait', 'caller-runs']),
    };
  }

  get stats(): PoolStats {
    const active = this.queue?.running() ?? 0;
    // fastq counts its queue by walking it.
    const queued = Math.max(0, this.accepted.size - active);
    const waiting = Math.min(queued, this.options.capacity);
    return { active, waiting, blocked: queued - waiting };
  }

  submit(work: Work, signal: AbortSignal | undefined): MaybePromise<Outcome> {
    const { concurrency, capacity, whenFull } = this.options;
    const caller = signal && new CallerSignal(signal);
    const full = this.accepted.size >= concurrency + capacity;
    if (full && whenFull === 'reject') {
      const fix = "Submit less, raise pool.capacity, or set pool.whenFull to 'wait'.";
      throw new PipeweaveError(
        'PW_POOL_FULL',
        `The pool has ${concurrency} runs active and ${capacity} waiting. ${fix}`,
      );
    }

    const inline = full && whenFull === 'caller-runs';
    const tickets = inline ? this.overflow : this.accepted;
    const canceller = new Canceller(caller);
    return new Promise((resolve, reject) => {
      const giveUp = (error: unknown): void => {
        tickets.delete(giveUp);
        canceller.abort(error);
        resolve(outcomeOf(failure(error, 'pool'), undefined));
      };
      // A run that is cancelled while it waits gives up its place at once.
      const cancel = (): void => giveUp(signal!.reason);
      if (signal?.aborted) return cancel();
      signal?.addEventListener('abort', cancel);
      tickets.add(giveUp);

      // The run continues from this `await`, so it keeps its submitter's async context rather than the last run's.
      const runInTurn = async (): Promise<void> => {
        const release = inline ? undefined : await new Promise<() => void>((turn) => this.turns.push(turn));
        signal?.removeEventListener('abort', cancel);
        try {
          if (tickets.has(giveUp)) resolve(await work(canceller));
        } finally {
          canceller.release();
          tickets.delete(giveUp);
          release?.();
        }
      };
      this.activity.follow(runInTurn().catch(reject));
    });
  }

  /** Ends every accepted run as failed. Those under way are aborted, and the others never start. */
  abandon(error: unknown): void {
    for (const giveUp of [...this.accepted, ...this.overflow]) giveUp(error);
  }

  private get turns(): Queue<Turn> {
    if (this.queue) return this.queue;
    const fastq = require('fastq') as typeof import('fastq');
    return (this.queue = fastq((turn: Turn, done) => turn(() => done(null)), this.options.concurrency));
  }
}
