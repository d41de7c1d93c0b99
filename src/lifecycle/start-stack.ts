import { messageOf, PipeweaveError } from '../errors/pipeweave-error';

/** What has been started, so that it can be stopped in reverse. */
export class StartStack {
  private readonly entries: { name: string; stop: () => unknown }[] = [];

  push(name: string, stop: () => unknown): void {
    this.entries.push({ name, stop });
  }

  /** Stops everything, last first, even if some throw; then throws one error that holds theirs. */
  async unwind(): Promise<void> {
    const errors: unknown[] = [];
    const lines: string[] = [];
    for (let entry = this.entries.pop(); entry; entry = this.entries.pop()) {
      try {
        await entry.stop();
      } catch (error) {
        errors.push(error);
        lines.push(`${entry.name}: ${messageOf(error)}`);
      }
    }
    if (errors.length === 0) return;
    throw new PipeweaveError('PW_LIFECYCLE', `Everything was stopped, but these hooks threw:\n${lines.join('\n')}`, {
      cause: errors.length === 1 ? errors[0] : new AggregateError(errors),
    });
  }
}
