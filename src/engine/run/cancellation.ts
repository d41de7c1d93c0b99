import { setMaxListeners } from 'node:events';

/** What the engine asks between steps. Unlike an `AbortSignal` it costs next to nothing until `signal` is read. */
export interface Cancellation {
  readonly aborted: boolean;
  readonly reason: unknown;
  readonly signal: AbortSignal;
}

export class CallerSignal implements Cancellation {
  constructor(readonly signal: AbortSignal) {}

  get aborted(): boolean {
    return this.signal.aborted;
  }

  get reason(): unknown {
    return this.signal.reason;
  }
}

/** Aborts when told to, or when its parent does. Whoever makes one with a parent must `release` it. */
export class Canceller implements Cancellation {
  reason: unknown;
  private fired = false;
  private released = false;
  private controller: AbortController | undefined;
  private unlink: (() => void) | undefined;

  constructor(private readonly parent?: Cancellation) {}

  get aborted(): boolean {
    if (!this.fired && this.parent?.aborted) this.abort(this.parent.reason);
    return this.fired;
  }

  get signal(): AbortSignal {
    if (this.controller) return this.controller.signal;
    const aborted = this.aborted;
    const controller = (this.controller = new AbortController());
    // Every branch of a `parallel` may listen, and that is no leak.
    setMaxListeners(0, controller.signal);
    if (aborted) controller.abort(this.reason);
    else if (this.parent && !this.released) this.follow(this.parent.signal);
    return controller.signal;
  }

  abort(reason: unknown): void {
    if (this.fired) return;
    this.fired = true;
    this.reason = reason;
    this.release();
    this.controller?.abort(reason);
  }

  release(): void {
    this.released = true;
    this.unlink?.();
  }

  private follow(signal: AbortSignal): void {
    const onAbort = (): void => this.abort(signal.reason);
    signal.addEventListener('abort', onAbort);
    this.unlink = () => signal.removeEventListener('abort', onAbort);
  }
}
