import { setTimeout as sleep } from 'node:timers/promises';
import { context, propagation } from '@opentelemetry/api';
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks';
import { W3CTraceContextPropagator } from '@opentelemetry/core';
import { BasicTracerProvider, InMemorySpanExporter, SimpleSpanProcessor } from '@opentelemetry/sdk-trace-base';
import fc from 'fast-check';
import { everyRoute, finish, forEach, reject, RejectedError } from 'pipeweave';
import { createQueue, stepKey } from 'pipeweave/bullmq';
import { otelObserver } from 'pipeweave/otel';
import { describe, expect, it, onTestFinished } from 'vitest';
import { deferred } from '../../support/app';
import { failing, Money, Order, useRedis } from './support';

const { open } = useRedis();

describe('a context', () => {
  it('comes back as its class, with what JSON would lose', async () => {
    const { work, run } = open();
    const shared = { at: new Date(0) };
    const data = {
      price: new Money(2n ** 70n),
      map: new Map<unknown, unknown>([
        [shared, new Set([shared, undefined])],
        ['n', [NaN, -0, Infinity]],
      ]),
      bytes: [Buffer.from('größe'), new Uint8Array([9, 0, 255]).subarray(1), new Uint8Array([7]).buffer],
      odd: [{ $: 'Date', v: 1 }, JSON.parse('{"__proto__":{"a":1}}'), Object.create(null), '\ud800', new Date(NaN)],
      shared,
    };
    const order = new Order(data);
    Object.assign(data, { order });
    await work([
      (given) => finish(given instanceof Order && given.data.order === given && given.data.map.has(given.data.shared)),
    ]);
    const ended = await run(order);
    expect(ended).toMatchObject({ state: 'ended', outcome: { ok: true, value: true } });
    expect(ended.context).toStrictEqual(order);
  });

  it('keeps any text that runs write into it side by side', async () => {
    const { work, queue } = open();
    const texts = [
      '',
      '\0',
      '\ud800',
      '\udc00\ud800',
      '\u{1f600}\u2028',
      '"\\u0000\\',
      '\r\n\x7f\x80',
      'é'.repeat(1_100_000),
    ];
    const ids = await Promise.all(texts.map((_, index) => queue.submit(new Order({ index }))));
    await work([
      async ({ data }) => void (data.text = texts[data.index]),
      async ({ data }) => void (data[data.text] = 1),
    ]);
    for (const [index, text] of texts.entries()) {
      expect((await queue.waitFor(ids[index])).context).toEqual(new Order({ index, text, [text]: 1 }));
    }
  });

  it.each([
    ['objects', (inner) => ({ inner })],
    ['arrays', (inner) => [inner]],
    ['Maps', (inner) => new Map([[1, inner]])],
    ['instances', (inner) => new Order(inner)],
    ['errors', (inner) => Object.assign(new Error('', { cause: inner }), { stack: '' })],
  ])('of deeply nested %s is stored, or its run fails for it', async (_kind, wrap) => {
    const { work, run } = open();
    const nest = (depth) => Array.from({ length: depth }).reduce(wrap, 1);
    await work([({ data }) => finish(nest(data))]);
    expect((await run(new Order(700))).outcome.status).toBe('completed');
    for (const depth of [1200, 1600, 1990]) {
      const { outcome } = await run(new Order(depth));
      expect(outcome.ok || outcome.error.code).toBeOneOf([true, 'PW_NOT_SERIALISABLE']);
    }
    for (const depth of [2400, 6000, 50_000]) {
      const { error } = (await run(new Order(depth))).outcome;
      expect(error).toMatchObject({
        code: 'PW_NOT_SERIALISABLE',
        message: expect.stringContaining('is nested at least'),
      });
    }
  });

  it('of any data comes back equal', async () => {
    const { queue } = open();
    const kinds = { withBigInt: true, withDate: true, withMap: true, withSet: true, withNullPrototype: true };
    const anything = fc.anything({
      ...kinds,
      stringUnit: 'binary',
      key: fc.oneof(fc.string(), fc.constantFrom('$', 'v', '__proto__', '1')),
    });
    const property = fc.asyncProperty(anything, async (data) => {
      expect((await queue.find(await queue.submit(new Order(data))))!.context).toEqual(new Order(data));
    });
    await fc.assert(property, { seed: 9, numRuns: 300 });
  });

  it('goes by its name in the queue, whatever its class is called', async () => {
    const { settings, work, queue } = open();
    class OldOrder extends Order {}
    await using earlier = createQueue({ ...settings, classes: { order: OldOrder } });
    await work([(order) => finish(order.constructor.name)]);
    expect((await queue.waitFor(await earlier.submit(new OldOrder()))).outcome).toMatchObject({ value: 'Order' });
  });

  it('that a step makes unserialisable fails the run at once, and is compensated', async () => {
    const { work, run, step, log } = open();
    await work([
      step('a', undefined, ['compensate']),
      step('b', (order) => void (order.data = () => {}), ['compensate']),
      step('c'),
    ]);
    expect((await run()).outcome).toMatchObject({
      handler: 'b',
      error: { code: 'PW_NOT_SERIALISABLE', message: expect.stringContaining('context.data') },
    });
    expect(log).toEqual(['a', 'b', 'b.compensate', 'a.compensate']);
  });
});

