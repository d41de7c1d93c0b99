import { setTimeout as sleep } from 'node:timers/promises';
import { Queue, Worker } from 'bullmq';
import { attempt, Component, createChain, createKey, everyRoute, finish, forEach, reject, when } from 'pipeweave';
import { createQueue, stepKey } from 'pipeweave/bullmq';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { deferred } from '../../support/app';
import { Order, useRedis } from './support';

const { open, shared } = useRedis();
const pass = () => {};

it('resumes at the unfinished step, under the same run id and step key', async () => {
  const { queue, work, step, strand, log } = open();
  const seen = [];
  const note = (run) => seen.push(`${run.id} ${stepKey(run)}`);
  const steps = (hang) => [
    step('a', (_order, run) => void note(run)),
    step('b', (_order, run) => (note(run), hang())),
    step('c'),
  ];
  const id = await strand(steps);
  expect(await queue.find(id)).toMatchObject({ state: 'active', context: { trail: ['a'] } });
  await work(steps(pass));
  expect(await queue.waitFor(id)).toMatchObject({ outcome: { ok: true }, context: { trail: ['a', 'b', 'c'] } });
  expect([log, seen.map((key) => seen.indexOf(key)), seen[0].split(' ')[0]]).toEqual([
    ['a', 'b', '|', 'b', 'c'],
    [0, 1, 1],
    id,
  ]);
});

it("compensates another worker's steps, each with its item, pass and the run's values", async () => {
  const { queue, work, step, strand, log } = open();
  const steps = (hang) => {
    // Each worker has keys and classes of its own.
    const [LINE, TICKET] = [createKey<any>('line'), createKey<number>('ticket')];
    @Component({ scope: 'run' })
    class Reserve {
      handle(_order, run) {
        run.set(TICKET, 7);
      }
      compensate(order, run) {
        log.push(`undo ${run.get(LINE).sku} ${run.pass} ${run.get(TICKET)} ${order.data.includes(run.item)}`);
      }
    }
    const skipped = when(() => false, [step('never', pass, ['compensate'])]);
    return [forEach((order: Order) => order.data, [Reserve], { as: LINE }), skipped, step('b', hang)];
  };
  const id = await strand(steps, new Order([{ sku: 'x' }, { sku: 'y' }]));
  await work(steps(() => reject('no')));
  expect((await queue.waitFor(id)).outcome).toMatchObject({ reason: 'no', suppressed: [] });
  expect(log).toEqual(['b', '|', 'b', 'undo y 2 7 true', 'undo x 1 7 true']);
});

it('goes on compensating, and runs no step, when a worker dies in the middle of that', async () => {
  const { queue, work, step, strand, log } = open();
  const steps = (hang) => [
    step('a', pass, ['compensate', 'after']),
    { ...step('b'), compensate: () => (log.push('b.compensate'), hang()) },
    step('c', pass, ['compensate']),
    step('d', () => reject('no')),
  ];
  const id = await strand(steps);
  await work(steps(pass));
  expect((await queue.waitFor(id)).outcome).toMatchObject({ status: 'rejected', handler: 'd', reason: 'no' });
  expect(log.slice(4)).toEqual(['c.compensate', 'b.compensate', '|', 'b.compensate', 'a.compensate', 'a.after']);
});

it('does not repeat a step that had finished the run', async () => {
  const { queue, work, step, log } = open();
  const [steps, routes] = [
    [step('a', () => finish(5n)), step('b')],
    (hang) => [everyRoute({ tail: [step('tail', hang)] })],
  ];
  const reached = deferred();
  const dying = await work(steps, { routes: routes(() => (reached.resolve(), new Promise(pass))), drainTimeoutMs: 0 });
  const id = await queue.submit(new Order());
  await reached.promise.then(dying.close);
  await work(steps, { routes: routes(pass) });
  expect([(await queue.waitFor(id)).outcome, log]).toMatchObject([{ value: 5n, handler: 'a' }, ['a', 'tail', 'tail']]);
});

