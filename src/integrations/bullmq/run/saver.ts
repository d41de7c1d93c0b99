import type { Checkpoint, StoredOutcome, Update } from '../stored/format';
import type { Journal } from '../stored/journal';

export interface Destination {
  /** The checkpoint that goes with the journal as it stands. */
  describe(): Checkpoint;
  /** Gives whether the run has been cancelled. Then one of the other two is called. */
  write(update: Update): Promise<boolean>;
  written(cancelled: boolean): void;
  failed(error: unknown): void;
}

/** Sends a run's journal, one write at a time, so that a write which fails leaves no gap before a later one. */
export class Saver {
  private writing: Promise<void> | undefined;
  private next: Promise<void> | undefined;
  private forced = false;
  private closed = false;
  private outcome: StoredOutcome | undefined;

  constructor(
    private readonly journal: Journal,
    private readonly destination: Destination,
  ) {}

  get idle(): boolean {
    return !this.writing && !this.next && !this.journal.unsent;
  }

  /** Gives what to wait for until Redis has all that the journal has now, if anything. */
  save(): Promise<void> | undefined {
    if (this.next) return this.next;
    if (this.closed || !(this.forced || this.journal.unsent)) return this.writing;
    if (!this.writing) return this.send();
    this.next = this.writing.then(() => {
      this.next = undefined;
      return this.closed ? undefined : this.send();
    });
    return this.next;
  }

  /** Makes the next `save` write, even if only the checkpoint has changed. */
  force(outcome?: StoredOutcome): void {
    this.forced = true;
    this.outcome = outcome;
  }

  /** Steps may outlast the attempt, but write nothing then. */
  close(): void {
    this.closed = true;
  }

  private send(): Promise<void> {
    const { journal, destination, outcome } = this;
    const { from, entries, shortened } = journal.take();
    this.forced = false;
    const update = { checkpoint: destination.describe(), from, entries, shortened, outcome };
    this.writing = destination.write(update).then(
      (cancelled) => {
        destination.written(cancelled);
        this.writing = undefined;
      },
      (error: unknown) => {
        destination.failed(error);
        this.writing = undefined;
      },
    );
    return this.writing;
  }
}
