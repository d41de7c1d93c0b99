import { getEventListeners } from 'node:events';
import { createChain, sleep, timeout } from 'pipeweave';
import { afterEach, beforeEach, expect, it, vi } from 'vitest';
import { run, say, undoable } from './steps';

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

it.each([
  ['a number', 500, 500],
  ['what a function gives', async () => 500, 500],
  ['longer than a timer can hold', 2 ** 32, 2 ** 32],
])('waits for %s', async (_what, given, ms) => {
  const log = [];
  const running = createChain().addLast(sleep(given)).addLast(say('woke')).run(log);
  await vi.advanceTimersByTimeAsync(ms - 1);
  expect(log).toEqual([]);
  await vi.advanceTimersByTimeAsync(1);
  expect([(await running).ok, log]).toEqual([true, ['woke']]);
});

it('ends at a cancellation, even as the last step, and leaves no timer or listener', async () => {
  const [controller, log] = [new AbortController(), []];
  const running = createChain().addLast(undoable('a')).addLast(sleep(500)).run(log, { signal: controller.signal });
  controller.abort('enough');
  expect(await running).toMatchObject({ status: 'failed', error: 'enough', handler: 'sleep' });
  expect([log.at(-1), vi.getTimerCount(), getEventListeners(controller.signal, 'abort')]).toEqual(['undo a', 0, []]);
});

it('ends at a timeout', async () => {
  const running = run([timeout(100, [sleep(500)])]);
  await vi.advanceTimersByTimeAsync(100);
  expect([await running, vi.getTimerCount()]).toMatchObject([{ error: { code: 'PW_TIMEOUT' }, suppressed: [] }, 0]);
});

it.each([-1, NaN, Infinity, '5', undefined])('refuses %s', async (ms) => {
  expect(() => sleep(ms as never)).toThrow('sleep() takes a number of milliseconds');
  expect(await run([sleep(() => ms as never)])).toMatchObject({ error: { code: 'PW_INVALID_OPTION' } });
});

it('makes the chain async', () => {
  expect(() => createChain().addLast(sleep(0)).runSync({})).toThrow('sleep is async');
});
