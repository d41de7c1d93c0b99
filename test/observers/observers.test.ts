import { createHistogram } from 'node:perf_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import {
  createChain,
  finish,
  handlerStats,
  Observer,
  Pipeline,
  reject,
  runRecorder,
  Service,
  stepLogger,
  when,
} from 'pipeweave';
import { expect, it } from 'vitest';
import { quietLogger, start } from '../support/app';

it('tells an @Observer class and a plain object of every start and end', async () => {
  @Observer()
  class Spy {
    log = [];
    onRunStart({ name }) {
      this.log.push(`run ${name}`);
    }
    onHandlerStart({ index, name }) {
      this.log.push(`${index} ${name}`);
    }
    onHandlerEnd({ outcome, durationMs }) {
      this.log.push(`${outcome.status} ${durationMs >= 0}`);
    }
    onRunEnd({ outcome }) {
      this.log.push(outcome.value);
    }
  }
  class Door {
    open() {
      return 'open';
    }
  }
  @Pipeline({ service: Door, method: 'open' })
  class Knock {
    handle() {}
  }
  const plain = new Spy();
  const app = await start({ components: [Spy, Knock], observers: [plain] });
  expect(app.get(Door).open()).toBe('open');
  expect(plain.log).toEqual(['run Door.open', '0 Knock', 'completed true', '1 Door.open', 'completed true', 'open']);
  expect(app.get(Spy).log).toEqual(plain.log);
});

it.each([() => JSON.parse(''), async () => JSON.parse('')])(
  'is not changed by an observer that throws',
  async (bad) => {
    const [logger, tally] = [quietLogger(), { n: 0 }];
    const observer = { onRunStart: bad, onRunEnd: bad, onHandlerStart: bad, onHandlerEnd: bad, wrap: bad };
    const twice = { wrap: (_event, proceed) => (proceed(), proceed()) };
    const chain = createChain({ logger, observers: [observer, twice] }).addLast((t) => finish(++t.n));
    expect(chain.runSync(tally)).toMatchObject({ ok: true, value: 1, suppressed: [] });
    await expect.poll(() => logger.entries.length).toBe(6);
    expect(tally.n).toBe(1);
  },
);

it.each([false, true])('logs steps, with data only if asked (%s)', (includeData) => {
  const logger = quietLogger();
  createChain({ observers: [stepLogger({ logger, includeData })] })
    .addLast('check', () => reject('hush'))
    .runSync({ password: 'hush' });
  expect(logger.entries.map(({ details }) => details)).toMatchObject([
    { handler: 'check', index: 0 },
    { status: 'rejected' },
  ]);
  expect(JSON.stringify(logger.entries).includes('hush')).toBe(includeData);
});

it('draws a waterfall, and keeps counts and percentiles', async () => {
  const [recorder, stats] = [runRecorder({ maxRuns: 2 }), handlerStats()];
  const chain = createChain({ name: 'buy', observers: [recorder, stats] })
    .addLast('reserve', { handle: () => sleep(10), compensate() {} })
    .addLast(when(() => true, [{ name: 'pay', handle: (ok) => ok }]));
  for (const ok of [true, true, false]) await chain.run(ok);
  expect(recorder.runs).toHaveLength(2);
  const lines = [
    /^buy rejected in/,
    /^  reserve +\| *█+ *\|/,
    /^  when .* rejected$/,
    /^    pay .* rejected$/,
    /^  reserve\.compensate /,
  ];
  expect(recorder.waterfall().split('\n')).toEqual(lines.map((line) => expect.stringMatching(line)));
  const [reserve, pay] = stats.snapshot();
  expect(pay).toMatchObject({ chain: 'buy', handler: 'pay', count: 3, completed: 2, rejected: 1 });
  expect(reserve.p50Ms).toBeGreaterThan(5);
  expect(reserve.maxMs).toBeGreaterThanOrEqual(reserve.p99Ms);
});

it.each([false, true])('gives an error as `err`, where pino can serialise it, only if asked (%s)', (includeData) => {
  const logger = quietLogger();
  const { error } = createChain({ observers: [stepLogger({ logger, includeData })] })
    .addLast(() => JSON.parse(''))
    .runSync({});
  expect(logger.entries.map(({ details }) => details.err)).toEqual(Array(2).fill(includeData ? error : undefined));
});

