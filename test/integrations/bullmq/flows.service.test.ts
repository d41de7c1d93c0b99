import { bulkhead } from 'cockatiel';
import * as pw from 'pipeweave';
import { attempt, breakOut, createChain, createKey, finish, forEach, loop, parallel, reject, when } from 'pipeweave';
import { stepKey } from 'pipeweave/bullmq';
import { describe, expect, it } from 'vitest';
import { failing, Order, useRedis } from './support';

const { open } = useRedis({ lockMs: 30_000 });
const pass = () => {};
const chainOf = (...steps) => steps.reduce((chain, step) => chain.addLast(step), createChain());

/** Strands a run where its steps call `hang`, and lets another worker go on. `second` says which worker it is. */
async function resumed(stepsOf, order = new Order(), options = {}) {
  const { queue, work, step, strand, log } = open(options);
  const id = await strand((hang) => stepsOf({ step, log, hang, second: false }), order);
  await work(stepsOf({ step, log, hang: pass, second: true }));
  return { ...(await queue.waitFor(id)), log: log.join(' ') } as any;
}

it.each([
  ['when', (steps, second) => when(() => !second, steps)],
  ['choose', (steps, second) => pw.choose(() => second, { false: steps })],
  ['loop', (steps, second) => loop(steps, { while: (_order, run) => !second && run.pass === 1 })],
  ['forEach', (steps, second) => forEach(() => (second ? [] : [1]), steps)],
  ['attempt', (steps) => attempt(steps)],
  ['catch', (steps, second) => attempt([failing(second ? 0 : 1)], { catch: steps })],
  ['finally', (steps) => attempt([], { finally: steps })],
  ['parallel', (steps) => parallel([steps])],
  ['retry', (steps) => pw.retry(steps, { attempts: 2 })],
  ['timeout', (steps) => pw.timeout(60_000, steps)],
  ['policy', (steps) => pw.policy(bulkhead(1), steps)],
  ['a chain', (steps) => chainOf(...steps)],
])('goes on inside %s, as it had decided', async (_flow, flow) => {
  const { log, context } = await resumed(({ step, hang, second }) => [
    flow([step('a', pass, ['after']), step('b', hang), step('c')], second),
  ]);
  expect([log, context.trail]).toEqual(['a b | b c a.after', ['a', 'b', 'c']]);
});

it('keeps the failure that a finally was cleaning up after', async () => {
  const { log, outcome } = await resumed(({ step, hang, second }) => [
    attempt([step('a', () => (second ? true : reject('no')))], { finally: [step('b', hang)] }),
  ]);
  expect([log, outcome.reason]).toEqual(['a b | b', 'no']);
});

it('finishes the other branches of a parallel in which one has ended the run', async () => {
  const { log, outcome } = await resumed(({ step, hang }) => [
    parallel([step('a', async () => finish(7)), [step('b'), step('c', hang)]]),
    step('never'),
  ]);
  expect([log, outcome.value]).toEqual(['a b c | c', 7]);
});

it('counts the attempts of a retry across workers, and leaves a loop that was being left', async () => {
  const { log } = await resumed(({ step, hang, log: calls }) => [
    loop([
      attempt(
        [
          pw.retry([step('try', () => (calls.length === 2 ? hang() : Promise.reject(1)))], {
            attempts: 2,
            backoff: { maxMs: 1 },
          }),
        ],
        {
          catch: [() => breakOut()],
        },
      ),
    ]),
  ]);
  expect(log).toBe('try try | try');
});

it('retries synchronous steps at once, as in any run', async () => {
  const { work, run } = open();
  await work([pw.retry([{ handle: failing(29), compensate: pass }], { attempts: 30 })]);
  expect((await run()).outcome.ok).toBe(true);
});

describe('a forEach', () => {
  const visit = ({ log, hang }, then: any = pass) => ({
    name: 'visit',
    handle: (order, run) => (log.push(run.item.sku), then(order, run), run.item.sku === 'y' ? hang() : undefined),
  });
  const order = () => new Order([{ sku: 'x' }, { sku: 'y' }, { sku: 'z' }]);
  const markSeen = (_order, run) => void (run.item.seen = true);

  it.each([
    ['a filter that its steps change', ({ data }) => data.filter((line) => !line.seen)],
    ['a Set', ({ data }) => new Set(data)],
    ['an iterator', ({ data }) => data.values()],
  ])('over %s goes on with the very items of the context', async (_what, items) => {
    const { log, context } = await resumed((tools) => [forEach(items, [visit(tools, markSeen)])], order());
    expect([log, context.data.map((line) => line.seen)]).toEqual(['x y | y z', [true, true, true]]);
  });

  it('skips what a stream gives again', async () => {
    async function* rows() {
      yield* order().data;
    }
    expect((await resumed((tools) => [forEach(rows, [visit(tools, markSeen)])])).log).toBe('x y | y z');
  });

  it.each([
    ['what is left', (second) => order().data.slice(second ? 1 : 0), 'x y | y z'],
    ['too little', (second) => order().data.slice(second ? 2 : 0), 'x y | z'],
  ])('begins anew, and skips nothing, when a stream gives %s', async (_what, rows, expected) => {
    const { log, outcome } = await resumed((tools) => [forEach(() => rows(tools.second).values(), [visit(tools)])]);
    expect([log, outcome.ok]).toEqual([expected, true]);
  });

  it('does not give the key of an item in doubt to the item that takes its pass', async () => {
    const charged = new Map();
    const charge = ({ hang }) => ({
      name: 'charge',
      handle(_order, run) {
        if (!charged.has(stepKey(run))) charged.set(stepKey(run), run.item);
        return run.item === 'y' ? hang() : undefined;
      },
      compensate: (_order, run) => charged.set(stepKey(run), 'refunded'),
    });
    await resumed((tools) => [forEach(() => new Set(tools.second ? 'yz' : 'xyz'), [charge(tools)])]);
    expect([...charged.values()]).toEqual(['refunded', 'refunded', 'y', 'z']);
  });

  it('skips nothing of a Set that its steps empty', async () => {
    const take = ({ data }, run) => void data.delete(run.item);
    const steps = (tools) => [forEach(({ data }) => data, [visit(tools, take)])];
    const { context, log } = await resumed(steps, new Order(new Set(order().data)));
    expect([log, context.data.size]).toEqual(['x y | x y z', 0]);
  });
});

