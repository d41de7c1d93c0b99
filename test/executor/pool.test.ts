import { AsyncLocalStorage } from 'node:async_hooks';
import { getEventListeners } from 'node:events';
import { setImmediate as tick } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { finish, PipelineExecutor, route } from 'pipeweave';
import { expect, it, onTestFinished } from 'vitest';
import { deferred, quietLogger, start } from '../support/app';
import { tableOf } from '../support/routes';

const storage = new AsyncLocalStorage();
class Job {}

async function pooled(whenFull, options = {}) {
  const [gate, signals] = [deferred(), []];
  const work = async (_job, run) => (signals.push(run.signal), await gate.promise, finish(storage.getStore()));
  const pool = { concurrency: 2, capacity: 1, whenFull };
  const app = await start({ components: [tableOf(route(Job, [work]))], pool, logger: quietLogger(), ...options });
  onTestFinished(() => gate.resolve());
  const executor = app.get(PipelineExecutor);
  const submit = (count) => Array.from({ length: count }, (_, n) => storage.run(n, () => executor.submit(new Job())));
  return { app, executor, gate, signals, submit };
}

it("rejects with PW_POOL_FULL under 'reject', and takes work again once there is room", async () => {
  const { executor, gate, submit } = await pooled('reject');
  const runs = submit(4);
  await expect(runs.pop()).rejects.toMatchObject({ code: 'PW_POOL_FULL' });
  expect(executor.poolStats()).toEqual({ active: 2, waiting: 1, blocked: 0 });
  gate.resolve();
  await Promise.all(runs);
  expect(executor.poolStats()).toEqual({ active: 0, waiting: 0, blocked: 0 });
  expect((await Promise.all(submit(3))).map(({ ok }) => ok)).toEqual([true, true, true]);
});

it("holds submitters under 'wait', and runs each in its own async context", async () => {
  const { executor, gate, submit } = await pooled('wait');
  const runs = submit(5000);
  expect(executor.poolStats()).toEqual({ active: 2, waiting: 1, blocked: 4997 });
  gate.resolve();
  expect((await Promise.all(runs)).map(({ value }) => value)).toEqual([...runs.keys()]);
});

it("runs the overflow at once under 'caller-runs'", async () => {
  const { executor, signals, submit } = await pooled('caller-runs');
  submit(4);
  await expect.poll(() => signals.length).toBe(3);
  expect(executor.poolStats()).toEqual({ active: 2, waiting: 1, blocked: 0 });
});

it('settles a waiting run as soon as its signal aborts, and never starts it', async () => {
  const { executor, gate, signals, submit, app } = await pooled('reject');
  const controller = new AbortController();
  submit(2);
  const waiting = executor.submit(new Job(), { signal: controller.signal });
  controller.abort('enough');
  expect(await waiting).toMatchObject({ status: 'failed', error: 'enough' });
  gate.resolve();
  await app.close();
  expect(signals).toHaveLength(2);
});

it('drains on close, refusing new runs', async () => {
  const { app, executor, gate, submit } = await pooled('wait');
  const runs = submit(5);
  const closing = app.close();
  await expect(executor.submit(new Job())).rejects.toMatchObject({ code: 'PW_CLOSED' });
  gate.resolve();
  await closing;
  expect((await Promise.all(runs)).map(({ ok }) => ok)).toEqual(Array(5).fill(true));
});

it('settles every accepted run at the deadline, and aborts those under way', async () => {
  const { app, signals, submit } = await pooled('wait', { drainTimeoutMs: 20 });
  const runs = submit(5);
  await app.close();
  expect((await Promise.all(runs)).map(({ error }) => error.code)).toEqual(Array(5).fill('PW_CLOSED'));
  expect(signals.map(({ aborted }) => aborted)).toEqual([true, true]);
});

it("settles the overflow of 'caller-runs' at the deadline too", async () => {
  const { app, submit } = await pooled('caller-runs', { drainTimeoutMs: 20 });
  const runs = submit(4);
  await app.close();
  expect((await Promise.all(runs)).map(({ error }) => error.code)).toEqual(Array(4).fill('PW_CLOSED'));
});

it.each([true, false])('listens once to a signal that many runs share (aborted: %s)', async (aborted) => {
  const { executor, gate, signals } = await pooled('wait');
  const controller = new AbortController();
  const runs = Array.from({ length: 20 }, () => executor.submit(new Job(), { signal: controller.signal }));
  await tick();
  expect(getEventListeners(controller.signal, 'abort')).toHaveLength(1);
  if (aborted) controller.abort('enough');
  expect(signals.map(({ reason }) => reason)).toEqual(Array(2).fill(aborted ? 'enough' : undefined));
  gate.resolve();
  expect((await Promise.all(runs)).filter(({ ok }) => ok)).toHaveLength(aborted ? 2 : 20);
  expect(getEventListeners(controller.signal, 'abort')).toEqual([]);
});

it('keeps nothing of the runs that were cancelled while the pool was stuck', async () => {
  const { executor, gate, submit } = await pooled('wait');
  const before = submit(4);
  const jobs = Array.from({ length: 200 }, () => {
    const [job, controller] = [new Job(), new AbortController()];
    void executor.submit(job, { signal: controller.signal });
    controller.abort('enough');
    return new WeakRef(job);
  });
  const after = submit(2);
  await tick();
  setFlagsFromString('--expose-gc');
  runInNewContext('gc')();
  expect(jobs.filter((job) => job.deref()).length).toBeLessThan(10);
  expect(executor.poolStats()).toEqual({ active: 2, waiting: 1, blocked: 3 });
  gate.resolve();
  expect((await Promise.all([...before, ...after])).map(({ value }) => value)).toEqual([0, 1, 2, 3, 0, 1]);
});
