import { MAX_TIMER_MS } from '../errors/options';

/** Waits for any length of time, or until `signal` aborts. It never rejects, and leaves no timer or listener behind. */
export function pause(ms: number, signal: AbortSignal | undefined): Promise<void> {
  return new Promise((resolve) => {
    let timer: NodeJS.Timeout;
    const wake = (): void => {
      clearTimeout(timer);
      signal?.removeEventListener('abort', wake);
      resolve();
    };
    const waitFor = (leftMs: number): void => {
      if (leftMs > MAX_TIMER_MS) timer = setTimeout(waitFor, MAX_TIMER_MS, leftMs - MAX_TIMER_MS);
      else timer = setTimeout(wake, leftMs);
    };
    waitFor(Math.max(ms, 0));
    signal?.addEventListener('abort', wake);
    if (signal?.aborted) wake();
  });
}
