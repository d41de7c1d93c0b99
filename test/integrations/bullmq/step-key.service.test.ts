import { createChain, retry, reject, timeout } from 'pipeweave';
import { stepKey } from 'pipeweave/bullmq';
import { describe, expect, it } from 'vitest';
import { deferred } from '../../support/app';
import { failing, Order, useRedis } from './support';

const { open, shared } = useRedis();
const backoff = { initialMs: 1 };

/** A step that logs each charge and refund, with keys numbered as they first appear. */
function payments(...waits: (() => unknown)[]) {
  const [keys, calls]: string[][] = [[], []];
  const note = (what, run) => void (keys.push(stepKey(run)), calls.push(`${what} ${numberOf(stepKey(run))}`));
  const numberOf = (key) => [...new Set(keys)].indexOf(key);
  const charge = {
    name: 'charge',
    handle: async (_order, run) => (note('charge', run), void (await waits.shift()?.())),
    compensate: async (_order, run) => note('refund', run),
  };
  return { charge, calls };
}

describe('runs with one idempotency key have step keys of their own', () => {
  it('in two queues', async () => {
    const { charge, calls } = payments();
    for (const { queue, work } of [open(), open()]) {
      await work([charge]);
      await queue.waitFor(await queue.submit(new Order(), { idempotencyKey: 'order 7' }));
    }
    expect(calls).toEqual(['charge 0', 'charge 1']);
  });

  it('once the first is no longer kept', async () => {
    const [{ charge, calls }, { queue, settings, work }] = [payments(), open()];
    await work([charge, () => reject('no')]);
    for (let round = 0; round < 2; round++) {
      const { id } = await queue.waitFor(await queue.submit(new Order(), { idempotencyKey: 'order 7' }));
      await shared.redis.client.del(`bull:${settings.name}:${id}`);
    }
    expect(calls).toEqual(['charge 0', 'refund 0', 'charge 1', 'refund 1']);
  });
});

describe('a key that retry() has compensated is not given again', () => {
  it('by the next attempt', async () => {
    const [{ charge, calls }, { work, run }] = [payments(), open()];
    await work([retry([charge, failing(2)], { attempts: 2, backoff })]);
    await run();
    expect(calls).toEqual(['charge 0', 'refund 0', 'charge 1', 'refund 1', 'charge 2']);
  });

  it('by the next worker', async () => {
    const [{ charge, calls }, { queue, work, step, strand }, fail] = [payments(), open(), failing(1)];
    const steps = (hang) => [retry([charge, step('ship', () => (fail(), hang()))], { attempts: 2, backoff })];
    const id = await strand(steps);
    await work(steps(() => {}));
    await queue.waitFor(id);
    expect(calls).toEqual(['charge 0', 'refund 0', 'charge 1']);
  });

  it('and a synchronous around still gets its result at once', async () => {
    const { work, run, step } = open();
    const inner = retry([step('a', undefined, ['compensate']), failing(1)], { attempts: 2 });
    await work([
      createChain()
        .addLast({ around: (_order, next) => typeof next() })
        .addLast(inner),
    ]);
    expect((await run()).outcome).toMatchObject({ value: 'undefined' });
  });
});

it('compensates each execution under the key that it had, where a second next() has repeated a step', async () => {
  const [{ charge, calls }, { work, run }] = [payments(), open()];
  await work([{ around: (_order, next) => next().catch(next) }, charge, () => reject('no')]);
  await run();
  expect(calls).toEqual(['charge 0', 'charge 0', 'refund 0', 'refund 0']);
});

it('compensates nothing on a worker that has let go of the run', async () => {
  const [{ charge, calls }, { queue, work, step, strand }, late] = [payments(), open(), deferred()];
  const steps = (hang) => [retry([charge, step('ship', hang), step('mail')], { attempts: 2 })];
  const id = await strand((hang) => steps(() => (hang(), late.promise)));
  await work(steps(() => late.resolve()));
  await queue.waitFor(id);
  expect(calls).toEqual(['charge 0']);
});

describe.each([
  ['retry()', (step) => retry([step], { attempts: 2, backoff })],
  ['the next attempt', (step) => step],
])('a step that has timed out and that %s repeats', (_by, repeated) => {
  it('does not undo the repetition by succeeding late', async () => {
    const late = deferred();
    const [{ charge, calls }, { work, run }] = [payments(() => late.promise), open()];
    await work([repeated(timeout(100, [charge]))]);
    expect((await run()).outcome.ok).toBe(true);
    late.resolve();
    await expect.poll(() => calls).toEqual(['charge 0', 'charge 1', 'refund 0']);
  });

  it('keeps its key if it stopped at the signal', async () => {
    const { work, run } = open();
    const keys = [];
    const handle = async (_order, now) => {
      if (keys.push(stepKey(now)) > 1) return;
      await new Promise((resolve) => now.signal.addEventListener('abort', resolve));
      now.signal.throwIfAborted();
    };
    await work([repeated(timeout(100, [{ handle, compensate() {} }]))]);
    await run();
    expect(keys).toEqual([keys[0], keys[0]]);
  });
});
