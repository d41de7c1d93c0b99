import { PipeweaveError } from '../errors/pipeweave-error';
import { endsWithin } from './deadline';
import { logError, type Logger } from './logger';
import { Ticker } from './ticker';
import { Turns } from './turns';

/** The states that an application and every HTTP container go through. */
export type LifecycleState =
  | 'NEW'
  | 'INITIALIZING'
  | 'INITIALIZED'
  | 'STARTING_PREP'
  | 'STARTING'
  | 'STARTED'
  | 'STOPPING_PREP'
  | 'STOPPING'
  | 'STOPPED'
  | 'DESTROYING'
  | 'DESTROYED'
  | 'FAILED';

/** A change of state, or the periodic tick. */
export type LifecycleEvent =
  | { readonly type: 'state'; readonly state: LifecycleState; readonly previous: LifecycleState }
  | { readonly type: 'tick' };

/** What the owner of a lifecycle does in each phase. Each may be async. */
export interface Phases {
  init?(): unknown;
  start?(): unknown;
  /** Runs in STOPPING_PREP: refuse new work, and wait for what is in flight. */
  drain?(): unknown;
  /** Also runs after a failed start, so it must cope with a partial one. */
  stop?(): unknown;
  destroy?(): unknown;
  tick?(): unknown;
}

export interface LifecycleOptions {
  readonly name: string;
  readonly logger: () => Logger;
  /** Left out by an owner whose parent calls its `tick()`. */
  readonly tickIntervalMs?: number;
  /** How long stopping waits for a tick under way. */
  readonly tickTimeoutMs?: number;
}

/** The state machine. `Extra` is the owner's own events, which share the listeners. */
export class Lifecycle<Extra = never> {
  private current: LifecycleState = 'NEW';
  private readonly listeners = new Set<(event: LifecycleEvent | Extra) => unknown>();
  private readonly turns = new Turns();
  private ticker: Ticker | undefined;
  private initialized = false;

  constructor(
    private readonly phases: Phases,
    private readonly options: LifecycleOptions,
  ) {}

  get state(): LifecycleState {
    return this.current;
  }

  /** Returns a function that removes the listener. */
  subscribe(listener: (event: LifecycleEvent | Extra) => unknown): () => void {
    this.listeners.add(listener);
    return () => void this.listeners.delete(listener);
  }

  emit(event: LifecycleEvent | Extra): void {
    const report = (error: unknown): void => this.log(error, `A listener of ${this.options.name} threw.`);
    for (const listener of Array.from(this.listeners)) {
      try {
        const result = listener(event);
        if (typeof result === 'object') Promise.resolve(result).catch(report);
      } catch (error) {
        report(error);
      }
    }
  }

  /** On failure, what had started is stopped, the state is FAILED, and the first error is thrown. */
  start(): Promise<void> {
    return this.inTurn(async () => {
      if (this.current === 'STARTED') return;
      if (this.current === 'DESTROYED') {
        throw new PipeweaveError('PW_LIFECYCLE', `${this.options.name} was destroyed. Create a new one to start it.`);
      }
      if (this.current === 'FAILED') await this.runStop();
      try {
        await this.runStart();
      } catch (error) {
        await this.quietly(() => this.phases.stop?.(), 'clean up after a failed start');
        throw error;
      }
    });
  }

  stop(): Promise<void> {
    return this.inTurn(() => this.runStop());
  }

  /** Stops first if needed. The end state is DESTROYED even when stopping throws. */
  destroy(): Promise<void> {
    return this.inTurn(async () => {
      if (this.current === 'DESTROYED') return;
      try {
        await this.runStop();
      } finally {
        this.enter('DESTROYING');
        await this.quietly(() => this.phases.destroy?.(), 'release its resources');
        this.enter('DESTROYED');
      }
    });
  }

  /** Never throws: nobody waits for a tick. */
  async tick(): Promise<void> {
    if (this.current !== 'STARTED') return;
    this.emit({ type: 'tick' });
    await this.quietly(() => this.phases.tick?.(), 'run its periodic work');
  }

  private async runStart(): Promise<void> {
    if (!this.initialized) {
      this.enter('INITIALIZING');
      await this.phases.init?.();
      this.initialized = true;
      this.enter('INITIALIZED');
    }
    this.enter('STARTING_PREP');
    this.enter('STARTING');
    await this.phases.start?.();
    const { tickIntervalMs } = this.options;
    if (tickIntervalMs !== undefined) this.ticker = new Ticker(tickIntervalMs, () => this.tick());
    this.enter('STARTED');
  }

  private async runStop(): Promise<void> {
    if (this.current !== 'STARTED' && this.current !== 'FAILED') return;
    this.enter('STOPPING_PREP');
    const lastTick = this.ticker && endsWithin(this.options.tickTimeoutMs ?? 10_000, this.ticker.stop());
    this.ticker = undefined;
    await Promise.all([lastTick, this.quietly(() => this.phases.drain?.(), 'drain')]);
    this.enter('STOPPING');
    await this.phases.stop?.();
    this.enter('STOPPED');
  }

  /** Transitions queue up, so that a stop during a start sees the whole of what was started. */
  private inTurn(transition: () => Promise<void>): Promise<void> {
    return this.turns.take(() =>
      transition().catch((error: unknown) => {
        if (this.current !== 'DESTROYED') this.enter('FAILED');
        throw error;
      }),
    );
  }

  private enter(state: LifecycleState): void {
    const previous = this.current;
    this.current = state;
    this.emit({ type: 'state', state, previous });
  }

  private async quietly(work: () => unknown, what: string): Promise<void> {
    try {
      await work();
    } catch (error) {
      this.log(error, `${this.options.name} failed to ${what}.`);
    }
  }

  private log(error: unknown, message: string): void {
    logError(this.options.logger(), error, message);
  }
}