it('makes a second submit with the same key do nothing, before and after the run', async () => {
  const { queue, work, step, log } = open();
  const submit = (data, idempotencyKey = 'order:7') => queue.submit(new Order(data), { idempotencyKey });
  const ids = await Promise.all([submit(1), submit(2)]);
  expect(await queue.find(ids[0])).toMatchObject({ state: 'waiting', context: { data: 1 } });
  await work([step('a')], { concurrency: 1 });
  await queue.waitFor(ids[0]);
  ids.push(await submit(3));
  await queue.waitFor(await submit(4, 'another'));
  expect([new Set(ids).size, log]).toEqual([1, ['a', 'a']]);
});

it('knows no run by an id that it did not give, and stops waiting on a signal or at close', async () => {
  const { queue } = open();
  const id = await queue.submit(new Order());
  expect([await queue.find('wait'), await queue.find(`run-${'0'.repeat(32)}`)]).toEqual([undefined, undefined]);
  for (const asking of [() => queue.waitFor('gone'), () => queue.retry(id)])
    await expect(asking()).rejects.toMatchObject({ code: 'PW_NO_RUN' });
  await expect(queue.waitFor(id, { signal: AbortSignal.timeout(20) })).rejects.toMatchObject({ name: 'TimeoutError' });
  const waiting = expect(queue.waitFor(id)).rejects.toMatchObject({ code: 'PW_CLOSED' });
  await queue.close();
  await waiting;
});

it('holds a delayed run back until its time', async () => {
  const { queue, work } = open();
  await work([() => {}]);
  const [later, soon] = await Promise.all([3e9, 20].map((delayMs) => queue.submit(new Order(), { delayMs })));
  expect([(await queue.waitFor(soon)).outcome.ok, (await queue.find(later))!.state]).toEqual([true, 'waiting']);
});

describe('a rejection', () => {
  it('is final, compensated, and not in the failed set', async () => {
    const { queue, work, run, step, log } = open();
    await work([step('a', undefined, ['compensate']), step('b', () => reject(new Money(1n)))]);
    expect((await run()).outcome).toEqual({
      status: 'rejected',
      ok: false,
      handler: 'b',
      reason: new Money(1n),
      suppressed: [],
    });
    expect([log, await queue.failed()]).toEqual([['a', 'b', 'a.compensate'], []]);
  });

  it('by a woven method that a step calls is not retried either', async () => {
    const { work, run, step, log } = open();
    await work([step('a', failing(9, new RejectedError('no', 'Check')))]);
    expect([(await run()).outcome.status, log]).toEqual(['failed', ['a']]);
  });
});

