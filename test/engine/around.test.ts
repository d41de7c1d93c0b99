import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { runInThisContext } from 'node:vm';
import { createChain, finish, reject, RejectedError } from 'pipeweave';
import { describe, expect, it } from 'vitest';
import { quietLogger, thrownBy } from '../support/app';

const error = new Error('from the rest');
const wrap = (around, rest) =>
  createChain({ logger: quietLogger() }).addLast('outer', { around }).addLast('rest', rest);

it("gives next() the rest's result, and makes its own the run's", () => {
  const chain = wrap(
    (_c, next) => next() + 1,
    () => finish(1),
  );
  expect(chain.runSync({})).toMatchObject({ ok: true, value: 2, handler: 'rest' });
});

it('ends the run when it does not call next()', () => {
  expect(
    wrap(
      () => 'cached',
      () => false,
    ).runSync({}),
  ).toMatchObject({ ok: true, value: 'cached', handler: 'outer' });
  expect(
    wrap(
      () => reject('no'),
      () => true,
    ).runSync({}),
  ).toMatchObject({ status: 'rejected', handler: 'outer' });
});

it('sees a rejection as a RejectedError, which stays a rejection when rethrown', async () => {
  let seen;
  const rethrow = (_c, next) => next().catch((thrown) => Promise.reject((seen = thrown)));
  const outcome = await wrap(rethrow, async () => reject('no')).run({});
  expect(seen).toBeInstanceOf(RejectedError);
  expect(outcome).toMatchObject({ status: 'rejected', reason: 'no', handler: 'rest' });
});

it('may recover, and may call next() again once it has settled', async () => {
  let calls = 0;
  async function twice(_c, next) {
    try {
      return await next();
    } catch {
      return next();
    }
  }
  const outcome = await wrap(twice, async () => (++calls === 1 ? Promise.reject(error) : finish(calls))).run({});
  expect(outcome).toMatchObject({ ok: true, value: 2, suppressed: [] });
});

it('may not call next() while it is pending, or after returning', async () => {
  let calls = 0;
  const outcome = await wrap(
    async (_c, next) => Promise.all([next(), next()]),
    async () => void calls++,
  ).run({});
  expect(outcome).toMatchObject({ error: { code: 'PW_INVALID_NEXT' }, handler: 'outer' });
  expect(calls).toBe(1);

  let kept;
  wrap(
    (_c, next) => void (kept = next),
    () => {},
  ).runSync({});
  expect(thrownBy(kept).code).toBe('PW_INVALID_NEXT');
});

describe.each([
  ['synchronous', (work) => (_c, next) => work(next(), next)],
  ['async', (work) => async (_c, next) => work(await next(), next)],
])('once the rest has run to its end, a handler that is %s', (_name, then) => {
  const run = (work) => wrap(then(work), () => {}).run({});

  it('may still reject', async () => {
    expect(await run(() => reject('no'))).toMatchObject({ status: 'rejected', reason: 'no', handler: 'outer' });
  });

  it('may return a promise of the result', async () => {
    expect(await run(() => Promise.resolve('late'))).toMatchObject({ ok: true, value: 'late' });
  });

  it('may not call next() after returning', async () => {
    const { value: kept } = await run((_value, next) => next);
    expect(thrownBy(kept).code).toBe('PW_INVALID_NEXT');
  });
});

it("keeps the rest's result where a handler outlasts a next() that it forgot", async () => {
  const chain = createChain()
    .addLast({ around: async (_c, next) => void (next(), await nextTurn()) })
    .addLast({ around: async (_c, next) => (await next()) ?? 'inner' });
  expect(await chain.run({})).toMatchObject({ ok: true, value: 'inner' });
});