describe('steps run again from the last state that could be stored', () => {
  const SOCKET = createKey<unknown>('socket');
  it.each([
    ['the context', (order) => void (order.data = pass), (order) => void (order.data = 1)],
    ['a value', (_order, run) => run.set(SOCKET, pass), (_order, run) => void run.get(SOCKET)],
  ])('where %s holds a function for a while', async (_where, set, use) => {
    const { log, context } = await resumed(({ step, hang }) => [
      chainOf(
        step('a'),
        attempt([step('open', set, ['compensate']), step('b', hang)], { finally: [step('close', use)] }),
      ),
    ]);
    expect([log, context.trail]).toEqual(['a open b | open b close', ['a', 'open', 'b', 'close']]);
  });
});

describe('a list that holds an around', () => {
  const transaction = { name: 'tx', around: async (_order, next) => next() };

  it('is one unit for each pass', async () => {
    const { log, context } = await resumed(({ step, hang }) => [
      forEach([1, 2], [transaction, step('a'), step('b', (_order, run) => (run.pass === 2 ? hang() : true))]),
    ]);
    expect([log, context.trail.join('')]).toEqual(['a b a b | a b', 'abab']);
  });

  it('leaves nothing of itself in the checkpoint of another branch', async () => {
    const { context } = await resumed(({ step, hang }) => [
      parallel([[transaction, step('a'), step('b'), step('c', hang)], step('other')]),
    ]);
    expect(context.trail.toSorted()).toEqual(['a', 'b', 'c', 'other']);
  });

  it('has what it had done compensated, if it does not come so far again', async () => {
    const { log, outcome } = await resumed(({ step, hang, second }) => [
      chainOf(
        transaction,
        when(() => !second, [step('a', pass, ['compensate'])]),
        step('b', hang),
      ),
    ]);
    expect([log, outcome.ok]).toEqual(['a b | b a.compensate', true]);
  });
});

it.each([
  ['throws', () => Promise.reject(new Error('down'))],
  ['rejects the run', () => reject('the first call took the last one')],
])('compensates a step that has lost its worker if its repetition %s', async (_what, repetition) => {
  const steps = ({ step, hang, second }) => [step('a', () => (second ? repetition() : hang()), ['compensate'])];
  expect((await resumed(steps, new Order(), { attempts: 1 })).log).toBe('a | a a.compensate');
});

describe('a step before one with compensate that has lost its worker', () => {
  const stepsWith =
    (first) =>
    ({ step, log, hang, second }) => {
      const check = { name: 'check', handle: (order, run) => (log.push('check'), first(order, run), !second) };
      return [forEach([1, 2], [check, step('a', (_order, run) => (run.pass === 2 ? hang() : true), ['compensate'])])];
    };

  it('is asked again if it is only a check, and its refusal leaves no effect', async () => {
    const { log, outcome } = await resumed(stepsWith(pass));
    expect([log, outcome.status]).toEqual(['check a check a | check a.compensate a.compensate', 'rejected']);
  });

  it.each([
    ['changed the context', (order, run) => (order.data = run.pass)],
    ['set a value', (_order, run) => run.set(createKey(`value ${run.pass}`), 1)],
    ['asked for its key', (_order, run) => stepKey(run)],
  ])('is not repeated if it has %s', async (_what, first) => {
    expect((await resumed(stepsWith(first))).log).toBe('check a check a | a');
  });
});

it('compensates a step that a timeout had left running when the worker died', async () => {
  const { log, outcome } = await resumed(({ step, hang }) => [
    attempt([pw.timeout(500, [step('slow', () => new Promise(pass), ['compensate'])])], { catch: [] }),
    step('b', hang),
  ]);
  expect([log, outcome.ok]).toEqual(['slow b | b slow.compensate', true]);
});