describe('an around handler', () => {
  const wrap = (log, around = async (next) => await next()) => ({
    name: 'wrap',
    around: async (_order, next, run) => (log.push('wrap'), (around as any)(next, run)),
    after: () => void log.push('wrap.after'),
  });

  it('is entered again, and its next() goes on at the unfinished step', async () => {
    const { queue, work, step, strand, log } = open();
    const steps = (hang) => [step('a', pass, ['after']), wrap(log), step('b', pass, ['after']), step('c', hang)];
    const id = await strand(steps);
    await work(steps(pass));
    await queue.waitFor(id);
    expect(log).toEqual(['a', 'wrap', 'b', 'c', '|', 'wrap', 'c', 'b.after', 'wrap.after', 'a.after']);
  });

  it('runs all that it wraps at a second next()', async () => {
    const { queue, work, step, strand, log } = open();
    const steps = (hang) => [wrap(log, async (next) => (await next(), next())), step('a'), step('b', hang)];
    const id = await strand(steps);
    await work(steps(pass));
    await queue.waitFor(id);
    expect(log.slice(3)).toEqual(['|', 'wrap', 'b', 'a', 'b', 'wrap.after']);
  });

  it('is one step with all that it wraps, inside a chain of their own', async () => {
    const { queue, work, step, strand, log } = open();
    const steps = (hang) => [step('a'), createChain().addLast(wrap(log)).addLast(step('b')).addLast(step('c', hang))];
    const id = await strand(steps);
    await work(steps(pass));
    await queue.waitFor(id);
    expect(log.slice(4)).toEqual(['|', 'wrap', 'b', 'c', 'wrap.after']);
  });

  it('that is synchronous still gets its result at once', async () => {
    const { work, run, step } = open();
    await work([step('a'), { around: (_order, next) => next() + 1 }, step('b'), () => finish(1)]);
    expect((await run()).outcome).toMatchObject({ value: 2 });
  });

  it('may set a value that cannot be stored, which a plain step cannot leave to a later one', async () => {
    const { queue, work, step, strand, log } = open();
    const [SET_AGAIN, LOST] = [createKey<any>('set again'), createKey<any>('lost')];
    const steps = (hang) => [
      wrap(log, ((next, run) => (run.set(SET_AGAIN, pass), next())) as never),
      step('a', (_order, run) => run.set(LOST, pass)),
      step('b', (_order, run) => run.get(SET_AGAIN)() ?? hang()),
      step('c', (_order, run) => run.get(LOST)),
    ];
    const id = await strand(steps);
    await work(steps(pass));
    expect((await queue.waitFor(id)).outcome).toMatchObject({
      handler: 'c',
      error: { message: expect.stringContaining("without its value 'lost'") },
    });
  });
});

it('writes nothing and runs nothing more once its lock is gone', async () => {
  const { queue, settings, work, step, log, logger } = open();
  let first = true;
  const loseLock = async (_order, run) =>
    void (first && ((first = false), await shared.redis.client.del(`bull:${settings.name}:${run.id}:lock`)));
  await work([step('a', pass, ['compensate']), step('b', loseLock, ['compensate']), step('c')]);
  expect((await queue.waitFor(await queue.submit(new Order()))).context).toMatchObject({ trail: ['a', 'b', 'c'] });
  expect([log, logger.entries.map(({ details }) => details.err.code)]).toEqual([
    ['a', 'b', 'b', 'c'],
    expect.arrayContaining(['PW_RUN_INTERRUPTED']),
  ]);
});

it('keeps the lock of a run that it has taken up again while its lost attempt was still under way', async () => {
  const { settings, work, run, step, log } = open();
  const again = deferred();
  const slow = async (_order, now) => {
    if (log.length > 1) return (again.resolve(), sleep(2000));
    await shared.redis.client.del(`bull:${settings.name}:${now.id}:lock`);
    await again.promise;
  };
  await work([step('a', slow)], { maxResumes: 1, lockMs: 1500 });
  expect([(await run()).outcome.ok, log]).toEqual([true, ['a', 'a']]);
});

it('keeps a run whose lock it holds, when word comes late that an earlier lock was lost', async () => {
  const { work, run, step, log } = open();
  const running = vi.spyOn(Worker.prototype, 'run');
  onTestFinished(() => running.mockRestore());
  const hearLate = (_order, { id }) => void (running.mock.contexts[0] as Worker).emit('lockRenewalFailed', [id]);
  await work([step('a', hearLate), step('b')], { maxResumes: 0, lockMs: 5000 });
  expect([(await run()).outcome.ok, log]).toEqual([true, ['a', 'b']]);
});

it('checkpoints a catch whose error holds what cannot be stored', async () => {
  const { queue, work, step, strand, log } = open();
  const fail = () => Promise.reject(Object.assign(new Error('boom'), { code: 'E_BOOM', socket: pass }));
  const fallBack = { name: 'fallBack', handle: pass, compensate: (_order, run) => void log.push(run.error.code) };
  const steps = (hang) => [attempt([fail], { catch: [fallBack] }), step('b', hang)];
  const id = await strand(steps);
  await work(steps(() => reject('no')));
  expect([(await queue.waitFor(id)).outcome.status, log]).toEqual(['rejected', ['b', '|', 'b', 'E_BOOM']]);
});

it('counts lost workers anew after a retry', async () => {
  const { settings, queue, work, run, step, log } = open();
  const loseLock = async (_order, now) =>
    void (log.length <= 3 && (await shared.redis.client.del(`bull:${settings.name}:${now.id}:lock`)));
  await work([step('a', loseLock)], { maxResumes: 1 });
  const { id } = await run();
  await queue.retry(id);
  expect([(await queue.waitFor(id)).outcome.ok, log.length]).toEqual([true, 4]);
});

