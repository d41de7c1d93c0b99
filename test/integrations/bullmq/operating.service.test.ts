import { join } from 'node:path';
import { finish, forEach, loop } from 'pipeweave';
import { createQueue, stepKey } from 'pipeweave/bullmq';
import { describe, expect, it } from 'vitest';
import { startChild } from '../../support/child';
import { failing, Order, useRedis } from './support';

const { open, shared } = useRedis({ lockMs: 30_000 });
const pass = () => {};
const soon = (read) => expect.poll(read, { timeout: 30_000 });

describe('an idempotency key', () => {
  it('lasts for the keepMs of its own submit', async () => {
    const { queue, settings, work, keyOf, step, log } = open();
    await using brief = createQueue({ ...settings, keepMs: 1000 });
    await work([step('a')]);
    const submit = async (on, idempotencyKey) =>
      (await on.waitFor(await on.submit(new Order(), { idempotencyKey }))).id;
    const [long, short] = [await submit(queue, 'long'), await submit(brief, 'short')];
    await soon(() => shared.redis.client.exists(keyOf(short))).toBe(0);
    await submit(brief, 'short');
    expect([await submit(queue, 'long'), log.length]).toEqual([long, 3]);
  });

  it('ends then even if no worker is there to remove its run', async () => {
    const { queue, work } = open({ keepMs: 1000 });
    const worker = await work([pass]);
    const { id } = await queue.waitFor(await queue.submit(new Order(1), { idempotencyKey: 'k' }));
    await worker.close();
    await soon(() => queue.find(id)).toBeUndefined();
    await queue.submit(new Order(2), { idempotencyKey: 'k' });
    expect(await queue.find(id)).toMatchObject({ state: 'waiting', context: { data: 2 } });
  });

  it('that another class has is refused, also in a race, but not one that the class has under an old name', async () => {
    class Refund {}
    const { queue, settings } = open({ classes: { order: Order, refund: Refund } });
    await using renamed = createQueue({ ...settings, classes: { purchase: Order, order: Order } });
    const key = { idempotencyKey: 'cart 7' };
    const [first, second] = await Promise.allSettled([queue.submit(new Order(), key), queue.submit(new Refund(), key)]);
    expect(second).toMatchObject({
      reason: { code: 'PW_KEY_REUSED', message: expect.stringContaining("'order' run") },
    });
    expect(first).toMatchObject({ value: await renamed.submit(new Order(), key) });
  });
});

it('does not place a run below the one that has started its worker', async () => {
  const [outer, inner] = [open(), open()];
  const app = { ambient: true };
  const startAndAsk = async () => {
    await inner.work([(_order, run) => finish(run.parent ? 'below' : 'alone')], { app });
    return finish((await inner.run()).outcome);
  };
  await outer.work([startAndAsk], { app });
  expect((await outer.run()).outcome).toMatchObject({ value: { value: 'alone' } });
});

it('takes the lowest priority first', async () => {
  const { queue, work, log } = open();
  const ids = [];
  for (const priority of [9, 1, undefined, 5]) ids.push(await queue.submit(new Order(priority), { priority }));
  await work([(order) => void log.push(order.data)], { concurrency: 1 });
  await queue.waitFor(ids[0]);
  expect(log).toEqual([undefined, 1, 5, 9]);
});

it('doubles the back-off up to its ceiling, and then takes jitter off', async () => {
  async function waitsOf(backoff) {
    const { queue, work, plain, untilDelayed } = open({ attempts: 9, backoff });
    await work([failing(9)]);
    const [id, bull, waits] = [await queue.submit(new Order()), plain(), []];
    while (waits.length < 6) {
      await untilDelayed(id);
      const job = (await bull.getJob(id))!;
      waits.push(job.delay / 60_000);
      await job.promote();
    }
    return waits;
  }
  expect(await waitsOf({ initialMs: 60_000, maxMs: 300_000 })).toEqual([1, 2, 4, 5, 5, 5]);
  const spread = (await waitsOf({ initialMs: 600_000, maxMs: 600_000, jitter: 0.5 })).filter(
    (wait) => wait >= 5 && wait <= 10,
  );
  expect([spread.length, new Set(spread).size > 3]).toEqual([6, true]);
});

describe('a dashboard', () => {
  it("shows the handler's stack", async () => {
    const { work, run, plain } = open({ attempts: 2 });
    await work([
      async function chargeTheCard() {
        throw new Error('declined', { cause: new Error('no funds') });
      },
    ]);
    const { stacktrace, failedReason } = (await plain().getJob((await run()).id))!;
    const stack = expect.stringMatching(/^Error: declined\n.*chargeTheCard[^]*Caused by: Error: no funds/);
    expect([failedReason, stacktrace]).toEqual(['chargeTheCard failed: declined', [stack, stack]]);
  });

  it.each([
    ['one job', async (bull, id) => (await bull.getJob(id)).retry()],
    ['one job afresh', async (bull, id) => (await bull.getJob(id)).retry('failed', { resetAttemptsMade: true })],
    ['all', (bull) => bull.retryJobs()],
  ])('can retry %s, again and again', async (_what, retry) => {
    const { queue, work, run, plain, step, log } = open({ attempts: 1 });
    await work([step('a', failing(2))]);
    const [{ id }, bull, ends] = [await run(), plain(), []];
    for (let round = 0; round < 2; round++)
      ends.push((await retry(bull, id).then(() => queue.waitFor(id))).outcome.status);
    expect([ends, log.length]).toEqual([['failed', 'completed'], 3]);
  });

  it('can retry a run that was given up', async () => {
    const { queue, work, step, strand, plain } = open();
    const id = await strand((hang) => [step('a', hang)]);
    await work([step('a')], { maxResumes: 0 });
    expect((await queue.waitFor(id)).outcome).toMatchObject({ error: { code: 'PW_RUN_INTERRUPTED' } });
    await plain().retryJobs();
    expect((await queue.waitFor(id)).outcome.ok).toBe(true);
  });

  it('can duplicate a job, which is a run like any other', async () => {
    const { queue, work, plain } = open({ attempts: 1 });
    const [bull, fail] = [plain(), failing(1)];
    const { name, data } = (await bull.getJob(await queue.submit(new Order(), { delayMs: 3_600_000 })))!;
    const { id, timestamp } = await bull.add(name, data);
    await work([fail, (_order, run) => finish(stepKey(run))]);
    await queue.waitFor(id!);
    await queue.retry((await queue.failed())[0].id);
    expect((await queue.waitFor(id!)).outcome).toMatchObject({ value: `${id}.1:${timestamp}:1:0` });
  });
});

