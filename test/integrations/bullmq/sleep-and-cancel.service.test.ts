import {
  circuitBreaker,
  CircuitState,
  ConsecutiveBreaker,
  handleAll,
  retry,
  timeout as deadline,
  TimeoutStrategy,
} from 'cockatiel';
import { attempt, createChain, everyRoute, forEach, loop, parallel, policy, sleep, timeout } from 'pipeweave';
import { describe, expect, it } from 'vitest';
import { deferred } from '../../support/app';
import { failing, Order, useRedis } from './support';

const { open } = useRedis({ lockMs: 30_000 });
const pass = () => {};
const MONTH_MS = 31 * 86_400_000;
const CANCELLED = { status: 'failed', error: { code: 'PW_CANCELLED' }, suppressed: [] };

describe('a sleep', () => {
  it('frees the worker, and neither ends an attempt() nor trips a breaker', async () => {
    const { queue, work, run, step, log, untilDelayed } = open();
    const breaker = circuitBreaker(handleAll, { halfOpenAfter: 60_000, breaker: new ConsecutiveBreaker(1) });
    const steps = [step('a', pass, ['compensate', 'after']), policy(breaker, [sleep((order: Order) => order.data)])];
    await work([attempt(steps, { catch: [step('catch')], finally: [step('finally')] })], { concurrency: 1 });
    const id = await queue.submit(new Order(MONTH_MS));
    await untilDelayed(id);
    expect([log.splice(0), breaker.state, (await queue.find(id))!.state]).toEqual([
      ['a'],
      CircuitState.Closed,
      'waiting',
    ]);
    expect([(await run(new Order(300))).outcome.ok, log]).toEqual([true, ['a', 'finally', 'a.after']]);
  });

  it('lasts its time in each pass, on any worker, and costs no attempt', async () => {
    const { queue, work, untilDelayed } = open({ attempts: 1 });
    const times = [];
    const steps = [forEach([1, 2, 3], [{ name: 'note', handle: () => void times.push(Date.now()) }, sleep(400)])];
    const first = await work(steps);
    const id = await queue.submit(new Order());
    await untilDelayed(id);
    await work(steps).then(first.close);
    expect([(await queue.waitFor(id)).outcome.ok, times.length]).toEqual([true, 3]);
    expect(Math.min(times[1] - times[0], times[2] - times[1])).toBeGreaterThanOrEqual(399);
  });

  it('stays while another branch works, and comes back for the branch that wakes first', async () => {
    const { queue, work, step, log, untilDelayed } = open();
    await work([
      parallel([
        sleep(MONTH_MS),
        [step('a', () => new Promise((done) => setTimeout(done, 100))), sleep(300), step('b')],
      ]),
    ]);
    const id = await queue.submit(new Order());
    await expect.poll(() => log, { timeout: 30_000 }).toEqual(['a', 'b']);
    await untilDelayed(id);
  });

  it('counts towards a timeout around it', async () => {
    const { work, run, step, log } = open({ attempts: 1 });
    await work([timeout(1500, [attempt([step('ask'), sleep(MONTH_MS)], { finally: [step('finally')] })])]);
    expect((await run()).outcome).toMatchObject({ error: { code: 'PW_TIMEOUT' } });
    await expect.poll(() => log).toEqual(['ask', 'finally']);
  });

  it('does not make a policy forget how often it has tried', async () => {
    const { work, run, step, log } = open({ attempts: 1 });
    await work([policy(retry(handleAll, { maxAttempts: 2 }), [sleep(200), step('a', failing(5))])]);
    expect([(await run()).outcome.status, log]).toEqual(['failed', ['a', 'a', 'a']]);
  });

  it('counts towards the deadline of a policy around it', async () => {
    const { work, run, step, log } = open({ attempts: 1 });
    await work([policy(deadline(200, TimeoutStrategy.Aggressive), [sleep(3000), step('a')])]);
    expect([(await run()).outcome.status, log]).toEqual(['failed', []]);
  });

  it('does not make a forEach read a stream again, which may have moved on', async () => {
    const { work, run } = open({ attempts: 1 });
    const unsent = new Set(['a', 'b', 'c']);
    async function* rows() {
      yield* [...unsent];
    }
    await work([forEach(rows, [{ name: 'send', handle: (_order, { item }) => void unsent.delete(item) }, sleep(200)])]);
    expect([(await run()).outcome.status, unsent.size]).toEqual(['completed', 0]);
  });

  it('stays on the worker inside a unit', async () => {
    const { work, run, step, log } = open();
    const around = async (_order, next) => (log.push('begin'), await next(), void log.push('commit'));
    await work([createChain().addLast({ around }).addLast(sleep(200)).addLast(step('a'))]);
    await run();
    expect(log).toEqual(['begin', 'a', 'commit']);
  });

  it('makes the next() of a top-level around throw, so that it can let go of what it holds', async () => {
    const { work, run, log } = open();
    await work([{ around: (_order, next) => next().catch(({ code }) => void log.push(code)) }, sleep(1000)]);
    expect([(await run()).outcome.ok, log]).toEqual([true, ['PW_RUN_ASLEEP']]);
  });
});

