import { getEventListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import * as cockatiel from 'cockatiel';
import { attempt, finish, parallel, policy, reject, retry, timeout } from 'pipeweave';
import { describe, expect, it } from 'vitest';
import { deferred } from '../support/app';
import { boom, fail, hang, run, runSync, say, undoable } from './steps';

const block = () => void Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 60);

describe('parallel', () => {
  it('keeps to its concurrency', async () => {
    let [active, most] = [0, 0];
    const work = async (log) => {
      most = Math.max(most, ++active);
      await sleep(2);
      log.push(active--);
    };
    const { log } = await run([parallel(Array(7).fill(work), { concurrency: 3 })]);
    expect([most, log.length]).toEqual([3, 7]);
  });

  it.each([
    [async () => fail(), { status: 'failed', error: boom }],
    [async () => reject('no'), { status: 'rejected', reason: 'no' }],
  ])('aborts the others, waits for them, keeps the cause and undoes what succeeded (%#)', async (culprit, ending) => {
    const stubborn = undoable('slow', (log) => sleep(20).then(() => say('slow')(log)));
    const outcome = await run([parallel([hang, [stubborn, say('never')], culprit, say('queued')], { concurrency: 3 })]);
    expect(outcome).toMatchObject({ ...ending, suppressed: [], log: ['slow', 'undo slow'] });
  });

  it('lists a second, independent error', async () => {
    const other = new Error('other');
    const outcome = await run([parallel([() => sleep(5).then(() => Promise.reject(other)), fail])]);
    expect(outcome).toMatchObject({ error: boom, suppressed: [other] });
  });
});

describe('retry', () => {
  it('asks its back-off between attempts', async () => {
    const asked = [];
    const backoff = new cockatiel.DelegateBackoff(({ attempt }) => asked.push(attempt));
    const outcome = await run([retry([async (log) => log.push('try') === 3 || fail()], { attempts: 5, backoff })]);
    expect([outcome.ok, asked]).toEqual([true, [1, 2]]);
  });

  it("is cancelled during back-off by the caller's signal", async () => {
    const controller = new AbortController();
    const step = (log) => (log.push('try'), setTimeout(() => controller.abort('enough'), 5), fail());
    const backoff = new cockatiel.ConstantBackoff(3_600_000);
    expect(await run([retry([step], { attempts: 2, backoff })], { signal: controller.signal })).toMatchObject({
      error: 'enough',
      log: ['try'],
    });
    expect(getEventListeners(controller.signal, 'abort')).toEqual([]);
  });
});

describe('timeout', () => {
  it('aborts the signal and starts no later step', async () => {
    const outcome = await run([undoable('a'), timeout(20, [hang, say('inside')]), say('outside')]);
    expect(outcome).toMatchObject({ error: { code: 'PW_TIMEOUT' }, log: ['a', 'undo a'] });
  });

  it('holds for synchronous steps too', () => {
    expect(runSync(timeout(5, [block, say('never')]))).toMatchObject({ error: { code: 'PW_TIMEOUT' }, log: [] });
  });

  it('undoes a late success, even after a retry has completed the run', async () => {
    const gate = deferred();
    const charge = undoable('charge', (log) => (log.push('charge') === 1 ? gate.promise : undefined));
    const { ok, log } = await run([retry([timeout(200, [charge])], { attempts: 9, backoff: { initialMs: 1 } })]);
    expect([ok, ...log]).toEqual([true, 'charge', 'charge']);
    gate.resolve();
    await expect.poll(() => log, { timeout: 10_000 }).toEqual(['charge', 'charge', 'undo charge']);
  });
});

