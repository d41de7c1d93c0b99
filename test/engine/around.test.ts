import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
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
