import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { createQueue } from 'pipeweave/bullmq';
import { expect, it, onTestFinished } from 'vitest';
import { quietLogger } from '../../support/app';
import { startChild } from '../../support/child';
import { startRedis } from '../../support/redis';
import { emptyDirectory } from '../../support/site';
import { Provider, sagaClasses } from './sagas.cjs';
import { Order } from './support';

async function setUp(options = {}) {
  const redis = await startRedis({ durable: true });
  onTestFinished(redis.close);
  const queue = createQueue({
    name: 'orders',
    connection: redis.url,
    classes: { order: Order },
    logger: quietLogger(),
    ...options,
  });
  onTestFinished(() => queue.close());
  const file = join(emptyDirectory(), 'journal');
  const journal = () =>
    (existsSync(file) ? readFileSync(file, 'utf8').trim().split('\n') : []).map((line) => line.split(' '));
  const startWorker = () => startChild(join(import.meta.dirname, 'worker.cjs'), redis.url, 'orders', file);
  return { redis, queue, file, journal, startWorker };
}

it(
  'loses none of 2,000 runs and repeats no checkpointed step, while workers and Redis are killed',
  { timeout: 300_000 },
  async () => {
    const { redis, queue, journal, startWorker } = await setUp({ timeoutMs: 60_000 });
    const ids = await Promise.all(Array.from({ length: 2000 }, (_, number) => queue.submit(new Order(number))));
    const workers = await Promise.all([1, 2, 3].map(startWorker));

    /** For each kill: how long the journal was, and what Redis had checkpointed by then. */
    const witnesses: { lines: number; done: Map<string, number> }[] = [];
    async function witness() {
      const active = await redis.client.lrange('bull:orders:active', 0, -1);
      const progress = await Promise.all(active.map((id) => redis.client.hget(`bull:orders:${id}`, 'progress')));
      const done = new Map(
        active.map((id, index) => [String(ids.indexOf(id)), JSON.parse(progress[index] ?? '{}').done ?? 0]),
      );
      witnesses.push({ lines: journal().length, done });
    }
    // Paced by progress rather than by the clock, so that every kill falls among runs under way.
    const kills = fc.sample(fc.record({ victim: fc.nat(2), delayMs: fc.nat(30) }), { seed: 2000, numRuns: 12 });
    for (const [index, { victim, delayMs }] of kills.entries()) {
      await expect.poll(() => journal().length, { timeout: 120_000, interval: 20 }).toBeGreaterThan((index + 1) * 500);
      await sleep(delayMs);
      if (index === 5)
        await redis
          .stop()
          .then(() => sleep(300))
          .then(redis.start);
      await workers[victim].kill();
      await witness();
      workers[victim] = await startWorker();
    }

    const runs = [];
    for (const id of ids) runs.push(await queue.waitFor(id));
    expect(runs.map(({ outcome, context }) => `${outcome.status} ${context.trail.join('')}`)).toEqual(
      ids.map((_, number) => (number % 10 === 0 ? 'rejected abc' : 'completed abcd')),
    );

    const lines = journal();
    for (const { lines: before, done } of witnesses) {
      const repeated = lines
        .slice(before)
        .filter(([number, what]) => /[a-d]/.test(what) && 'abcd'.indexOf(what) < (done.get(number) ?? 0));
      expect(repeated).toEqual([]);
    }
    // A step may run again at once, but never after the next has begun, and always under the same key.
    // One that was interrupted is compensated even if its repetition rejects, since it may have had its effect.
    const histories = ids.map(() => '');
    const keys = new Map();
    for (const [number, what, key] of lines) {
      histories[number] += what;
      const step = `${number} ${what.toLowerCase()}`;
      expect(key).toBe(keys.get(step) ?? keys.set(step, key).get(step));
    }
    expect(
      histories.filter(
        (history, number) => !(number % 10 === 0 ? /^a+b+c+(d|d+D+)C+B+A+$/ : /^a+b+c+d+$/).test(history),
      ),
    ).toEqual([]);
    expect(new Set(keys.values()).size).toBe(8000);
    // The kills did fall inside steps, and after checkpoints.
    expect(histories.filter((history) => /([b-d])\1/.test(history)).length).toBeGreaterThan(10);
  },
);