describe('policy', () => {
  it('opens a breaker on errors, not on rejections', async () => {
    const breaker = cockatiel.circuitBreaker(cockatiel.handleAll, {
      halfOpenAfter: 60_000,
      breaker: new cockatiel.ConsecutiveBreaker(1),
    });
    expect((await run([policy(breaker, [() => false])])).status).toBe('rejected');
    expect(await run([policy(breaker, [fail])])).toMatchObject({ error: boom, handler: 'fail' });
    expect(await run([policy(breaker, [say('never')])])).toMatchObject({
      error: { isBrokenCircuitError: true },
      log: [],
    });
  });

  it('is bounded by a bulkhead', async () => {
    const step = policy(cockatiel.bulkhead(1), [() => sleep(5)]);
    expect((await Promise.all([run([step]), run([step])])).map(({ ok }) => ok)).toEqual([true, false]);
  });

  it('undoes the failed steps before a fallback answers', async () => {
    const under = (answer) =>
      run([policy(cockatiel.fallback(cockatiel.handleAll, answer), [undoable('a'), fail]), say('on')]);
    expect(await under(() => {})).toMatchObject({ ok: true, log: ['a', 'undo a', 'on'] });
    expect(await under(() => finish(3))).toMatchObject({ value: 3, log: ['a', 'undo a'] });
  });

  it("undoes a step that outlives cockatiel's own timeout", async () => {
    const gate = deferred();
    const { status, log } = await run([
      policy(cockatiel.timeout(20, 'aggressive'), [undoable('late', () => gate.promise)]),
    ]);
    gate.resolve();
    await expect.poll(() => [status, ...log], { timeout: 10_000 }).toEqual(['failed', 'undo late']);
  });
});

describe('steps that outlive a deadline', () => {
  const deadlines = {
    timeout: (steps) => timeout(20, steps),
    policy: (steps) => policy(cockatiel.timeout(20, 'aggressive'), steps),
  };

  it.each(Object.keys(deadlines))('have a late error listed, but not an echo of the abort (%s)', async (name) => {
    const gate = deferred();
    const wrapping = (log, r) => hang(log, r).catch((cause) => Promise.reject(new Error('No reply.', { cause })));
    const steps = [[() => gate.promise], [hang], [wrapping], [() => sleep(30), say('never')]];
    const outcomes = await Promise.all(steps.map((list) => run([deadlines[name](list)])));
    gate.reject(boom);
    await sleep(40);
    expect(outcomes.map(({ suppressed }) => suppressed)).toEqual([[boom], [], [], []]);
  });

  it.each([block, async () => block()])('are undone though no timer could fire (%#)', async (slow) => {
    const guarded = attempt([timeout(40, [undoable('early'), undoable('late', slow)])], { catch: [say('caught')] });
    expect(await run([guarded])).toMatchObject({ ok: true, log: ['early', 'undo late', 'caught'] });
  });

  it('are not started inside a policy', async () => {
    const outcome = await run([timeout(40, [policy(cockatiel.noop, [block, say('never')])])]);
    expect(outcome).toMatchObject({ error: { code: 'PW_TIMEOUT' }, log: [] });
  });

  it('do not include those that ended in time', async () => {
    let kept;
    const outcome = await run([timeout(50, [(_log, r) => void (kept = r)]), () => sleep(60)]);
    expect([outcome.ok, kept.signal.aborted]).toEqual([true, false]);
  });
});

it.each([
  ['fallback', cockatiel.fallback(cockatiel.handleAll, 'stale')],
  ['aggressive timeout', cockatiel.timeout(60_000, cockatiel.TimeoutStrategy.Aggressive)],
  ['cooperative timeout', cockatiel.timeout(60_000, cockatiel.TimeoutStrategy.Cooperative)],
])("a cancelled run fails with its caller's reason under a %s", async (_name, given) => {
  const controller = new AbortController();
  const step = (log, r) => (setTimeout(() => controller.abort('enough')), hang(log, r));
  const outcome = await run([policy(given, [step])], { signal: controller.signal });
  expect(outcome).toMatchObject({ status: 'failed', error: 'enough', suppressed: [] });
  expect(getEventListeners(controller.signal, 'abort')).toEqual([]);
});

it('gives a step under a timeout its time, even if the run is cancelled as the step starts', async () => {
  const controller = new AbortController();
  const slow = (log, { signal }) => (void signal, controller.abort('enough'), sleep(30).then(() => say('slow')(log)));
  const outcome = await run([timeout(60_000, [slow, say('never')])], { signal: controller.signal });
  expect(outcome).toMatchObject({ error: 'enough', log: ['slow'] });
});