describe('cancel', () => {
  it.each([0, MONTH_MS])('starts no step of a run that has not begun, with a delay of %d', async (delayMs) => {
    const { queue, work, step, log } = open();
    const id = await queue.submit(new Order(), { delayMs });
    expect(await queue.cancel(id)).toBe(true);
    await work([step('a')], { routes: [everyRoute({ tail: [step('tail')] })] });
    expect([(await queue.waitFor(id)).outcome, log, await queue.failed()]).toMatchObject([CANCELLED, ['tail'], []]);
  });

  it('aborts the signal of a long step, and compensates what came before', async () => {
    const { queue, work, step, log } = open();
    const began = deferred();
    const long = (_order, { signal }) =>
      new Promise(
        (_resolve, fail) => (began.resolve(), signal.addEventListener('abort', () => fail(new Error('aborted')))),
      );
    await work([step('a', pass, ['compensate']), step('b', long, ['compensate']), step('c')]);
    const id = await queue.submit(new Order());
    await began.promise;
    await queue.cancel(id);
    expect([(await queue.waitFor(id)).outcome, log]).toMatchObject([CANCELLED, ['a', 'b', 'a.compensate']]);
  });

  it('wakes a sleeping run, which runs each finally and is compensated', async () => {
    const { queue, work, step, log, untilDelayed } = open();
    const branch = (name) => attempt([sleep(MONTH_MS), step('never')], { finally: [step(name)] });
    await work([loop([step('a', pass, ['compensate']), parallel([branch('one'), branch('two')])])]);
    const id = await queue.submit(new Order());
    await untilDelayed(id);
    await queue.cancel(id);
    expect([(await queue.waitFor(id)).outcome, log]).toMatchObject([CANCELLED, ['a', 'one', 'two', 'a.compensate']]);
  });

  it('does not wait for the next attempt', async () => {
    const { queue, work, step, log, untilDelayed } = open({ backoff: { initialMs: 3_600_000 } });
    await work([step('a', pass, ['compensate']), step('b', failing(1))]);
    const id = await queue.submit(new Order());
    await untilDelayed(id);
    await queue.cancel(id);
    expect([(await queue.waitFor(id)).outcome, log]).toMatchObject([CANCELLED, ['a', 'b', 'a.compensate']]);
  });

  it('compensates a run that was given up, without running the step that it kept dying in', async () => {
    const { queue, work, step, strand, log } = open();
    const steps = (hang) => [step('a', pass, ['compensate']), step('b', hang, ['compensate'])];
    const id = await strand(steps);
    await work(steps(pass), { maxResumes: 0 });
    await queue.waitFor(id);
    expect(await queue.cancel(id)).toBe(true);
    expect((await queue.waitFor(id)).outcome).toMatchObject(CANCELLED);
    expect(log.join(' ')).toBe('a b | b.compensate a.compensate');
  });

  it('is accepted in the last step, and refused from then on', async () => {
    const { queue, work, run } = open({ attempts: 1 });
    const answers = [];
    const cancelIn =
      (place) =>
      async (order, { id }) =>
        void (order.data === place && answers.push(await queue.cancel(id)));
    await work([failing(1), cancelIn('step')], { routes: [everyRoute({ tail: [cancelIn('tail')] })] });
    const runs = [await run(), await run(new Order('step')), await run(new Order('tail'))];
    for (const { id } of runs) answers.push(await queue.cancel(id));
    expect(runs.map(({ outcome }) => outcome)).toMatchObject([{ status: 'failed' }, CANCELLED, { ok: true }]);
    expect(answers).toEqual([true, false, false, false, false]);
    await expect(queue.cancel('meta')).rejects.toMatchObject({ code: 'PW_NO_RUN' });
  });
});