it('gives up on a run that keeps losing its worker, and resumes it when retried', async () => {
  const { queue, work, step, strand, log } = open();
  const id = await strand((hang) => [step('a'), step('b', hang)]);
  await work([step('a'), step('b')], { maxResumes: 0 });
  expect((await queue.waitFor(id)).outcome).toMatchObject({ error: { code: 'PW_RUN_INTERRUPTED' } });
  await queue.retry(id);
  expect([(await queue.waitFor(id)).outcome.ok, log]).toEqual([true, ['a', 'b', '|', 'b']]);
});

describe('a run that a worker cannot take', () => {
  const INCOMPATIBLE = (text) => ({
    status: 'failed',
    error: { code: 'PW_INCOMPATIBLE_RUN', message: expect.stringContaining(text) },
  });

  it.each([
    ['a step put first', (step) => [step('new'), step('a'), step('b')]],
    ['two steps swapped', (step) => [step('b'), step('a')]],
    ['a hook added', (step) => [step('a', pass, ['compensate']), step('b')]],
    ['a step removed', (step) => [step('a')]],
  ])('after %s is not run, and waits for the old chain', async (_change, changed) => {
    const { queue, work, step, strand, log } = open();
    const id = await strand((hang) => [step('a'), step('b', hang)]);
    const worker = await work(changed(step), { handOverMs: 50 });
    expect(await queue.waitFor(id)).toMatchObject({ outcome: INCOMPATIBLE('has changed'), context: { trail: ['a'] } });
    await worker.close();
    await work([step('a'), step('b')]);
    await queue.retry(id);
    expect([(await queue.waitFor(id)).outcome.ok, log]).toEqual([true, ['a', 'b', '|', 'b']]);
  });

  it('is told by the code of steps that have no names, and can be restarted on the new chain', async () => {
    const { queue, work, step, strand, log } = open();
    const [one, two] = [{ handle: () => void log.push('1') }, { handle: () => void log.push('2') }];
    const id = await strand((hang) => [one, step('b', hang), two]);
    await work([two, step('b'), one], { handOverMs: 0 });
    expect((await queue.waitFor(id)).outcome).toMatchObject(INCOMPATIBLE('has changed'));
    await queue.retry(id, { restart: true });
    expect([(await queue.waitFor(id)).outcome.ok, log.join(' ')]).toEqual([true, '1 b | 2 b 1']);
  });

  it('is not run where a step that it has done can no longer be skipped', async () => {
    const { queue, work, step, strand, log } = open();
    const wrap = { name: 'wrap', around: (_order, next) => next() };
    const id = await strand((hang) => [wrap, step('a'), { name: 'b', handle: async () => hang() }]);
    await work([wrap, step('a'), step('b')], { handOverMs: 0 });
    expect([(await queue.waitFor(id)).outcome, log]).toMatchObject([INCOMPATIBLE('has changed'), ['a', '|']]);
  });

  it('is offered to other workers again after a retry', async () => {
    const { queue, settings, work, step } = open();
    await using older = createQueue({ ...settings, classes: {} });
    await work([step('old')], { handOverMs: 10 }, older);
    const { id } = await queue.waitFor(await queue.submit(new Order()));
    const offers = async () =>
      (await shared.redis.client.xrange(`bull:${settings.name}:events`, '-', '+')).filter(
        ([, fields]) => fields[1] === 'delayed',
      ).length;
    const before = await offers();
    await queue.retry(id);
    await queue.waitFor(id);
    expect([before, await offers()]).toEqual([10, 20]);
  });

  it('is handed over to a worker that knows its class', async () => {
    const { queue, settings, work, step } = open({ attempts: 1 });
    await using older = createQueue({ ...settings, classes: {} });
    const worker = await work([step('old')], { handOverMs: 3000 }, older);
    const id = await queue.submit(new Order());
    await expect.poll(() => shared.redis.client.hget(`bull:${settings.name}:${id}`, 'ats')).not.toBeNull();
    await work([step('new')]);
    await worker.close();
    expect((await queue.waitFor(id)).context).toMatchObject({ trail: ['new'] });
  });

  it('waits in the failed set if its class, its route or its format is unknown', async () => {
    const { queue, settings, work, step, log } = open();
    class Refund {}
    await using newer = createQueue({ ...settings, classes: { refund: Refund, money: Refund } });
    await using other = createQueue({ ...settings, classes: { money: Refund } });
    const bull = new Queue(settings.name, { connection: shared.redis.client });
    const later = await bull.add('order', { version: 2 }, { jobId: `run-${'2'.repeat(32)}` });
    await bull.close();
    await work([step('a')], { handOverMs: 0 });
    const ids = [await newer.submit(new Refund()), await other.submit(new Refund()), later.id!];
    expect(await Promise.all(ids.map(async (id) => (await queue.waitFor(id)).outcome))).toMatchObject(
      ["'refund' is not known", 'Money has no route', 'format 2'].map(INCOMPATIBLE),
    );
    expect([log, (await queue.failed()).length, (await newer.find(ids[0]))!.context]).toEqual([[], 3, new Refund()]);
  });
});
