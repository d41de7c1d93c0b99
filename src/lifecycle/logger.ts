import { format } from 'node:util';

/**
 * Where pipeweave reports. `console` and a pino logger both fit as they are.
 * Each entry is its details (an error is under `err`) and then its message.
 *
 * @example
 * await bootstrap(App, { logger: pino() });
 */
export interface Logger {
  debug(details: object, message: string): void;
  info(details: object, message: string): void;
  warn(details: object, message: string): void;
  error(details: object, message: string): void;
}

const ignore = (): void => {};

function shown(details: object): unknown[] {
  if ('err' in details) return [details.err];
  return Object.keys(details).length > 0 ? [details] : [];
}

/** An error may quote a client, so only an entry's first line begins at the margin, and none can move the cursor. */
function entryOf(details: object, message: string): string {
  return format('[pipeweave] %s', message, ...shown(details))
    .replace(/(?![\n\t])[\p{Cc}\u2028\u2029]/gu, (one) => `\\u${one.charCodeAt(0).toString(16).padStart(4, '0')}`)
    .replaceAll('\n', '\n  ');
}

/** Prints warnings, and errors that nobody else will see. */
export const defaultLogger: Logger = {
  debug: ignore,
  info: ignore,
  warn: (details, message) => console.warn(entryOf(details, message)),
  error: (details, message) => console.error(entryOf(details, message)),
};

/** Reports an error that has no caller to go to. A logger that throws must not break the clean-up that called it. */
export function logError(logger: Logger, err: unknown, message: string, details?: object): void {
  try {
    logger.error({ ...details, err }, message);
  } catch {
    defaultLogger.error({ err }, message);
  }
}

/** Reports a fault in the program that does not stop it. A logger that throws must not fail the call that found it. */
export function logWarning(logger: Logger, message: string, details: object = {}): void {
  try {
    logger.warn(details, message);
  } catch {
    defaultLogger.warn(details, message);
  }
}
