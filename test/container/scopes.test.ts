import { Component, currentRun, finish, Pipeline, PipelineExecutor, provide, reject, type Run } from 'pipeweave';
import { describe, expect, it } from 'vitest';
import { problemsOf, start, thrownBy } from '../support/app';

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

describe("scope: 'request'", () => {
  @Component({ scope: 'request' })
  class Cart extends Unit {}
  class Shop {
    async buy(carts: Cart[], depth: number) {
      await Promise.resolve();
      if (depth > 0) await this.buy(carts, depth - 1);
      return carts[0].disposed;
    }
  }
  @Pipeline({ service: Shop, method: 'buy', scope: 'run' })
  class Collect {
    constructor(readonly cart: Cart) {}
    handle({ args }) {
      args[0].push(this.cart);
    }
  }

  it('shares one instance among nested runs, and disposes of it when the outermost ends', async () => {
    const shop = (await start({ components: [Cart, Collect], ambient: true })).get(Shop);
    const requests: Cart[][] = [[], []];
    expect(await Promise.all(requests.map((carts) => shop.buy(carts, 2)))).toEqual([0, 0]);
    expect(requests.map((carts) => [carts.length, new Set(carts).size, carts[0].disposed])).toEqual([
      [3, 1, 1],
      [3, 1, 1],
    ]);
    expect(requests[0][0]).not.toBe(requests[1][0]);
  });

  it("gives app.get the current request's, and nothing outside one", async () => {
    const app = await start({ components: [...components, Cart], ambient: true });
    const job: Job = new Job(() => finish(app.get(Cart) === job.run!.resolve(Cart)));
    expect(await app.get(PipelineExecutor).run(job)).toMatchObject({ value: true });
    expect(thrownBy(() => app.get(Cart)).code).toBe('PW_OUTSIDE_RUN');
    expect(thrownBy(() => job.run!.resolve(Cart)).code).toBe('PW_OUTSIDE_RUN');
  });

  it('needs ambient', async () => {
    expect(await problemsOf({ components: [Cart] })).toMatchObject([
      { kind: 'invalid-declaration', message: expect.stringContaining('needs ambient: true') },
    ]);
  });

  it('may not be held by a singleton, nor hold what is run-scoped', async () => {
    const holding = (name, held, scope) => provide(name, { useFactory: (value) => value, deps: [held], scope });
    const providers = [holding('a', 'b', 'singleton'), holding('b', Cart, 'transient'), holding('c', Unit, 'request')];
    expect(await problemsOf({ components: [Cart, Unit], providers, ambient: true })).toMatchObject([
      { kind: 'captive-dependency', path: ['c', 'Unit'] },
      { kind: 'captive-dependency', path: ['a', 'b', 'Cart'] },
    ]);
  });
});
