import { getEventListeners } from 'node:events';
import { bulkhead, ConstantBackoff } from 'cockatiel';
import fc from 'fast-check';
import { attempt, choose, finish, forEach, loop, parallel, policy, retry, timeout, when } from 'pipeweave';
import { expect, it, onTestFinished, vi } from 'vitest';
import { chainOf } from './steps';

const { step: steps } = fc.letrec((tie) => ({
  step: fc.oneof(
    { maxDepth: 3, depthSize: 'medium' },
    fc.record({
      does: fc.constantFrom(
        'pass',
        'pass',
        'pass',
        'pass',
        'pass',
        'throw',
        'throw once',
        'refuse',
        'finish',
        'around',
      ),
      ms: fc.constantFrom(undefined, undefined, 0, 3, 20),
      listens: fc.boolean(),
    }),
    {
      weight: 2,
      arbitrary: fc.record({
        flow: fc.constantFrom('when', 'choose', 'loop', 'forEach', 'parallel', 'attempt', 'retry', 'timeout', 'policy'),
        first: fc.array(tie('step'), { minLength: 1, maxLength: 3 }),
        second: fc.array(tie('step'), { maxLength: 2 }),
      }),
    },
  ),
}));

const flows = {
  when: (first, second) => when(() => first.length > 1, first, second),
  choose: (first, second) => choose(() => first.length, { 2: first }, second),
  loop: (first) => loop(first, { while: (_context, { pass }) => pass < 3 }),
  forEach: (first) => forEach([1, 2], first),
  parallel: (first, second) => parallel([...first, second], { concurrency: 3 }),
  attempt: (first, second) => attempt(first, { catch: second.slice(0, 1), finally: second.slice(1) }),
  retry: (first) => retry(first, { attempts: 2, backoff: new ConstantBackoff(2) }),
  timeout: (first) => timeout(10, first),
  policy: (first) => policy(bulkhead(100), first),
};

function build(spec, tallies) {
  if (spec.flow)
    return flows[spec.flow](...[spec.first, spec.second].map((list) => list.map((inner) => build(inner, tallies))));
  const tally = { entered: 0, after: 0, succeeded: 0, undone: 0 };
  tallies.push(tally);
  const after = () => tally.after++;
  if (spec.does === 'around') return { after, around: (_context, next) => (tally.entered++, next()) };
  const decide = () => {
    if (spec.does === 'throw' || (spec.does === 'throw once' && tally.entered === 1)) throw new Error('fault');
    if (spec.does === 'refuse') return false;
    tally.succeeded++;
    return spec.does === 'finish' ? finish(1) : undefined;
  };
  const handle = (_context, run) => {
    tally.entered++;
    if (spec.ms === undefined) return decide();
    const signal = spec.listens ? run.signal : undefined;
    return new Promise((resolve) => setTimeout(resolve, spec.ms)).then(() => (signal?.throwIfAborted(), decide()));
  };
  return { handle, after, compensate: () => tally.undone++ };
}

it('tells every entered handler, undoes every success of a run that did not complete, and leaves nothing behind', async () => {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'performance'] });
  onTestFinished(() => void vi.useRealTimers());
  const statuses = new Set();

  const property = fc.asyncProperty(
    fc.array(steps, { minLength: 1, maxLength: 4 }),
    fc.option(fc.nat(30)),
    async (specs, cancelAt) => {
      const [tallies, controller] = [[], new AbortController()];
      const cancel = cancelAt === null ? undefined : setTimeout(() => controller.abort(), cancelAt);
      let outcome;
      void chainOf(specs.map((spec) => build(spec, tallies)))
        .run({}, { signal: controller.signal })
        .then((ended) => (outcome = ended));
      while (!outcome) await vi.advanceTimersByTimeAsync(1);
      clearTimeout(cancel);
      // Only a step that a timeout left running may still hold a timer.
      if (!JSON.stringify(specs).includes('timeout')) expect(vi.getTimerCount()).toBe(0);
      await vi.runAllTimersAsync();

      statuses.add(outcome.status);
      for (const { entered, after, succeeded, undone } of tallies) {
        expect(after).toBe(entered);
        if (outcome.ok) expect(undone).toBeLessThanOrEqual(succeeded);
        else expect(undone).toBe(succeeded);
      }
      expect(getEventListeners(controller.signal, 'abort')).toEqual([]);
    },
  );
  await fc.assert(property, { seed: 4_004, numRuns: 600 });
  expect(statuses.size).toBe(3);
});

it('clears the timer of a timeout that did not pass', async () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  await chainOf([timeout(1000, [async () => {}])]).run({});
  expect(vi.getTimerCount()).toBe(0);
});