describe('a failure', () => {
  it('is retried at its own step, with the context of the checkpoint; tail and after wait for the end', async () => {
    const { work, run, step, log } = open();
    const routes = [everyRoute({ head: [step('head')], tail: [step('tail')] })];
    await work([step('a', undefined, ['compensate', 'after']), step('b', failing(2), ['after'])], { routes });
    expect(await run()).toMatchObject({ outcome: { ok: true }, context: { trail: ['head', 'a', 'b', 'tail'] } });
    expect(log).toEqual(['head', 'a', 'b', 'b.after', 'b', 'b.after', 'b', 'tail', 'b.after', 'a.after']);
  });

  it('stays in the failed set, compensated, until it is retried from the start under new keys', async () => {
    const { queue, work, run, step, log, logger } = open({ attempts: 2 });
    const keys = [];
    const error = Object.assign(new TypeError('boom'), { code: 'E_BOOM', name: 'DelayedError', socket: () => {} });
    await work([
      step('a', (_order, now) => void keys.push(stepKey(now)), ['compensate']),
      step('b', failing(2, error)),
    ]);
    const ended = await run();
    expect(ended.outcome).toMatchObject({
      status: 'failed',
      handler: 'b',
      error: { message: 'boom', code: 'E_BOOM', stack: error.stack },
    });
    expect([log.splice(0), await queue.failed(), logger.entries.length]).toEqual([
      ['a', 'b', 'b', 'a.compensate'],
      [ended],
      1,
    ]);

    await queue.retry(ended.id);
    expect(await queue.waitFor(ended.id)).toMatchObject({ outcome: { ok: true }, context: { trail: ['a', 'b'] } });
    expect([log, new Set(keys).size, await queue.failed()]).toEqual([['a', 'b'], 2, []]);
  });

  it('is retried by one of two callers, and the other is told that it has not failed', async () => {
    const { queue, work, run, step } = open({ attempts: 1 });
    const worker = await work([step('a', failing(1))]);
    const { id } = await run();
    await worker.close();
    const results = await Promise.allSettled([queue.retry(id), queue.retry(id, { restart: true })]);
    expect(results).toMatchObject([{ status: 'fulfilled' }, { reason: { code: 'PW_NO_RUN' } }]);
  });

  it('keeps the errors of an AggregateError', async () => {
    const { work, run } = open({ attempts: 1 });
    await work([() => Promise.any([Promise.reject(new Error('one'))])]);
    expect((await run()).outcome).toMatchObject({ error: { name: 'AggregateError', errors: [{ message: 'one' }] } });
  });

  it('whose class is not known to the reader is not taken for a lost run', async () => {
    class Declined extends Error {}
    const { settings, work, run } = open({ attempts: 1, classes: { order: Order, declined: Declined } });
    await using reader = createQueue({ ...settings, classes: { order: Order } });
    await work([failing(1, new Declined())]);
    expect((await reader.find((await run()).id))!.outcome).toMatchObject({
      error: { code: 'PW_INCOMPATIBLE_RUN', message: expect.stringContaining("'declined' is not known") },
    });
  });

  it('compensates what its own step had done, and only that gets new keys', async () => {
    const { work, run, step, log } = open();
    const [keys, fail] = [[], failing(1)];
    const line = step('line', (_order, now) => (keys.push(stepKey(now)), now.item === 2 ? fail() : undefined), [
      'compensate',
    ]);
    await work([forEach([1, 2], [line])]);
    await run();
    expect(log).toEqual(['line', 'line', 'line.compensate', 'line', 'line']);
    expect(keys.map((key) => keys.indexOf(key))).toEqual([0, 1, 2, 1]);
  });
});

it('reports a result that cannot be stored, and still completes', async () => {
  const { work, run } = open();
  await work([{ around: () => () => {} }]);
  expect((await run()).outcome).toMatchObject({
    ok: true,
    value: undefined,
    suppressed: [{ code: 'PW_NOT_SERIALISABLE' }],
  });
});

it('drains when its application closes, and takes no more', async () => {
  const { queue, work, step } = open();
  const began = deferred();
  const { app } = await work([step('a', () => (began.resolve(), sleep(200))), step('b')], {
    concurrency: 1,
    drainTimeoutMs: 60_000,
  });
  const ids = [await queue.submit(new Order()), await queue.submit(new Order())];
  await began.promise;
  await app.close();
  expect(await Promise.all(ids.map((id) => queue.find(id)))).toMatchObject([
    { state: 'ended', context: { trail: ['a', 'b'] } },
    { state: 'waiting' },
  ]);
});

it("continues the submitter's trace", async () => {
  context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
  propagation.setGlobalPropagator(new W3CTraceContextPropagator());
  onTestFinished(() => (context.disable(), propagation.disable()));
  const exporter = new InMemorySpanExporter();
  const tracerProvider = new BasicTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] });
  const { work, run, step } = open();
  await work([step('a')], { app: { observers: [otelObserver({ tracerProvider })] } });
  const submitter = await tracerProvider
    .getTracer('test')
    .startActiveSpan('submit', async (span) => (await run(), span.spanContext()));
  const [handler, whole] = exporter.getFinishedSpans();
  expect([handler.name, handler.spanContext().traceId, whole.parentSpanContext?.spanId]).toEqual([
    'a',
    submitter.traceId,
    submitter.spanId,
  ]);
});
