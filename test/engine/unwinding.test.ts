import { attempt, Component, createChain, route, timeout } from 'pipeweave';
import { expect, it } from 'vitest';
import { deferred, quietLogger, start, thrownBy } from '../support/app';
import { tableOf } from '../support/routes';

async function shopWith(...steps) {
  class Shop {
    buy() {
      return 'bought';
    }
  }
  const log = [];
  @Component({ scope: 'run' })
  class Basket {
    dispose() {
      log.push('disposed');
    }
  }
  const app = await start({ components: [Basket, tableOf(route(Shop, 'buy', steps))] });
  return { shop: app.get(Shop), Basket, log };
}

it("shows `after` the call's result, as an around handler left it", async () => {
  const seen = [];
  const after = (call, outcome, run) => seen.push(call.result, outcome.value, run.outcome === outcome);
  const { shop } = await shopWith({ after }, { around: (_call, next) => `${next()} twice` });
  shop.buy();
  expect(seen).toEqual(['bought twice', 'bought twice', true]);
});

it('disposes what `after` was the first to resolve', async () => {
  const { shop, Basket, log } = await shopWith({ after: (_call, _outcome, run) => run.resolve(Basket) });
  shop.buy();
  expect(log).toEqual(['disposed']);
});

it('closes the scope of a run that had nothing to dispose', async () => {
  let kept;
  const { shop, Basket } = await shopWith({ after: (_call, _outcome, run) => void (kept = run) });
  shop.buy();
  expect(thrownBy(() => kept.resolve(Basket)).code).toBe('PW_OUTSIDE_RUN');
});

it('gives `after` a signal that is not aborted, in a run that completed all the same', async () => {
  const controller = new AbortController();
  let aborted;
  const outcome = await createChain()
    .addLast({ handle: () => controller.abort(), after: (_context, _outcome, run) => (aborted = run.signal.aborted) })
    .run({}, { signal: controller.signal });
  expect([outcome.ok, aborted]).toEqual([true, false]);
});

it('undoes a step that succeeds after its timeout, in a run that recovered', async () => {
  const [gate, undone] = [deferred(), deferred()];
  const slow = { handle: async () => void (await gate.promise), compensate: () => undone.resolve() };
  const outcome = await createChain({ logger: quietLogger() })
    .addLast({ around: async (_context, next) => next().catch(() => 'recovered') })
    .addLast(timeout(1, [slow]))
    .run({});
  expect(outcome).toMatchObject({ value: 'recovered' });
  gate.resolve();
  await undone.promise;
});

it('keeps the scope open for a step that its timeout left running, in a run that recovered', async () => {
  const [gate, resolved] = [deferred(), deferred()];
  @Component({ scope: 'run' })
  class Basket {}
  class Shop {
    async buy() {}
  }
  const slow = (_call, run) => gate.promise.then(() => run.resolve(Basket)).then(resolved.resolve, resolved.reject);
  const steps = [{ after() {} }, attempt([timeout(1, [slow])], { catch: [() => {}] })];
  const app = await start({ components: [Basket, tableOf(route(Shop, 'buy', steps))] });
  await app.get(Shop).buy();
  gate.resolve();
  expect(await resolved.promise).toBeInstanceOf(Basket);
});

it('tells `after` of a failure where runSync refused to wait, though the last step went on to succeed', async () => {
  const told = deferred();
  const chain = createChain().addLast({
    handle: () => Promise.resolve(),
    after: (_context, outcome) => told.resolve(outcome),
  });
  const error = thrownBy(() => chain.runSync({}));
  expect(await told.promise).toMatchObject({ status: 'failed', error });
});

it.each([false, true])(
  'unwinds at once where an async chain ends before its first wait (ambient: %s)',
  async (ambient) => {
    const log = [];
    const running = createChain({ ambient })
      .addLast({ handle: () => false, after: () => log.push('after') })
      .addLast(async () => {})
      .run({});
    expect(log).toEqual(['after']);
    await running;
  },
);
