import { Component, currentRun, finish, Pipeline, PipelineExecutor, reject, type Run } from 'pipeweave';
import { expect, it } from 'vitest';
import { start, thrownBy } from '../support/app';

@Component({ scope: 'run' })
class Unit {
  disposed = 0;
  dispose() {
    this.disposed++;
  }
}

class Job {
  units: Unit[] = [];
  run?: Run;
  constructor(readonly end: () => any = () => {}) {}
}

@Pipeline({ context: Job, order: 1, scope: 'run' })
class First {
  constructor(readonly unit: Unit) {}
  handle(job: Job) {
    job.units.push(this.unit);
  }
}

@Pipeline({ context: Job, order: 2 })
class Second {
  async handle(job: Job, run: Run) {
    await Promise.resolve();
    job.run = run;
    job.units.push(run.resolve(Unit));
    return job.end();
  }
}

const components = [Unit, First, Second];

it.each([
  ['completed', () => {}],
  ['completed', () => finish(1)],
  ['rejected', () => reject('no')],
  ['failed', () => Promise.reject(new Error('no'))],
])('shares one instance within a run, and disposes of it once when the run has %s', async (status, end) => {
  const executor = (await start({ components })).get(PipelineExecutor);
  const jobs = [new Job(end), new Job(end)];
  expect(await Promise.all(jobs.map((job) => executor.run(job)))).toMatchObject([{ status }, { status }]);
  for (const { units } of jobs) {
    expect(units[1]).toBe(units[0]);
    expect(units[0].disposed).toBe(1);
  }
  expect(jobs[0].units[0]).not.toBe(jobs[1].units[0]);
});

it('gives no run-scoped instance outside a run, or after it', async () => {
  const app = await start({ components });
  const job = new Job();
  await app.get(PipelineExecutor).run(job);
  expect(thrownBy(() => app.get(Unit)).code).toBe('PW_OUTSIDE_RUN');
  expect(thrownBy(() => job.run!.resolve(Unit)).code).toBe('PW_OUTSIDE_RUN');
});

it('disposes of a transient with whatever it was made for', async () => {
  @Component({ scope: 'transient' })
  class Temp {
    disposed = false;
    dispose() {
      this.disposed = true;
    }
  }
  @Component()
  class Owner {
    constructor(readonly temp: Temp) {}
  }
  const app = await start({ components: [...components, Temp, Owner] });
  const temps = [app.get(Owner).temp, app.get(Temp)];
  const job: Job = new Job(() => void temps.push(job.run!.resolve(Temp)));
  await app.get(PipelineExecutor).run(job);
  expect(temps.map(({ disposed }) => disposed)).toEqual([false, false, true]);
  await app.close();
  expect(temps.map(({ disposed }) => disposed)).toEqual([true, false, true]);
});

it.each([true, false])('gives currentRun() across awaits only with ambient: %s', async (ambient) => {
  const executor = (await start({ components, ambient })).get(PipelineExecutor);
  const seen: unknown[] = [];
  const jobs = [0, 1, 2].map(
    (index) =>
      new Job(async () => {
        await new Promise(setImmediate);
        seen[index] = currentRun();
      }),
  );
  await Promise.all(jobs.map((job) => executor.run(job)));
  for (const [index, job] of jobs.entries()) expect(seen[index]).toBe(ambient ? job.run : undefined);
  expect(seen).toHaveLength(3);
  expect(currentRun()).toBeUndefined();
});
