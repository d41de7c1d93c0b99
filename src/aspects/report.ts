import type { Logger } from '../index';

/** Logs an error that has no caller to go to. A logger that throws must not fail a call that has succeeded. */
export function report(logger: Logger | undefined, err: unknown, message: string): void {
  try {
    if (logger) return logger.error({ err }, message);
  } catch {
    // The console is left.
  }
  console.error('[pipeweave] %s', message, err);
}
