import {
  attempt,
  breakOut,
  choose,
  Component,
  createKey,
  finish,
  forEach,
  loop,
  parallel,
  PipelineExecutor,
  reject,
  retry,
  route,
  timeout,
  when,
} from 'pipeweave';
import { expect, it } from 'vitest';
import { problemsOf, start } from '../support/app';
import { tableOf } from '../support/routes';
import { boom, fail, run, runSync, say, undoable } from './steps';

it('branches with when and choose', async () => {
  const pick = (name, otherwise?) => choose(() => name, { a: [say('a')], 1: [say('one')] }, otherwise);
  const steps = [
    when(() => true, [say('yes')], [fail]),
    when(() => false, [fail], [say('no')]),
    when(() => false, [fail]),
  ];
  expect(runSync(...steps, pick('a'), pick(1), pick('constructor', [say('other')]), pick('z')).log).toEqual([
    'yes',
    'no',
    'a',
    'one',
    'other',
  ]);
  expect((await run([when(async () => false, [fail])])).ok).toBe(true);
});

it('ends the whole run with a verdict from inside', () => {
  expect(
    runSync(
      when(() => true, [loop([() => finish(7)])]),
      fail,
    ),
  ).toMatchObject({ ok: true, value: 7 });
});

it('counts passes, and breaks out to a label', () => {
  const pass = (log, { pass: n }) => void log.push(n);
  const inner = loop([pass, (log, { pass: n }) => (log.length > 4 ? breakOut('outer') : n < 2 || breakOut())]);
  expect(runSync(loop([pass, inner], { label: 'outer' }), pass).log).toEqual([1, 1, 2, 2, 1, 0]);
  expect(runSync(loop([() => breakOut('typo')])).error.code).toBe('PW_BAD_VERDICT');
});

it('allows max passes and no more, and Infinity lifts it', () => {
  const upTo = (n, max?) => runSync(loop([say('x')], { while: (log) => log.length < n, max }));
  expect([upTo(10).ok, upTo(50_000, Infinity).ok]).toEqual([true, true]);
  expect(upTo(11)).toMatchObject({ error: { code: 'PW_TOO_MANY_LOOPS' }, log: { length: 10 } });
});

it('undoes passes two and one when pass three fails, each with its own item', () => {
  const OUTER = createKey<string>('outer');
  const step = {
    handle: (_log, { item }) => item !== 'c',
    compensate: (log, r) => log.push(`${r.get(OUTER)}${r.pass}${r.item}`),
  };
  expect(runSync(forEach(['x'], [forEach(() => new Set('abcd'), [step])], { as: OUTER })).log).toEqual(['x2b', 'x1a']);
});

it('walks an async iterable, closes it on breakOut, and refuses what is no list', async () => {
  async function* items(log) {
    try {
      yield* [1, 2, 3];
    } finally {
      log.push('closed');
    }
  }
  expect((await run([forEach(items, [(log, { item }) => (log.push(item), item < 2 || breakOut())])])).log).toEqual([
    1,
    2,
    'closed',
  ]);
  expect(runSync(forEach(() => 'text', [])).error.message).toContain('not string');
});

it('catches throws but not rejections, and always runs finally', async () => {
  const guard = (step, always = say('finally')) =>
    attempt([step], { catch: [(log, { error }) => void log.push(error)], finally: [always] });
  expect(runSync(guard(fail), say('on'))).toMatchObject({ ok: true, log: [boom, 'finally', 'on'] });
  expect(runSync(guard(() => reject('no')))).toMatchObject({ status: 'rejected', log: ['finally'] });
  expect(runSync(guard(() => false, fail))).toMatchObject({ status: 'rejected', suppressed: [boom] });
  const controller = new AbortController();
  const cancelled = attempt([() => controller.abort(), fail], { catch: [say('catch')], finally: [say('finally')] });
  expect(await run([cancelled], { signal: controller.signal })).toMatchObject({ status: 'failed', log: ['finally'] });
});

it('injects and checks nested classes, in routes and woven methods, and stays synchronous', async () => {
  @Component()
  class Tally {
    n = 0;
  }
  @Component({ deps: [Tally] })
  class Count {
    constructor(readonly tally) {}
    handle() {
      this.tally.n++;
    }
  }
  class Job {
    work() {
      return 'done';
    }
  }
  const flow = when(
    () => true,
    [retry([timeout(60_000, [parallel([Count, attempt([forEach([1, 2], [Count])])])])], { attempts: 2 })],
  );
  const table = tableOf(route(Job, [flow]), route(Job, 'work', [flow]));
  expect(await problemsOf({ components: [table] })).toMatchObject([
    { kind: 'missing-provider', path: ['Count', 'Tally'] },
  ]);
  const app = await start({ components: [table, Tally] });
  expect([app.get(PipelineExecutor).runSync(new Job()).ok, app.get(Job).work(), app.get(Tally).n]).toEqual([
    true,
    'done',
    6,
  ]);
});

it('retries synchronous steps at once, undoing each failed attempt, but never a rejection', () => {
  expect(runSync(retry([undoable('a'), fail], { attempts: 2 }))).toMatchObject({
    error: boom,
    log: ['a', 'undo a', 'a', 'undo a'],
  });
  expect(runSync(retry([undoable('a'), () => false], { attempts: 2 })).log).toEqual(['a', 'undo a']);
});

it.each([
  () => retry([], { attempts: 0 }),
  () => loop([], { maximum: 1 }),
  () => timeout(NaN, []),
  () => when(true, []),
  () => attempt(fail),
])('refuses %s', (make) => expect(make).toThrow(expect.objectContaining({ code: 'PW_INVALID_OPTION' })));

it.each([Symbol.iterator, Symbol.asyncIterator])('keeps the first ending when closing a %s throws', async (kind) => {
  const closing = new Error('closing');
  const cursor = () => ({
    [kind]: () => ({
      next: () => ({ value: 1 }),
      return() {
        throw closing;
      },
    }),
  });
  expect(await run([forEach(cursor, [fail])])).toMatchObject({ error: boom, suppressed: [closing] });
  expect(await run([forEach(cursor, [() => reject('no')])])).toMatchObject({ reason: 'no', suppressed: [closing] });
  expect(await run([forEach(cursor, [() => breakOut()])])).toMatchObject({ error: closing, suppressed: [] });
});

it.each([
  parallel([async () => breakOut(), async () => finish(7)]),
  attempt([() => breakOut()], { finally: [() => finish(7)] }),
])('does not lose a finish to an earlier breakOut (%#)', async (step) => {
  expect(await run([loop([step]), say('never')])).toMatchObject({ value: 7, log: [] });
});
