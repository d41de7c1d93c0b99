import { appendFile, mkdir } from 'node:fs/promises';
import { dirname } from 'node:path';
import { logError, type Logger } from '../../lifecycle/logger';

/** What may pile up while the disk is slow. Beyond it lines are dropped, and counted. */
const MOST_PENDING = 8 * 2 ** 20;

/** Appends lines in batches. Each batch opens its file anew, so a file that was moved or deleted is made again. */
export class LogWriter {
  private batches: { file: string; text: string; lines: number }[] = [];
  private pending = 0;
  private lost = 0;
  private writing: Promise<void> | undefined;

  constructor(private readonly logger: () => Logger) {}

  write(file: string, line: string): void {
    if (this.pending > MOST_PENDING) return this.lose(1, new Error('The disk cannot keep up.'));
    let batch = this.batches.at(-1);
    if (batch?.file !== file) this.batches.push((batch = { file, text: '', lines: 0 }));
    batch.text += line;
    batch.lines++;
    this.pending += line.length;
    this.writing ??= this.drain();
  }

  async flush(): Promise<void> {
    await this.writing;
  }

  private async drain(): Promise<void> {
    for (let batch = this.batches.shift(); batch; batch = this.batches.shift()) {
      try {
        await append(batch.file, batch.text);
        if (this.lost > 0)
          this.report(new Error(`${this.lost} lines were lost.`), 'The access log is being written again.');
        this.lost = 0;
      } catch (error) {
        this.lose(batch.lines, error);
      }
      this.pending -= batch.text.length;
    }
    this.writing = undefined;
  }

  /** Reported once for each outage, not once for each request. */
  private lose(lines: number, error: unknown): void {
    if (this.lost === 0) this.report(error, 'The access log cannot be written. Requests are still served.');
    this.lost += lines;
  }

  private report(error: unknown, message: string): void {
    logError(this.logger(), error, message);
  }
}

async function append(file: string, text: string): Promise<void> {
  try {
    await appendFile(file, text);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ENOENT') throw error;
    await mkdir(dirname(file), { recursive: true });
    await appendFile(file, text);
  }
}
