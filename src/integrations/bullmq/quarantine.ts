import { endsWithin } from '../../lifecycle/deadline';

/** How a run has to be kept from others, given how many workers it has lost. */
export type Suspicion = 'none' | 'apart' | 'alone';

/** A run's place in this process. */
export interface Seat {
  /** What to wait for before the run may start, if anything. */
  readonly ready: Promise<unknown> | undefined;
  leave(): void;
}

/**
 * A run that crashes its process takes the runs beside it along, and BullMQ counts a lost worker against each. So runs
 * that have lost several are kept apart, one to a process, and a run's last chance is given to it alone. Runs may wait
 * for one another, so nothing is held up for longer than `limitMs`.
 */
class Quarantine {
  /** The key of each seat's job. */
  private readonly taken = new Map<Seat, string>();
  private suspect: { readonly key: string; readonly until: number } | undefined;
  /** Settles when the run that has the process to itself has ended. */
  private gate: Promise<unknown> | undefined;
  private onLeave: (() => void) | undefined;

  /** Gives nothing if the run has to come back later. */
  admit(key: string, suspicion: Suspicion, limitMs: number): Seat | undefined {
    if (suspicion === 'none') return this.seat(key);
    if (this.suspect && this.suspect.key !== key && this.suspect.until > Date.now()) return undefined;
    const suspect = { key, until: Date.now() + limitMs };
    this.suspect = suspect;
    const seat = suspicion === 'alone' ? this.seatAlone(key, limitMs) : this.seat(key);
    return {
      ready: seat.ready,
      leave: () => {
        if (this.suspect === suspect) this.suspect = undefined;
        seat.leave();
      },
    };
  }

  private seat(key: string): Seat {
    let left = false;
    const take = (): void => void (left || this.taken.set(seat, key));
    const seat: Seat = {
      ready: this.gate?.then(take),
      leave: () => {
        left = true;
        this.taken.delete(seat);
        this.onLeave?.();
      },
    };
    if (!seat.ready) take();
    return seat;
  }

  private seatAlone(key: string, limitMs: number): Seat {
    let open!: () => void;
    const ended = new Promise<void>((resolve) => (open = resolve));
    const emptied = new Promise<void>((resolve) => {
      this.onLeave = () => {
        if ([...this.taken.values()].every((other) => other === key)) resolve();
      };
      this.onLeave();
    });
    const ready = endsWithin(limitMs, Promise.race([emptied, ended]));
    const gate = ready
      .then(() => endsWithin(limitMs, ended))
      .then(() => {
        if (this.gate !== gate) return;
        this.gate = undefined;
        this.onLeave = undefined;
      });
    this.gate = gate;
    return { ready, leave: open };
  }
}

/** One for all the workers of this process, since a crash takes them all. */
export const quarantine = new Quarantine();

/** Once is any crash or deployment, and twice may be chance. */
const APART_FROM = 3;

export function suspicionOf(lostWorkers: number, maxResumes: number): Suspicion {
  if (lostWorkers === 0) return 'none';
  if (lostWorkers >= maxResumes) return 'alone';
  return lostWorkers >= APART_FROM ? 'apart' : 'none';
}