it('does not run a step again for a failed run whose worker died before it had told BullMQ', async () => {
  const { queue, work, run, step, log, keyOf } = open({ attempts: 1 });
  await work([step('a', failing(9))], { lockMs: 1000 });
  const { id, outcome } = await run();
  const back = shared.redis.client
    .multi()
    .zrem(keyOf('failed'), id)
    .hdel(keyOf(id), 'finishedOn', 'failedReason', 'atm');
  await back.lpush(keyOf('active'), id).exec();
  expect([(await queue.waitFor(id)).outcome, log]).toEqual([outcome, ['a']]);
});

it.each([1, 4])('gives up only the run that crashes its workers, with a maxResumes of %d', async (maxResumes) => {
  const { queue, settings } = open();
  const ids = [];
  for (const data of ['crash', 1, 2, 3, 4, 5, 6]) ids.push(await queue.submit(new Order(data)));
  let runs;
  const ending = Promise.all(ids.map((id) => queue.waitFor(id))).then((ended) => void (runs = ended));
  while (!runs) {
    const script = join(import.meta.dirname, 'crashing-worker.cjs');
    await Promise.race([
      ending,
      (await startChild(script, shared.redis.url, settings.name, String(maxResumes))).exited,
    ]);
  }
  expect(runs.map(({ outcome }) => outcome.error?.code ?? outcome.status)).toEqual([
    'PW_RUN_INTERRUPTED',
    ...Array(6).fill('completed'),
  ]);
});

describe('what Redis is sent and keeps', () => {
  const stat = async (name) => Number(new RegExp(`^${name}:(\\d+)`, 'm').exec(await shared.redis.client.info())![1]);
  async function bytesOf(work, name = 'total_net_input_bytes') {
    const before = await stat(name);
    await work();
    return (await stat(name)) - before;
  }
  const large = () => 'x'.repeat(1_000_000);

  it('grows with the number of items that are done and undone', async () => {
    const { work, run } = open();
    const reserve = {
      handle: (order, { item, pass: line }) => void ((item.hold = { line }), order.trail.push(`line ${line}`)),
      compensate: (_order, { item }) => void delete item.hold,
    };
    await work([forEach((order: Order) => order.data, [reserve]), () => false]);
    const cost = (length) => bytesOf(() => run(new Order(Array.from({ length }, (_, sku) => ({ sku })))));
    const [few, many] = [await cost(150), await cost(600)];
    expect(many).toBeLessThan(Math.min(few * 6, 600 * 2500));
  });

  it('has a large context once, though every step changes something around it', async () => {
    const { work, run } = open();
    const step = () => (order) => void (order.data.before++, order.data.after.push(1), (order.data.at = new Date()));
    await work(Array.from({ length: 100 }, step));
    const order = new Order({ before: 0, text: large(), after: [] });
    expect(await bytesOf(() => run(order))).toBeLessThan(1_150_000);
  });

  it('does not grow with the passes of a loop', async () => {
    const { work, run, keyOf } = open();
    const rewrite = (order, { pass: count }) => void (order.data = String(count).padEnd(10_000));
    await work([loop([rewrite], { max: Infinity, while: (_order, now) => now.pass <= 200 })]);
    const { id, context } = await run();
    expect([
      (context as Order).data.trim(),
      (await shared.redis.client.hvals(keyOf(id))).join().length < 150_000,
    ]).toEqual(['200', true]);
  });

  it('is not read by a waiter until the run has ended', async () => {
    const { queue } = open();
    const id = await queue.submit(new Order(large()));
    const waiting = () => queue.waitFor(id, { signal: AbortSignal.timeout(700) }).catch(pass);
    expect(await bytesOf(waiting, 'total_net_output_bytes')).toBeLessThan(100_000);
  });

  it("has no data in the events stream, and leaves an operator's limit on that alone", async () => {
    const { work, run, plain, keyOf } = open();
    await plain({ streams: { events: { maxLen: 100 } } }).getVersion();
    await work([(order) => finish(order.data)]);
    expect((await run(new Order('card 4242'))).outcome).toMatchObject({ value: 'card 4242' });
    const { client } = shared.redis;
    expect(String(await client.xrange(keyOf('events'), '-', '+'))).not.toContain('card');
    expect(await client.hget(keyOf('meta'), 'opts.maxLenEvents')).toBe('100');
  });
});
