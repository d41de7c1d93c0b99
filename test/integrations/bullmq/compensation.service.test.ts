import { handleAll, retry as retryPolicy } from 'cockatiel';
import { attempt, everyRoute, forEach, policy, reject, retry, timeout, when } from 'pipeweave';
import { stepKey } from 'pipeweave/bullmq';
import { describe, expect, it } from 'vitest';
import { deferred } from '../../support/app';
import { failing, Order, useRedis } from './support';

const { open, shared } = useRedis({ lockMs: 30_000 });
const pass = () => {};

function payments(refund: any = pass) {
  const charged = new Set();
  const charge = {
    name: 'charge',
    handle: async (_order, run) => void charged.add(stepKey(run)),
    async compensate(_order, run) {
      await refund(run);
      charged.delete(stepKey(run));
    },
  };
  return { charge, charged };
}

describe.each([
  ['a rejection', (charge) => [charge, () => reject('no')], 'rejected', 0],
  ['a failure for good', (charge) => [charge, failing(9)], 'failed', 0],
  ['a failed attempt', (charge) => [when(() => true, [charge, failing(1)])], 'completed', 1],
  ['a retry step', (charge) => [retry([charge, failing(1)], { attempts: 2, backoff: { maxMs: 1 } })], 'completed', 1],
])('a compensate that throws after %s', (_after, stepsOf, status, charges) => {
  it('is tried again', async () => {
    const [{ work, run }, { charge, charged }] = [open(), payments(failing(2))];
    await work(stepsOf(charge));
    expect([(await run()).outcome, charged.size]).toMatchObject([{ status, suppressed: [] }, charges]);
  });

  it('leaves the run in the failed set, saying what is left, until a retry has undone that', async () => {
    const [{ queue, work, run }, { charge, charged }] = [open(), payments(failing(3, new Error('503')))];
    await work(stepsOf(charge));
    const ended = await run();
    const [key] = charged;
    expect([await queue.failed(), charged.size]).toEqual([[ended], 1]);
    expect(ended.outcome).toMatchObject({
      error: {
        code: 'PW_NOT_COMPENSATED',
        message: expect.stringContaining(`charge (key ${key}), whose compensate() threw: 503`),
        remaining: [{ handler: 'charge', stepKey: key }],
      },
      suppressed: [{ message: '503' }],
    });

    await queue.retry(ended.id);
    const { outcome } = await queue.waitFor(ended.id);
    expect([outcome.status, charged.has(key), charged.size]).toEqual([status, false, charges]);
  });
});

it('goes on with the others, last first, and tells tail handlers and after only once', async () => {
  const { queue, work, run, step, log } = open({ attempts: 2 });
  const broken = failing(2);
  const { charge } = payments(({ pass: line }) => (log.push(`refund ${line}`), line === 2 && broken()));
  const steps = [step('a', pass, ['after']), forEach([1, 2, 3], [charge]), () => reject('no')];
  await work(steps, { routes: [everyRoute({ tail: [step('tail')] })] });
  const { id, outcome } = await run();
  expect(outcome).toMatchObject({ error: { remaining: [{ passes: [2] }], cause: { reason: 'no' } } });
  await queue.retry(id);
  expect((await queue.waitFor(id)).outcome).toMatchObject({ status: 'rejected', reason: 'no' });
  expect(log.join()).toBe('a,refund 3,refund 2,refund 2,refund 1,tail,a.after,refund 2');
});

it('frees the worker for a long wait', async () => {
  const { queue, work, run, untilDelayed, plain } = open({ backoff: { initialMs: 1500 } });
  const { charge, charged } = payments(failing(1));
  await work([charge, (order) => !order.data], { concurrency: 1 });
  const id = await queue.submit(new Order('refuse'));
  await untilDelayed(id);
  expect((await run()).outcome.ok).toBe(true);
  expect([(await queue.waitFor(id)).outcome.status, charged.size]).toEqual(['rejected', 1]);
  expect((await plain().getJob(id))!.attemptsStarted).toBe(2);
});

it.each([
  ['a retry that has used its attempts', (steps) => retry(steps, { attempts: 1 })],
  ['a retry whose when says no', (steps) => retry(steps, { attempts: 5, when: () => false })],
  ['a policy', (steps) => policy(retryPolicy(handleAll, { maxAttempts: 0 }), steps)],
])('gives no further try to %s, however long it waits', async (_what, flowOf) => {
  const { work, run, step, log } = open({ backoff: { initialMs: 800 } });
  const { charge, charged } = payments(failing(1));
  await work([attempt([flowOf([charge, step('send', failing(1))])], { catch: [step('catch')] })]);
  expect([(await run()).outcome.ok, log, charged.size]).toEqual([true, ['send', 'catch'], 0]);
});

it('has spent the key in Redis by the time that it starts', async () => {
  const { work, run, keyOf } = open();
  let stored;
  const { charge } = payments(async ({ id }) => (stored = await shared.redis.client.hvals(keyOf(id))));
  await work([retry([charge, failing(1)], { attempts: 2, backoff: { maxMs: 1 } })]);
  await run();
  expect(stored.join()).toContain('["put","spent:1",1]');
});

describe.each([
  ['completed', (slow) => [attempt([timeout(300, [slow])], { catch: [] })], 1],
  ['failed for good', (slow) => [timeout(300, [slow])], 1],
  ['gone on to its next attempt', (slow) => [timeout(300, [slow])], 2],
])('a step that is still under way when its run has %s', (_how, stepsOf, attempts) => {
  async function setUp(refund = pass) {
    const [tools, late, { charge, charged }] = [open({ attempts }), deferred(), payments(refund)];
    const waits = [late.promise];
    const steps = stepsOf({ ...charge, handle: (order, run) => charge.handle(order, run).then(() => waits.pop()) });
    const worker = await tools.work(steps);
    await tools.queue.waitFor(await tools.queue.submit(new Order(), { idempotencyKey: 'order 7' }));
    const [key] = charged;
    const bull = tools.plain();
    const untilNoJob = () => expect.poll(() => bull.count(), { timeout: 30_000 }).toBe(0);
    return { ...tools, steps, worker, late, charged, key, bull, untilNoJob };
  }

  it('is compensated by another worker if its own dies', async () => {
    const { work, steps, worker, charged, key, bull } = await setUp();
    await worker.close();
    await work(steps);
    await bull.promoteJobs();
    await expect.poll(() => charged.has(key), { timeout: 30_000 }).toBe(false);
    expect(charged.size).toBe(attempts - 1);
  });

  it('leaves no job once it has ended', async () => {
    const { late, charged, key, bull, untilNoJob } = await setUp();
    expect(await bull.count()).toBe(1);
    late.resolve();
    await untilNoJob();
    expect(charged.has(key)).toBe(false);
  });

  it('is listed as failed if its compensate keeps throwing', async () => {
    const { queue, late, key } = await setUp(failing(99));
    late.resolve();
    const remaining = async () => (await queue.failed()).flatMap(({ outcome }: any) => outcome.error.remaining ?? []);
    await expect.poll(remaining, { timeout: 30_000 }).toMatchObject([{ stepKey: key }]);
  });
});
