import { finish, provide } from 'pipeweave';
import { runHandler, testApplication } from 'pipeweave/testing';
import { expect, it, onTestFinished } from 'vitest';
import { components, made, RATE, Tax, Till, Tip } from '../support/shop';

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
