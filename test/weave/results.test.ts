import { runInNewContext } from 'node:vm';
import { attempt, createDecorator, finish, runRecorder } from 'pipeweave';
import { describe, expect, it } from 'vitest';
import { deferred, start } from '../support/app';
import { PASS, woven } from './support';

class Source {
  give(value) {
    return value;
  }
}

/** The shapes of Knex's builder, Prisma's promise and postgres.js's query. Each counts how often it is run. */
const BUILDERS = {
  'a class': (count) =>
    new (class {
      then(done) {
        done(count());
      }
    })(),
  'a literal': (count) => ({ then: (done) => done(count()), [Symbol.toStringTag]: 'PrismaPromise' }),
  'a subclass of Promise': (count) =>
    new (class extends Promise<unknown> {
      then(done): any {
        done(count());
      }
    })(() => {}),
};

describe.each(Object.entries(BUILDERS))('a query builder that is %s', (_name, make) => {
  it.each([
    ['a plain handler', [PASS], {}],
    ['after', [{ ...PASS, after() {} }], {}],
    ['two arounds', [{ around: (_call, next) => next() }, { around: (_call, next) => next(), after() {} }], {}],
    ['finish', [{ around: (_call, next) => next() }, { handle: ({ args }) => finish(args[0]) }], {}],
    ['an observer', [PASS], { observers: [runRecorder()] }],
    ['an ambient run', [PASS], { ambient: true }],
  ])('comes back unrun through %s', async (_name, handlers, options) => {
    let runs = 0;
    const query = make(() => ++runs);
    const prototype = Object.getPrototypeOf(query);
    const result = (await woven(Source, 'give', handlers, options)).give(query);
    await new Promise(setImmediate);
    expect([result === query, Object.getPrototypeOf(query) === prototype, runs]).toEqual([true, true, 0]);
    expect(await result).toBe(1);
  });

  it('may be swapped for another by an around', async () => {
    const other = make(() => expect.unreachable());
    const swap = { around: (_call, next) => next() && other };
    expect((await woven(Source, 'give', [swap])).give(make(() => 1)) === other).toBe(true);
  });

  it('is run, and its rows seen, where the chain is async', async () => {
    const seen = [];
    const source = await woven(Source, 'give', [{ async handle() {}, after: (_call, { value }) => seen.push(value) }]);
    expect([await source.give(make(() => 'rows')), seen]).toEqual(['rows', ['rows']]);
  });
});

it('runs a query builder inside a flow step, which has to see how it ends', async () => {
  const OrEmpty = createDecorator('OrEmpty', {}, (_options: void, { rest }) =>
    attempt([rest], { catch: [() => finish([])] }),
  );
  class Books {
    @OrEmpty()
    all() {
      return { then: (_done, fail) => fail(new Error('down')) };
    }
  }
  expect(await (await start({ components: [Books] })).get(Books).all()).toEqual([]);
});

it('waits for the thenable of an around that calls next() later', async () => {
  const transaction = { around: (_call, next) => ({ then: (done) => setImmediate(() => done(next())) }) };
  expect(await (await woven(Source, 'give', [transaction])).give(7)).toBe(7);
});

describe.each([
  ['of another realm', (promise) => runInNewContext('Promise').resolve(promise)],
  ['of a subclass', (promise) => class extends Promise<unknown> {}.resolve(promise)],
  ['with a member of its own', (promise) => Object.assign(promise, { cancel() {} })],
])('a promise %s', (_name, make) => {
  it('comes back itself where nothing waits for it', async () => {
    const promise = make(Promise.resolve(1));
    expect((await woven(Source, 'give', [PASS])).give(promise) === promise).toBe(true);
  });

  it('settles before after runs', async () => {
    const seen = [];
    const work = deferred<number>();
    const source = await woven(Source, 'give', [{ ...PASS, after: (_call, { value }) => seen.push(value) }]);
    const result = source.give(make(work.promise));
    expect(seen).toEqual([]);
    work.resolve(1);
    expect([await result, seen]).toEqual([1, [1]]);
  });
});
