import { Canceller, type Cancellation } from '../../../engine/run/cancellation';
import { pause } from '../../../flow/pause';

/** Those who wait for a time in one run. Once nothing else goes on in it, the run can leave its worker. */
export class Sleepers {
  /** How many handlers, compensations and units are under way. */
  private busy = 0;
  /** How many lists of steps go on side by side. */
  private strands = 1;
  private readonly asleep = new Map<Canceller, number>();
  /** The ends of the timeouts around them. */
  readonly deadlines = new Map<object, number>();

  constructor(private readonly onIdle: () => void) {}

  /** When the run has to go on, if until then it only sleeps. */
  get wakeAt(): number | undefined {
    if (this.busy > 0 || this.asleep.size < this.strands) return undefined;
    if ([...this.asleep.keys()].some((sleeper) => sleeper.aborted)) return undefined;
    const earliest = Math.min(...this.asleep.values(), ...this.deadlines.values());
    return earliest > Date.now() ? earliest : undefined;
  }

  work(change: 1 | -1): void {
    this.busy += change;
    this.check();
  }

  fork(change: 1 | -1): void {
    this.strands += change;
    this.check();
  }

  async sleepUntil(time: number, cancellation: Cancellation | undefined): Promise<void> {
    const sleeper = new Canceller(cancellation);
    this.asleep.set(sleeper, time);
    this.check();
    await pause(time - Date.now(), sleeper.signal);
    sleeper.release();
    this.asleep.delete(sleeper);
  }

  wakeAll(): void {
    for (const sleeper of this.asleep.keys()) sleeper.abort(undefined);
  }

  /** In a later turn, when all that can go on by itself has. */
  check(): void {
    if (this.busy > 0 || this.asleep.size < this.strands) return;
    setImmediate(() => {
      if (this.wakeAt !== undefined) this.onIdle();
    });
  }
}
