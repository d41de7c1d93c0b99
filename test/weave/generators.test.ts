import { isGeneratorObject } from 'node:util/types';
import { Component, currentRun, finish, reject, RejectedError } from 'pipeweave';
import { describe, expect, it, vi } from 'vitest';
import { quietLogger, start, thrownBy } from '../support/app';
import { node, project } from '../support/project';
import { handler, PASS, woven } from './support';

class Rows {
  *sync(log, work = () => {}) {
    try {
      log.push(yield 1);
      work();
      yield 2;
      return 'end';
    } finally {
      log.push('closed');
    }
  }
  async *async(log, work = () => {}) {
    await null;
    return yield* new Rows().sync(log, work);
  }
}

const logging = {
  handle: ({ args: [log] }) => void log.push('handle'),
  compensate: ({ args: [log] }) => log.push('undone'),
  after: ({ args: [log] }, { status }) => log.push(status),
};
const error = new Error('broken');
const raise = () => {
  throw error;
};
async function all(rows) {
  const found = [];
  for await (const row of rows) found.push(row);
  return found;
}

describe.each([
  ['a generator', 'sync', []],
  ['an async generator', 'async', []],
  ['an async generator behind an async handler', 'async', [{ async handle() {}, async after() {} }]],
])('the run of %s', (_name, method, more) => {
  const rowsWith = (options = {}) => woven(Rows, method, [logging, ...more], options);

  it('starts at the call, and ends with the iteration', async () => {
    const log = [];
    const rows = (await rowsWith())[method](log);
    expect([isGeneratorObject(rows), [...log]]).toEqual([true, ['handle']]);
    const steps = [await rows.next(), await rows.next('sent'), await rows.next(), await rows.next()];
    expect(steps.map(({ value }) => value)).toEqual([1, 2, 'end', undefined]);
    expect(log).toEqual(['handle', 'sent', 'closed', 'completed']);
  });

  it('fails, and is undone, when the body throws', async () => {
    const log = [];
    await expect(all((await rowsWith())[method](log, raise))).rejects.toBe(error);
    expect(log.slice(-3)).toEqual(['closed', 'undone', 'failed']);
  });

  it('ends when the loop is left, even before its first step', async () => {
    const service = await rowsWith();
    const [left, unstarted] = [[], []];
    for await (const _row of service[method](left)) break;
    await service[method](unstarted).return();
    expect(left).toEqual(['handle', 'closed', 'completed']);
    expect(unstarted).toEqual(['handle', 'completed']);
  });

  it('is the ambient run of the body, keeps its scope, and is observed to its end', async () => {
    const log = [];
    @Component({ scope: 'run' })
    class Cursor {
      [Symbol.dispose]() {
        log.push('disposed');
      }
    }
    const components = [Cursor, ...[logging, ...more].map((it, order) => handler(Rows, method, it, { order }))];
    const observers = [{ onRunEnd: ({ outcome }) => log.push(`observed ${outcome.status}`) }];
    const app = await start({ components, observers, ambient: true });
    await all(app.get(Rows)[method](log, () => currentRun().resolve(Cursor)));
    await vi.waitFor(() => expect(log.slice(-4)).toEqual(['closed', 'completed', 'disposed', 'observed completed']));
  });
});

it('ends a synchronous iteration synchronously', async () => {
  const log = [];
  expect([[...(await woven(Rows, 'sync', [logging])).sync(log)], log.at(-1)]).toEqual([[1, 2], 'completed']);
});

it('refuses at the call, or at the first step where a handler is async', async () => {
  const plain = await woven(Rows, 'async', [{ handle: () => reject('no') }]);
  expect(thrownBy(() => plain.async([]))).toBeInstanceOf(RejectedError);
  const log = [];
  const waiting = await woven(Rows, 'async', [logging, { handle: async () => reject('no') }]);
  await expect(all(waiting.async(log))).rejects.toMatchObject({ reason: 'no' });
  expect(log).toEqual(['handle', 'undone', 'rejected']);
});

it('gives what a handler finishes with', async () => {
  const log = [];
  const rows = await woven(Rows, 'sync', [logging, { handle: () => finish([7]) }]);
  expect([rows.sync(log), log]).toEqual([[7], ['handle', 'completed']]);
});

describe('an around that is a generator', () => {
  const doubling = {
    async *around({ args: [log] }, next) {
      log.push('begin');
      try {
        for await (const row of next()) yield row * 2;
      } finally {
        log.push('commit');
      }
    },
  };

  it.each([PASS, { async handle() {} }])('wraps the iteration', async (inner) => {
    const log = [];
    expect(await all((await woven(Rows, 'async', [logging, doubling, inner])).async(log))).toEqual([2, 4]);
    expect(log).toEqual(['handle', 'begin', undefined, 'closed', 'commit', 'completed']);
  });

  it('lets a rejection inside it stay one', async () => {
    const log = [];
    const rows = await woven(Rows, 'async', [logging, doubling, { handle: () => reject('no') }]);
    await expect(all(rows.async(log))).rejects.toMatchObject({ reason: 'no' });
    expect(log.at(-1)).toBe('rejected');
  });
});

it('covers the generator that a plain around makes of the result', async () => {
  function* doubled(rows) {
    for (const row of rows) yield row * 2;
  }
  const log = [];
  const around = (_call, next) => doubled(next());
  const rows = await woven(Rows, 'sync', [logging, { around }], { logger: quietLogger() });
  expect([[...rows.sync(log)], log.slice(-2)]).toEqual([
    [2, 4],
    ['closed', 'completed'],
  ]);
});

it('ends the run of a generator that was dropped, once it is collected', async () => {
  const main = `const { bootstrap, Pipeline } = require('pipeweave');
    class Rows { *all() { try { yield 1; } finally { console.log('closed'); } } }
    class Lock { handle() {} after() { console.log('released'); process.exit(); } }
    Pipeline({ service: Rows, method: 'all' })(Lock);
    bootstrap({ components: [Lock] }).then((app) => {
      app.get(Rows).all().next();
      setInterval(gc, 10);
    });`;
  expect((await node(['--expose-gc', 'main.js'], project({ 'main.js': main }))).stdout).toBe('closed\nreleased\n');
});

it('has no ambient run unless the application asks for one', async () => {
  class Runs {
    *all() {
      yield currentRun();
    }
  }
  expect([...(await woven(Runs, 'all', [{ handle() {} }])).all()]).toEqual([undefined]);
});

it('hands back the cursor that an override gives in place of a generator', async () => {
  class Cursor {
    next = () => ({ done: true, value: undefined });
    [Symbol.iterator] = () => this;
  }
  class Table {
    *all(): Iterable<unknown> {}
  }
  class Remote extends Table {
    override all() {
      return new Cursor();
    }
  }
  expect((await woven(Remote, 'all', [{ handle() {} }])).all()).toBeInstanceOf(Cursor);
});

it('lets go of a service that keeps its own generator, once that has ended', async () => {
  const main = `const { bootstrap, Pipeline, Service } = require('pipeweave');
    class Reader { *all() {} }
    class Lock { handle() {} }
    Service({ scope: 'transient' })(Reader);
    Pipeline({ service: Reader, method: 'all' })(Lock);
    const use = (reader) => {
      reader.current = reader.all();
      reader.current.next();
      return new WeakRef(reader);
    };
    bootstrap({ components: [Reader, Lock] }).then((app) => {
      const reader = use(app.get(Reader));
      setImmediate(() => {
        gc();
        console.log(reader.deref() === undefined);
      });
    });`;
  expect((await node(['--expose-gc', 'main.js'], project({ 'main.js': main }))).stdout).toBe('true\n');
});
