/** Repeats a task. The next wait begins when the task ends, so it never overlaps itself. */
export class Ticker {
  private timer: NodeJS.Timeout | undefined;
  private running: Promise<void> | undefined;
  private stopped = false;

  /** `task` reports its own errors. */
  constructor(
    private readonly intervalMs: number,
    private readonly task: () => Promise<void>,
  ) {
    this.schedule();
  }

  /** Resolves when a task under way has ended. */
  async stop(): Promise<void> {
    this.stopped = true;
    clearTimeout(this.timer);
    await this.running;
  }

  private schedule(): void {
    if (this.stopped) return;
    this.timer = setTimeout(() => {
      this.running = this.task().finally(() => this.schedule());
    }, this.intervalMs).unref();
  }
}
