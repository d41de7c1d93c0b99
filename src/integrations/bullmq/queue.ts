import type { Cluster, Redis, RedisOptions } from 'ioredis';
import type { Application } from '../../application/application';
import type { Outcome } from '../../contract/outcome';
import type { RunOptions } from '../../contract/run';
import type { Class } from '../../contract/token';
import type { Logger } from '../../lifecycle/logger';

export interface QueueOptions {
  /** Processes that give the same name and Redis share the queue. */
  readonly name: string;
  /** A `redis://` or `rediss://` URL, ioredis's options, or a client or `Cluster` of ioredis whose options are used. */
  readonly connection: string | (RedisOptions & { readonly url?: string }) | Redis | Cluster;
  /** Each context's class, and each class inside one, under a name that stays when the class is renamed. */
  readonly classes: Readonly<Record<string, Class<object>>>;
  /** How many times a run that fails, or a `compensate` that throws, is tried in all. Default 3. */
  readonly attempts?: number;
  /**
   * The wait between attempts: `initialMs` (1,000), doubled each time up to `maxMs` (no limit).
   * `jitter`, from 0 (the default) to 1, is the share of each wait that may be taken off at random.
   */
  readonly backoff?: { readonly initialMs?: number; readonly maxMs?: number; readonly jitter?: number };
  /** How long a completed, rejected or cancelled run is kept, and with it its idempotency key. Default one day. */
  readonly keepMs?: number;
  /** How long a call waits for Redis before it fails with `PW_QUEUE_UNAVAILABLE`. Default 5,000. */
  readonly timeoutMs?: number;
  /** A worker's default is its application's. */
  readonly logger?: Logger;
}

export interface SubmitOptions {
  readonly idempotencyKey?: string;
  /** How long the run waits before a worker may take it. */
  readonly delayMs?: number;
  /** Workers take the lowest number first: from 0, the default, to 2,097,151. */
  readonly priority?: number;
}

export interface WorkerOptions {
  /** How many runs it has under way at once. Default 10. */
  readonly concurrency?: number;
  /** A worker that is silent this long has lost its runs, which another then resumes. Default 30,000. */
  readonly lockMs?: number;
  /** How often a run may lose its worker before it goes to the failed set. Default 10. */
  readonly maxResumes?: number;
  /** How long a run that this worker cannot take is offered to others before it goes to the failed set. Default 60,000. */
  readonly handOverMs?: number;
  /** How long `close` waits for runs under way. Default: the application's `drainTimeoutMs`. */
  readonly drainTimeoutMs?: number;
}

export interface QueuedRun {
  readonly id: string;
  readonly state: 'waiting' | 'active' | 'ended';
  /** As of its end, or its last checkpoint. It is `undefined` if this process does not know its class. */
  readonly context: unknown;
  /** Present once it has ended. */
  readonly outcome?: Outcome;
}

export interface Worker extends AsyncDisposable {
  /** Takes no more runs, and waits for those under way. */
  close(): Promise<void>;
}

/** What `createQueue` gives. */
export interface Queue extends AsyncDisposable {
  /** Gives the run's id once Redis has it. A second submit with the same key does nothing, and gives the same id. */
  submit(context: object, options?: SubmitOptions): Promise<string>;
  find(id: string): Promise<QueuedRun | undefined>;
  /** Waits for a run's end, through any outage of Redis. `signal` ends the wait, not the run. */
  waitFor(id: string, options?: RunOptions): Promise<QueuedRun & { readonly outcome: Outcome }>;
  /** The failed set, latest first. By default its first 100. */
  failed(options?: { readonly offset?: number; readonly limit?: number }): Promise<QueuedRun[]>;
  /** Gives a failed run one more attempt. `restart` drops its checkpoint, without compensating. */
  retry(id: string, options?: { readonly restart?: boolean }): Promise<void>;
  /**
   * Ends a run: it aborts `run.signal`, starts no more steps, and is compensated. Gives `false` if the run has ended,
   * or is about to complete. `waitFor` says when the compensation is over.
   */
  cancel(id: string): Promise<boolean>;
  /** Runs what is submitted, by an application's routes. Closing the application closes the worker first. */
  startWorker(app: Application, options?: WorkerOptions): Promise<Worker>;
  /** Closes its workers, and then its connections. */
  close(): Promise<void>;
}