it(
  'balances the books of 400 random nested sagas, while workers and Redis are killed',
  { timeout: 300_000 },
  async () => {
    const classes = sagaClasses(40);
    const { redis, queue, file, journal } = await setUp({ classes: { ...classes }, timeoutMs: 60_000 });
    const startWorker = () => startChild(join(import.meta.dirname, 'saga-worker.cjs'), redis.url, file, '500', '40');
    const ids = await Promise.all(
      Array.from({ length: 400 }, (_, number) => queue.submit(new classes[number % 40](number))),
    );
    const workers = await Promise.all([1, 2].map(startWorker));
    const underWay = () => redis.client.llen('bull:orders:active');
    let killedBusy = 0;
    for (let kill = 0; kill < 10; kill++) {
      await expect.poll(() => journal().length, { timeout: 120_000, interval: 20 }).toBeGreaterThan((kill + 1) * 200);
      if (kill === 3) await redis.stop().then(redis.start);
      await workers[kill % 2].kill();
      if (await underWay()) killedBusy++;
      workers[kill % 2] = await startWorker();
    }

    const runs = await Promise.all(ids.map((id) => queue.waitFor(id)));
    const providers = ids.map(() => new Provider());
    for (const [number, what, key] of journal()) providers[number].call(what, key);
    expect(runs.filter((run, number) => !providers[number].balances(run)).map(({ id }) => id)).toEqual([]);
    expect(new Set(runs.map(({ outcome }) => outcome.status))).toEqual(new Set(['completed', 'rejected', 'failed']));
    expect(killedBusy).toBeGreaterThan(3);
  },
);

it('fails a submit within timeoutMs while Redis is down, sends it no later, and recovers', async () => {
  const { redis, queue } = await setUp({ timeoutMs: 300 });
  const unavailable = {
    code: 'PW_QUEUE_UNAVAILABLE',
    message: expect.stringMatching(/within 300 ms.*Nothing was sent/),
  };
  for (const accepted of [1, 2]) {
    await redis.stop();
    await sleep(50);
    await expect(queue.submit(new Order())).rejects.toMatchObject(unavailable);
    await redis.start();
    await expect.poll(() => queue.find('none').catch(() => 'down'), { timeout: 20_000 }).toBeUndefined();
    await queue.submit(new Order());
    expect(await redis.client.llen('bull:orders:wait')).toBe(accepted);
  }
});

it('says that a submit may have arrived when Redis hangs', async () => {
  const { redis, queue } = await setUp({ timeoutMs: 1000 });
  await queue.submit(new Order());
  await redis.client.call('CLIENT', 'PAUSE', 3000);
  await expect(queue.submit(new Order())).rejects.toThrow('may have reached it');
});

it('waits for an outcome through an outage', async () => {
  const { redis, queue, startWorker } = await setUp({ timeoutMs: 500 });
  const waiting = queue.waitFor(await queue.submit(new Order(1)));
  await redis
    .stop()
    .then(() => sleep(1200))
    .then(redis.start);
  await startWorker();
  expect((await waiting).outcome.ok).toBe(true);
});

it.each(['idle', 'busy beyond its deadline', 'idle with Redis down', 'busy with Redis down'])(
  'lets the process end when it closes %s',
  async (state) => {
    const { redis, queue, journal, startWorker } = await setUp();
    const { child, exited } = await startWorker();
    if (state.includes('busy'))
      await queue.submit(new Order('slow')).then(() => expect.poll(journal, { timeout: 20_000 }).toHaveLength(1));
    if (state.includes('down')) await redis.stop();
    child.send('close');
    expect([await exited, journal().length]).toEqual([[0, null], Number(state.includes('busy'))]);
  },
);
