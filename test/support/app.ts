import { bootstrap, WiringError, type ApplicationOptions } from 'pipeweave';
import { onTestFinished } from 'vitest';

/** Bootstraps an application that is closed when the test ends. */
export async function start(options: ApplicationOptions) {
  const app = await bootstrap(options);
  onTestFinished(() => app.close());
  return app;
}

/** The problems of an application that must not start. */
export async function problemsOf(options: ApplicationOptions) {
  try {
    await start(options);
  } catch (error) {
    if (error instanceof WiringError) return error.problems;
    throw error;
  }
  throw new Error('The application started.');
}

/** A logger that keeps what it is told. */
export function quietLogger() {
  const entries: { level: string; details: any; message: string }[] = [];
  const at = (level: string) => (details: object, message: string) => void entries.push({ level, details, message });
  return { entries, debug: at('debug'), info: at('info'), warn: at('warn'), error: at('error') };
}

export function deferred<T = void>() {
  let resolve!: (value: T) => void;
  let reject!: (error: unknown) => void;
  const promise = new Promise<T>((...settle) => ([resolve, reject] = settle));
  return { promise, resolve, reject };
}

export function thrownBy(work: () => unknown): any {
  try {
    work();
  } catch (error) {
    return error;
  }
  throw new Error('Nothing was thrown.');
}
