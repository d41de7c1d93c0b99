/** Counts work in flight, so that closing can wait for it. */
export class Activity {
  count = 0;
  private waiters: (() => void)[] | undefined;

  enter(): void {
    this.count++;
  }

  leave(): void {
    if (--this.count > 0 || this.waiters === undefined) return;
    for (const wake of this.waiters) wake();
    this.waiters = undefined;
  }

  /** Counts `work` until it settles. Its errors are its owner's to report. */
  follow(work: Promise<unknown>): void {
    const leave = (): void => this.leave();
    this.enter();
    work.then(leave, leave);
  }

  idle(): Promise<void> {
    return this.count === 0 ? Promise.resolve() : new Promise((resolve) => (this.waiters ??= []).push(resolve));
  }
}
