import { Component, finish, PipelineExecutor, route, Service, when } from 'pipeweave';
import { expect, it } from 'vitest';
import { deferred, start } from '../support/app';
import { tableOf } from '../support/routes';
import { components, RATE, Tax, Till, Tip } from '../support/shop';

it('switches off, switches on, replaces and restores, also for a method that was captured', async () => {
  @Component({ deps: [RATE] })
  class Flat {
    constructor(readonly rate) {}
    onStart() {
      this.rate *= 100;
    }
    handle() {
      return finish(this.rate);
    }
  }
  const app = await start({ components });
  const total = app.get(Till).total.bind(app.get(Till));
  const after = async (change) => (await app.reconfigure(change), total(5));
  expect(total(5)).toBe(11);
  expect(await after((chains) => chains.disable(Tax))).toBe(6);
  expect(app.describe().chains[0].steps.map(({ name }) => name)).toEqual(['Tip', 'Till.total']);
  expect(await after((chains) => chains.enable(Tax).replace(Tip, Flat))).toBe(200);
  expect(await after((chains) => chains.replace(Tip, Tip))).toBe(11);
});

it('lets a run in flight finish on the old chain, and changes only the chains it is told to', async () => {
  class A {}
  class B {}
  const [gate, old] = [deferred(), () => finish('old')];
  const steps = [() => gate.promise, when(() => true, [old])];
  const app = await start({ components: [tableOf(route(A, steps), route(B, steps))] });
  const run = async (context) => (await app.get(PipelineExecutor).run(context)).value;
  const inFlight = run(new A());
  await app.reconfigure((chains) => chains.replace(old, () => finish('new'), { context: A }));
  gate.resolve();
  expect([await inFlight, await run(new A()), await run(new B())]).toEqual(['old', 'new', 'old']);
});

@Component({ deps: ['missing'] })
class Needy {
  handle() {}
}
@Service({ implement: { ring: 'sync' } })
class Bell {}
const ring = () => {};

it.each([
  ['is in no chain', (chains) => chains.disable(Needy)],
  ['nothing provides it', (chains) => chains.replace(Tip, Needy)],
  ['neither handle() nor around()', (chains) => chains.replace(Tip, {})],
  ['rely on its being synchronous', (chains) => chains.replace(Tip, async () => {})],
  ['needs one class', (chains) => chains.disable(Tip, { service: undefined })],
  ['left with no handler', (chains) => chains.disable(ring)],
])('refuses the whole change when it says: %s', async (message, bad) => {
  const app = await start({ components: [...components, tableOf(route(Bell, 'ring', [ring]))] });
  const before = app.describe();
  await expect(app.reconfigure((chains) => bad(chains.disable(Tax)))).rejects.toThrow(message);
  expect([app.get(Till).total(5), app.describe()]).toEqual([11, before]);
});
