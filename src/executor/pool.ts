import type { queue as Queue } from 'fastq';
import type { Outcome } from '../contract/outcome';
import { Canceller, type Cancellation } from '../engine/run/cancellation';
import type { MaybePromise } from '../engine/run/maybe-async';
import { outcomeOf, failure } from '../engine/run/stop';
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
/** Settles a run as failed. */
type Ticket = (error: unknown) => void;

interface Turn {
  readonly ticket: Ticket;
  /** Called when it is the run's turn, with the function that ends the turn. */
  start(release?: () => void): void;
}

export class Pool {
  private readonly options: Required<PoolOptions>;
  private queue: Queue<Turn> | undefined;
  /** Each accepted run that has not ended. */
  private readonly accepted = new Set<Ticket>();
  /** The same for those that 'caller-runs' started outside the pool. */
  private readonly overflow = new Set<Ticket>();
  private readonly watchers = new Map<AbortSignal, { cancels: Set<() => void>; listener: () => void }>();
  /** How many runs were cancelled in the queue since it was last swept. */
  private cancelled = 0;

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
    const canceller = new Canceller();
    return new Promise((resolve, reject) => {
      let started = false;
      const ticket: Ticket = (error) => {
        tickets.delete(ticket);
        canceller.abort(error);
        resolve(outcomeOf(failure(error, 'pool'), undefined));
      };
      if (signal?.aborted) return ticket(signal.reason);
      const cancel = (): void => {
        if (started) return canceller.abort(signal!.reason);
        // A run that is cancelled while it waits gives up its place at once.
        ticket(signal!.reason);
        unwatch!();
        if (++this.cancelled > this.accepted.size) this.sweep();
      };
      const unwatch = signal && this.watch(signal, cancel);
      tickets.add(ticket);

      // The run continues from this `await`, so it keeps its submitter's async context rather than the last run's.
      const runInTurn = async (): Promise<void> => {
        const release = inline
          ? undefined
          : await new Promise<(() => void) | undefined>((start) => this.turns.push({ ticket, start }));
        started = true;
        try {
          if (tickets.has(ticket)) resolve(await work(canceller));
        } finally {
          unwatch?.();
          tickets.delete(ticket);
          release?.();
        }
      };
      this.activity.follow(runInTurn().catch(reject));
    });
  }

  /** Ends every accepted run as failed. Those under way are aborted, and the others never start. */
  abandon(error: unknown): void {
    for (const ticket of [...this.accepted, ...this.overflow]) ticket(error);
  }

  /** One listener serves all the runs that share a signal: Node warns of a leak at the eleventh. */
  private watch(signal: AbortSignal, cancel: () => void): () => void {
    if (!this.watchers.has(signal)) {
      const cancels = new Set<() => void>();
      const listener = (): void => cancels.forEach((each) => each());
      signal.addEventListener('abort', listener);
      this.watchers.set(signal, { cancels, listener });
    }
    const { cancels, listener } = this.watchers.get(signal)!;
    cancels.add(cancel);
    return () => {
      if (!cancels.delete(cancel) || cancels.size > 0) return;
      signal.removeEventListener('abort', listener);
      this.watchers.delete(signal);
    };
  }

  /** fastq cannot remove one entry, and a cancelled run's would hold its context for as long as the pool is stuck. */
  private sweep(): void {
    const queued = this.turns.getQueue();
    this.turns.kill();
    this.cancelled = 0;
    for (const turn of queued) {
      if (this.accepted.has(turn.ticket)) this.turns.push(turn);
      else turn.start();
    }
  }

  private get turns(): Queue<Turn> {
    if (this.queue) return this.queue;
    const fastq = require('fastq') as typeof import('fastq');
    return (this.queue = fastq((turn: Turn, done) => turn.start(() => done(null)), this.options.concurrency));
  }
}
