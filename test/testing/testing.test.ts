import {
  Component,
  Configuration,
  createToken,
  everyRoute,
  finish,
  PipelineExecutor,
  provide,
  route,
  RouteTable,
  when,
} from 'pipeweave';
import { runHandler, testApplication } from 'pipeweave/testing';
import { container } from 'tsyringe';
import { describe, expect, it, onTestFinished } from 'vitest';
import { tableOf } from '../support/routes';
import { components, made, RATE, Rates, Tax, Till, Tip } from '../support/shop';

async function shop(options = {}) {
  const app = await testApplication({ components, ...options });
  onTestFinished(() => app.close());
  return app;
}

it('never runs a replaced factory, and leaks nothing into the next application', async () => {
  made.length = 0;
  const app = await shop({ replace: [provide(RATE, { useValue: 10 })] });
  expect([app.get(Till).total(5), app.handlersRun(), made]).toEqual([51, ['Tax', 'Tip'], []]);
  expect((await shop()).get(Till).total(5)).toBe(11);
});

it('replaces a handler, or leaves it out with its dependencies', async () => {
  expect((await shop({ replace: [provide(Tip, { useValue: { handle: () => finish(0) } })] })).get(Till).total(5)).toBe(
    0,
  );
  const app = await shop({ omit: [Tax, RATE] });
  expect([app.get(Till).total(5), app.handlersRun()]).toEqual([6, ['Tip']]);
});

it('weaves a stand-in for a service, and gives it back unchanged', async () => {
  const fake = { total: (cents) => -cents };
  for (let round = 0; round < 2; round++) {
    const app = await shop({ replace: [provide(Till, { useValue: fake })] });
    expect(app.get(Till).total(5)).toBe(-11);
    await app.close();
    expect(fake.total(5)).toBe(-5);
  }
});

it('runs one handler alone', async () => {
  const [app, call] = [await shop(), { args: [5] }];
  expect((await runHandler(Tax, call, { app })).ok).toBe(true);
  expect([call.args, app.handlersRun()]).toEqual([[10], ['Tax']]);
  expect(await runHandler({ around: (_c, next) => next() + 1 }, {}, { next: () => finish(1) })).toMatchObject({
    value: 2,
  });
});

describe('replace and omit', () => {
  class Stranger {}
  class Job {}
  const STORE = createToken('STORE');
  @Component({ provides: [STORE] })
  class Disk {}
  const stub = (identifier) => provide(identifier, { useValue: {} });
  const refusal = (text) => ({ code: 'PW_INVALID_OPTION', message: expect.stringMatching(text) });

  it.each([
    [{ replace: [stub(Stranger)] }, /replace names Stranger.*providers/],
    [{ replace: [stub(createToken('RATE'))] }, /replace names RATE/],
    [{ omit: [Stranger, Tip, 'Tax'] }, /omit names Stranger[^]*omit names Tax/],
    [{ omit: [undefined] }, /import cycle/],
    [{ omit: Tip }, /array/],
    [{ replace: [Tip] }, /provide\(\)/],
    [{ replace: [stub(Tip)], omit: [Tip] }, /Tip is in both/],
    [{ components: [...components, Disk], omit: [STORE] }, /STORE.*Omit Disk/],
  ])('are refused before anything is made if they would do nothing (%#)', async (options, text) => {
    made.length = 0;
    await expect(shop(options)).rejects.toMatchObject(refusal(text));
    expect(made).toEqual([]);
  });

  it('match steps at any depth, aliases, implied services and what is switched off', async () => {
    @Component({ profile: 'production' })
    class Pager {}
    class Nested {
      handle() {
        return false;
      }
    }
    const [inner, head] = [() => false, { handle: () => false }];
    const table = tableOf(route(Job, [when(() => true, [inner, Nested])]), everyRoute({ head: [head] }));
    const app = await shop({
      components: [table, Disk, Pager, Rates, Tax],
      replace: [stub(STORE), provide(Till, { useValue: { total: (cents) => cents } })],
      omit: [inner, head, Nested, Pager],
    });
    expect(app.get(PipelineExecutor).runSync(new Job()).ok).toBe(true);
    await shop({ components: [...components, Disk], omit: [Disk, STORE, Rates, RATE, Tax] });
  });

  it('can replace what a parent provides, but not omit it', async () => {
    const plain = container.createChildContainer().register(RATE, { useValue: 3 });
    for (const parent of [plain, (await shop({ components: [Rates] })).container]) {
      const options = { parent, components: [Till, Tax] };
      expect((await shop({ ...options, replace: [provide(RATE, { useValue: 7 })] })).get(Till).total(1)).toBe(7);
      await expect(shop({ ...options, omit: [RATE] })).rejects.toMatchObject(refusal(/RATE.*parent/));
    }
  });

  it('never construct a class with a route table that they name', async () => {
    @Configuration()
    class Routes {
      constructor() {
        made.push('routes');
      }
      @RouteTable()
      table() {
        return [];
      }
    }
    made.length = 0;
    await shop({ components: [Routes, Rates], omit: [Routes, RATE] });
    await shop({ components: [Routes, Rates], replace: [stub(Routes), stub(RATE)] });
    expect(made).toEqual([]);
  });
});
