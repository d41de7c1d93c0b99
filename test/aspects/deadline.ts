import { vi } from 'vitest';

/** Too long to pass by itself, however slow the machine is. */
export const DEADLINE_MS = 600_000;

/** Makes a call, and has its `@Timeout(DEADLINE_MS)` pass once `moment` has come. */
export function timingOut<T>(moment: Promise<unknown>, call: () => Promise<T>): Promise<T> {
  const timers = vi.spyOn(globalThis, 'setTimeout');
  try {
    const result = call();
    const [expire] = timers.mock.calls.find(([, ms]) => ms! > DEADLINE_MS / 2 && ms! <= DEADLINE_MS)!;
    void moment.then(() => expire());
    return result;
  } finally {
    timers.mockRestore();
  }
}
