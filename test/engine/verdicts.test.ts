import { breakOut, createChain, createKey, finish, reject } from 'pipeweave';
import { describe, expect, it } from 'vitest';
import { deferred, quietLogger, thrownBy } from '../support/app';

const timings = {
  synchronous: (work) => work,
  async: (work) => async () => work(),
  'promise-returning': (work) => () => Promise.resolve().then(work),
  'thenable-returning': (work) => () => {
    const promise = Promise.resolve().then(work);
    return { then: promise.then.bind(promise) };
  },
};

describe.each(Object.entries(timings))('the verdict of a %s handler', (_name, timed) => {
  async function run(work) {
    let reached = false;
    const chain = createChain()
      .addLast('judge', timed(work))
      .addLast(() => void (reached = true));
    return { ...(await chain.run({})), reached };
  }

  it.each([undefined, true])('%s goes on', async (verdict) => {
    expect(await run(() => verdict)).toMatchObject({
      status: 'completed',
      ok: true,
      handler: undefined,
      reached: true,
    });
  });

  it.each([undefined, 0, null, false, ''])('finish(%s) stops the chain', async (value) => {
    expect(await run(() => finish(value))).toMatchObject({ ok: true, value, handler: 'judge', reached: false });
  });

  it('false and reject() reject', async () => {
    const rejected = { status: 'rejected', ok: false, handler: 'judge', reached: false };
    expect(await run(() => false)).toMatchObject({ ...rejected, reason: undefined });
    expect(await run(() => reject({ why: 1 }))).toMatchObject({ ...rejected, reason: { why: 1 } });
  });

  it.each([new Error('broken'), undefined, 'text'])('a throw of %s fails with that very value', async (error) => {
    const outcome = await run(() => {
      throw error;
    });
    expect(outcome).toMatchObject({ status: 'failed', ok: false, handler: 'judge', reached: false });
    expect(outcome.error).toBe(error);
  });

  it.each([null, 0, 'yes', { kind: 'finish' }, breakOut()])('%j does not pass for a yes', async (verdict) => {
    expect(await run(() => verdict)).toMatchObject({ error: { code: 'PW_BAD_VERDICT' }, reached: false });
  });
});

describe('after and compensate', () => {
  const traced = (name, extra = {}) => ({
    name,
    handle: (log) => void log.push(name),
    after: (log, outcome) => void log.push(`after ${name} ${outcome.status}`),
    compensate: (log) => void log.push(`undo ${name}`),
    ...extra,
  });

  it('undoes what succeeded and then tells what was entered, last first', () => {
    const log = [];
    const chain = createChain().addLast(traced('a')).addLast(traced('b'));
    chain.addLast(traced('c', { handle: () => false })).addLast(traced('d'));
    chain.runSync(log);
    expect(log).toEqual(['a', 'b', 'undo b', 'undo a', 'after c rejected', 'after b rejected', 'after a rejected']);
  });

  it('lists and logs their errors, which hide nothing and skip nothing', async () => {
    const [first, inUndo, inAfter] = [new Error('first'), new Error('undo'), new Error('after')];
    const [log, logger] = [[], quietLogger()];
    const outcome = await createChain({ logger })
      .addLast(traced('a'))
      .addLast(traced('b', { compensate: () => Promise.reject(inUndo), after: () => Promise.reject(inAfter) }))
      .addLast(() => Promise.reject(first))
      .run(log);
    expect(outcome).toMatchObject({ error: first, suppressed: [inUndo, inAfter] });
    expect(log).toEqual(['a', 'b', 'undo a', 'after a failed']);
    expect(logger.entries.map(({ details }) => details.err)).toEqual([inUndo, inAfter]);
  });
});

describe('a run', () => {
  it('shares nothing with 1,000 others that overlap it', async () => {
    const KEY = createKey<number>('n');
    const chain = createChain<{ n: number }>()
      .addLast(({ n }, run) => run.set(KEY, n))
      .addLast(({ n }) => new Promise((resolve) => setTimeout(resolve, n % 7)))
      .addLast((_context, run) => finish([run.get(KEY), run.id]));
    const outcomes = await Promise.all(Array.from({ length: 1000 }, (_, n) => chain.run({ n })));
    expect(outcomes.map(({ value }) => value[0])).toEqual([...outcomes.keys()]);
    expect(new Set(outcomes.map(({ value }) => value[1])).size).toBe(1000);
  });

  it('works again after a rejection', () => {
    const chain = createChain<boolean>().addLast((ok) => ok);
    expect([false, true, false].map((ok) => chain.runSync(ok).ok)).toEqual([false, true, false]);
  });

  it.each([
    ['synchronous', (tally) => void tally.n++],
    ['async', async (tally) => void tally.n++],
  ])('passes 10,000 %s handlers without overflowing the stack', async (_name, step) => {
    const chain = createChain();
    for (let index = 0; index < 10_000; index++) chain.addLast(step);
    const tally = { n: 0 };
    expect((await chain.run(tally)).ok).toBe(true);
    expect(tally.n).toBe(10_000);
  });

  it("is cancelled between steps by the caller's signal", async () => {
    const [controller, reason, log] = [new AbortController(), new Error('enough'), []];
    const outcome = await createChain()
      .addLast({ handle: () => controller.abort(reason), compensate: (_c, run) => log.push(run.signal.aborted) })
      .addLast(() => void log.push('reached'))
      .run({}, { signal: controller.signal });
    expect(outcome).toMatchObject({ status: 'failed', error: reason });
    expect(log).toEqual([false]);
  });
});

describe('runSync', () => {
  it('refuses an async handler before any handler runs', () => {
    const log = [];
    const chain = createChain()
      .addLast(() => void log.push('ran'))
      .addLast('slow', async () => {});
    expect(thrownBy(() => chain.runSync({}))).toMatchObject({
      code: 'PW_ASYNC_HANDLER',
      message: expect.stringContaining('slow'),
    });
    expect(log).toEqual([]);
  });

  it("refuses a plain function's promise, starts nothing more, and still undoes", async () => {
    const [log, undone] = [[], deferred()];
    const chain = createChain()
      .addLast('sly', { handle: () => Promise.resolve(), compensate: () => undone.resolve() })
      .addLast(() => void log.push('reached'));
    expect(thrownBy(() => chain.runSync({})).message).toContain('sly returned a promise');
    await undone.promise;
    expect(log).toEqual([]);
  });
});

it('generates code exactly where the runtime allows it', ({ task }) => {
  const { error } = createChain()
    .addLast(() => {
      throw new Error('here');
    })
    .runSync({});
  expect(error.stack.includes('eval at')).toBe(task.file.projectName !== 'no-codegen');
});

it('keeps names out of generated code', () => {
  const name = '"`\'; throw 1; /* ${x}\n';
  expect(
    createChain({ name })
      .addLast(name, () => false)
      .runSync({}),
  ).toMatchObject({ handler: name });
});