it("reports a failure of a step logger's async logger", async () => {
  const logger = quietLogger();
  const observers = [stepLogger({ logger: { info: async () => JSON.parse('') } })];
  createChain({ logger, observers })
    .addLast(() => {})
    .runSync({});
  await expect.poll(() => logger.entries.length).toBe(2);
});

it.each(['onRunStart', 'onRunEnd', 'onHandlerStart', 'onHandlerEnd', 'wrap'])(
  'tells an observer that has only %s',
  (hook) => {
    const seen = [];
    const observer = { [hook]: (event) => seen.push(`${event.type} ${'durationMs' in event} ${'outcome' in event}`) };
    createChain({ observers: [observer] })
      .addLast({ handle() {}, after() {} })
      .runSync({});
    const types =
      hook === 'wrap' ? ['run', 'handle', 'after'] : hook.startsWith('onRun') ? ['run'] : ['handle', 'after'];
    const ended = hook.endsWith('End');
    expect(seen).toEqual(types.map((type) => `${type} ${ended} ${ended}`));
  },
);

it('keeps the figures of chains, hooks and replaced steps apart, until it is reset', () => {
  const stats = handlerStats();
  const chainOf = (name) => createChain({ name, observers: [stats] }).addLast('first', { handle() {}, after() {} });
  const chain = chainOf('a');
  for (const each of [chain, chainOf('a'), chainOf('b')]) each.runSync({});
  chain.replace('first', 'second', () => JSON.parse('')).runSync({});
  const lines = () => stats.snapshot().map((row) => `${row.chain} ${row.handler} ${row.completed} ${row.failed}`);
  expect(lines()).toEqual(['a first 2 0', 'a first.after 2 0', 'b first 1 0', 'b first.after 1 0', 'a second 0 1']);
  stats.reset();
  chain.runSync({});
  expect(lines()).toEqual(['a second 0 1']);
});

it("gives the percentiles that Node's own histogram does", () => {
  const nearPowerOfTwo = fc.tuple(fc.integer({ min: 1, max: 41 }), fc.integer({ min: -1, max: 1 }));
  const microseconds = fc.oneof(
    fc.integer({ min: 1, max: 5000 }),
    nearPowerOfTwo.map(([power, offset]) => 2 ** power + offset),
  );
  const property = fc.property(fc.array(microseconds, { minLength: 1, maxLength: 200, size: 'max' }), (values) => {
    const stats = handlerStats();
    const reference = createHistogram({ figures: 2 });
    for (const value of values) {
      reference.record(value);
      const event = { type: 'handle', run: { name: 'a' }, name: 'h', index: 0, outcome: { status: 'completed' } };
      stats.onHandlerEnd({ ...event, durationMs: value / 1000 });
    }
    const [p50Ms, p90Ms, p99Ms, maxMs] = [50, 90, 99, 100].map((rank) => reference.percentile(rank) / 1000);
    expect(stats.snapshot()).toMatchObject([{ count: values.length, p50Ms, p90Ms, p99Ms, maxMs }]);
  });
  fc.assert(property, { seed: 21, numRuns: 200 });
});

it.each(['onRunStart', 'onRunEnd', 'onHandlerStart', 'onHandlerEnd', 'wrap'])(
  'calls %s when it is added after the first run',
  async (hook) => {
    for (const observer of [{}, { onRunEnd() {} }, { onHandlerEnd() {} }]) {
      @Service()
      class Shop {
        buy() {}
        *list() {}
      }
      let made = 0;
      @Pipeline({ service: Shop, method: '*' })
      class Audit {
        number = ++made;
        after() {}
      }
      const app = await start({ components: [Shop, Audit], observers: [observer] });
      const chain = createChain({ observers: [observer] }).addLast({ handle() {}, after() {} });
      const shop = app.get(Shop);
      const calls = [() => chain.runSync({}), () => shop.buy(), () => [...shop.list()]];
      for (const call of calls) call();
      // The end of an iteration is reported a tick later.
      await sleep(0);

      const seen = [];
      observer[hook] = (event) => void seen.push(event.type);
      for (const call of calls) {
        call();
        await expect.poll(() => seen.includes(hook.startsWith('onRun') ? 'run' : 'after')).toBe(true);
        expect(seen.length).toBe(new Set(seen.splice(0)).size);
      }
      expect(made).toBe(1);
    }
  },
);
