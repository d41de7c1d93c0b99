// A step may return a promise without being declared async, which start-up cannot see.
import { Component, createDecorator, Service, Use, Validate } from 'pipeweave';
import { describe, expect, it } from 'vitest';
import { deferred, problemsOf, quietLogger, start, thrownBy } from '../support/app';
import { handler } from './support';

describe.each([
  ['a wide handler', false],
  ['a wide handler', true],
  ['a decorator', false],
  ['a decorator', true],
])('%s, with ambient %s', (kind, ambient) => {
  async function setUp(step) {
    const logger = quietLogger();
    const ran: string[] = [];
    @Component({ scope: 'run' })
    class Unit {
      dispose() {
        ran.push('disposed');
      }
    }
    @Service()
    class Stock {
      count() {
        return ran.push('body');
      }
      fetch() {
        return Promise.resolve('fetched');
      }
    }
    if (kind === 'a decorator') Use(step)(Stock);
    const wide = kind === 'a decorator' ? [] : [handler('*', '*', step)];
    const app = await start({ components: [Stock, Unit, ...wide], logger, ambient });
    return { app, stock: app.get(Stock), Unit, ran, messages: () => logger.entries.map(({ message }) => message) };
  }

  it("fails a synchronous call whose verdict would come later, and doesn't run the body", async () => {
    const { app, stock, ran } = await setUp({ handle: () => Promise.reject(new Error('late')) });
    expect(thrownBy(() => stock.count())).toMatchObject({
      code: 'PW_ASYNC_HANDLER',
      message: expect.stringContaining('Stock.count is not declared async'),
    });
    await app.close();
    expect(ran).toEqual([]);
  });

  it('lets after() finish behind a synchronous call, with its scope, and logs its failure', async () => {
    const written = deferred();
    const { app, stock, Unit, ran, messages } = await setUp({
      after(_call, _outcome, run) {
        run.resolve(Unit);
        return written.promise;
      },
    });
    expect([stock.count(), [...ran]]).toEqual([1, ['body']]);
    written.reject(new Error('disk full'));
    await app.close();
    expect([ran, messages()]).toEqual([['body', 'disposed'], [expect.stringMatching(/^A hook of \w+ failed/)]]);
  });

  it('waits for after() where the body has returned a promise', async () => {
    const { stock, ran } = await setUp({ after: () => new Promise(setImmediate).then(() => ran.push('after')) });
    expect([await stock.fetch(), ran]).toEqual(['fetched', ['after']]);
  });

  it('warns once of an around that makes a promise, unless the body has made one too', async () => {
    const { stock, messages } = await setUp({ around: (_call, next) => Promise.resolve(next()) });
    expect(await Promise.all([stock.count(), stock.count(), stock.fetch()])).toEqual([1, 2, 'fetched']);
    expect(messages()).toEqual([expect.stringContaining('the callers of Stock.count get one')]);
  });
});

it('keeps a method synchronous when a wide handler is replaced', async () => {
  @Service()
  class Stock {
    count = 0;
    add() {
      return ++this.count;
    }
  }
  const Audit = handler('*', '*', { after() {} });
  const app = await start({ components: [Stock, Audit] });
  await app.reconfigure((chains) => chains.replace(Audit, { after: () => Promise.resolve() }));
  expect(app.get(Stock).add()).toBe(1);
});

it('warns of a schema that turns out to be async', async () => {
  const schema = { '~standard': { version: 1, vendor: 'test', validate: (value) => Promise.resolve({ value }) } };
  class Stock {
    @Validate(schema as never) has(_item: string): unknown {
      return false;
    }
  }
  const logger = quietLogger();
  expect(await (await start({ components: [Stock], logger })).get(Stock).has('tea')).toBe(false);
  expect(logger.entries.map(({ message }) => message)).toEqual([expect.stringContaining('callers of Stock.has')]);
});

it('refuses an async check of your own on a synchronous method', async () => {
  const Checked = createDecorator('Checked', { layer: 'check' }, () => async () => {});
  class Stock {
    @Checked() has(): unknown {
      return false;
    }
  }
  expect(await problemsOf({ components: [Stock] })).toMatchObject([
    { message: expect.stringContaining('would make this method return') },
  ]);
});