describe.each([
  ['returns at once', (_c, next) => void next()],
  ['is async and returns at once', async (_c, next) => void next()],
  ['outlasts the rest', async (_c, next) => (void next(), sleep(30))],
])('a forgotten await in a handler that %s', (_name, around) => {
  it('still waits for the rest', async () => {
    expect(await wrap(around, async () => sleep(5, finish('late'))).run({})).toMatchObject({ value: 'late' });
  });

  it.each([
    [
      'at once',
      () => {
        throw error;
      },
    ],
    [
      'later',
      async () => {
        await sleep(5);
        throw error;
      },
    ],
  ])('still reports an error thrown %s', async (_when, rest) => {
    expect(await wrap(around, rest).run({})).toMatchObject({ status: 'failed', error, handler: 'rest' });
  });
});

// As text, since a compiler would tidy these.
describe('a handler whose text only looks as if it awaits each next()', () => {
  const failing = async () => {
    await nextTurn();
    throw error;
  };

  it.each([
    'async (c, next) => { if (c.careful) await next(); else next(); await c.outlast(); }',
    'async (c, next) => { /* await next(); */ next(); await c.outlast(); }',
    'async (c, next) => { // await\n next(); await c.outlast(); }',
    'async (c, next) => { const text = "await next();", go = next; go(); await c.outlast(); }',
    'async (c, next) => { await next().ready; await c.outlast(); }',
    'async (c, next) => { await next()\n["ready"]; await c.outlast(); }',
    'async (c, next) => { await next() /* ; */ ?.ready; await c.outlast(); }',
    'async (c, $) => { if (c.careful) await $(); $(); await c.outlast(); }',
    'async (c, next, run, early = next()) => { await c.outlast(); if (c.careful) await next(); }',
    'async (c, ...next) => { next[0](); await c.outlast(); }',
    'async ({ outlast, next }, go) => { go(); await outlast(); if (next) await next(); }',
    'async (c, next) => { n\\u0065xt(); await c.outlast(); }',
    'async (c, suivé) => { suivé(); await c.outlast(); }',
    'async function (c, next) { arguments[1](); await c.outlast(); }',
    '(async function (c, next) { next(); await c.outlast(); }).bind(null)',
    'new Proxy(async (c, next) => await next(), { apply: (_f, _this, [c, next]) => (next(), c.outlast()) })',
  ])('still has a forgotten one reported: %s', async (source) => {
    const outcome = await wrap(runInThisContext(`(${source})`), failing).run({ outlast: () => sleep(20) });
    expect(outcome).toMatchObject({ status: 'failed', error, handler: 'rest' });
  });

  it('is watched once another function has taken its place', async () => {
    const awaiting = { around: async (_c, next) => await next() };
    const chain = createChain().addLast(awaiting).addLast('rest', failing);
    expect(await chain.run({})).toMatchObject({ status: 'failed', error });

    awaiting.around = async (_c, next) => void (next(), await sleep(20));
    expect(await chain.run({})).toMatchObject({ status: 'failed', error, handler: 'rest' });
    awaiting.around = (_c, next) => next().catch(() => 'recovered');
    expect(await chain.run({})).toMatchObject({ ok: true, value: 'recovered' });
  });
});

it('lets a handler that awaits each next() recover, and drop the result', async () => {
  const around = async (_c, next) => {
    try {
      await next();
    } catch {
      return 'recovered';
    }
  };
  expect(await wrap(around, () => Promise.reject(error)).run({})).toMatchObject({ ok: true, value: 'recovered' });
  expect(await wrap(around, async () => finish(1)).run({})).toMatchObject({ ok: true, value: undefined });
});

function nested(depth, around) {
  const chain = createChain();
  for (let index = 0; index < depth; index++) chain.addLast({ around });
  return chain.addLast(() => finish(0));
}

it('nests 500 deep', async () => {
  expect(await nested(500, async (_c, next) => (await next()) + 1).run({})).toMatchObject({ value: 500 });
});

it('turns a synchronous stack overflow into a failed run', () => {
  const outcome = nested(20_000, (_c, next) => next()).runSync({});
  expect(outcome).toMatchObject({ status: 'failed', error: expect.any(RangeError) });
});
