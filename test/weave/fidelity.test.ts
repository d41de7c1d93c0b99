import { mock } from 'node:test';
import { Bean, Configuration, finish, provide, reject, Validate } from 'pipeweave';
import ts from 'typescript';
import { describe, expect, it, vi } from 'vitest';
import { z } from 'zod';
import { problemsOf, quietLogger, start, thrownBy } from '../support/app';
import { handler, PASS, woven } from './support';

describe.each(['constructed', 'made by a factory'])('the method of an instance that is %s', (how) => {
  async function instanceOf(type, members = PASS) {
    @Configuration()
    class Factory {
      @Bean(type)
      make() {
        return new type();
      }
    }
    const components = [handler(type, 'purge', members), ...(how === 'constructed' ? [] : [Factory])];
    return (await start({ components })).get<any>(type);
  }

  it('keeps its name, length, properties and metadata', async () => {
    class Reports {
      purge(_from, _to) {}
    }
    const original = Object.assign(Reports.prototype.purge, { label: 'Purge', [Symbol.for('tag')]: 1 });
    Reflect.defineMetadata('scopes', ['admin'], original);
    const { purge } = await instanceOf(Reports);
    expect([purge.name, purge.length, { ...purge }]).toEqual(['purge', 2, { ...original }]);
    expect(Reflect.getOwnMetadata('scopes', purge)).toEqual(['admin']);
    Reflect.defineMetadata('late', true, original);
    expect(Reflect.getMetadata('late', purge)).toBe(true);
  });

  it('calls a spy on the prototype after its handlers, until that is restored', async () => {
    class Reports {
      purge(days) {
        return days;
      }
    }
    const reports = await instanceOf(Reports, { handle: (call) => void call.args[0]++ } as never);
    expect(reports.purge(1)).toBe(2);
    const spy = vi.spyOn(Reports.prototype, 'purge').mockReturnValue('mocked');
    expect([reports.purge(1), spy.mock.calls]).toEqual(['mocked', [[2]]]);
    spy.mockRestore();
    expect(reports.purge(1)).toBe(2);
  });
});

describe('a stand-in', () => {
  class Mailer {
    send() {}
  }
  const standIn = async (send, members: object = PASS) => {
    const providers = [provide(Mailer, { useValue: { send } })];
    return (await woven(Mailer, 'send', [members], { providers })).send;
  };

  it('keeps a mock that can be programmed and asked', async () => {
    const send = await standIn(vi.fn());
    send.mockReturnValue('sent');
    expect(send('ada')).toBe('sent');
    expect(send).toHaveBeenCalledExactlyOnceWith('ada');

    const proxied = await standIn(mock.fn());
    proxied();
    expect(proxied.mock.callCount()).toBe(1);
  });

  it('whose own method is async gives a promise on an early ending', async () => {
    const send = await standIn(async () => {}, { handle: () => reject('no') });
    await expect(send()).rejects.toMatchObject({ reason: 'no' });
  });
});

describe('a method is known to be async', () => {
  const Traced = (prototype, key, descriptor) => {
    const inner = descriptor.value;
    descriptor.value = function (...args) {
      return inner.apply(this, args);
    };
  };
  const wrap = (type) => {
    const descriptor = Object.getOwnPropertyDescriptor(type.prototype, 'quote');
    Traced(type.prototype, 'quote', descriptor);
    Object.defineProperty(type.prototype, 'quote', descriptor);
    return type;
  };
  /** Makes a class from text, so that no compiler of ours has had its way with it. */
  async function classOf(members, target = ts.ScriptTarget.ES2022) {
    const source = `export class Prices { ${members} }`;
    const { outputText } = ts.transpileModule(source, { compilerOptions: { target, module: ts.ModuleKind.ES2022 } });
    return (await import(`data:text/javascript,${encodeURIComponent(outputText)}`)).Prices;
  }
  const givesPromise = async (type) =>
    (await woven(type, 'quote', [{ handle: () => finish(0) }])).quote() instanceof Promise;

  it.each([
    [true, 'async quote(a = { b: (1) }) {}'],
    [true, 'other() { return `${{ a: /[}]/ }}}`; } static quote() {} async "quote"() {}'],
    [false, 'quote() { return { async quote() {} }; }'],
    [false, '/* async quote() {} */ note = "async quote() {"; quote() {}'],
    [false, 'static async quote() {} quote() {}'],
    [false, 'async quoteAll() {} quote() { return async () => {}; }'],
  ])('(%s) behind a wrapper, or for an old target, with %s', async (expected, members) => {
    const old = ts.ScriptTarget.ES2016;
    const types = [
      wrap(await classOf(members)),
      await classOf(members, old),
      wrap(await classOf(`${members} //\n;`, old)),
    ];
    for (const type of types) expect(await givesPromise(type)).toBe(expected);
  });

  it('by a declared Promise, and by the method that it overrides', async () => {
    class Prices {
      quote() {
        return Promise.resolve(1);
      }
    }
    class Rounded extends Prices {
      override quote() {
        return super.quote().then(Math.round);
      }
    }
    expect(await givesPromise(Prices)).toBe(false);
    Reflect.defineMetadata('design:returntype', Promise, Prices.prototype, 'quote');
    expect([await givesPromise(Prices), await givesPromise(Rounded)]).toEqual([true, true]);
  });

  it('and to be a generator, behind a wrapper', async () => {
    const log = [];
    const prices = await woven(wrap(await classOf('*quote() { yield 1; }')), 'quote', [
      { ...PASS, after: () => log.push('after') },
    ]);
    for (const price of prices.quote()) log.push(price);
    expect(log).toEqual([1, 'after']);
  });
});

describe('a step that waits', () => {
  function typed(returns) {
    class Access {
      allows(log = []) {
        log.push('body');
        return false;
      }
    }
    Reflect.defineMetadata('design:returntype', returns, Access.prototype, 'allows');
    return Access;
  }
  const warningsOf = async (type, method, members) => {
    const logger = quietLogger();
    await woven(type, method, [members], { logger });
    return logger.entries.map(({ message }) => message);
  };

  it.each([{ async handle() {} }, { ...PASS, async after() {} }])(
    'stops start-up on a method typed boolean',
    async (members) => {
      expect(await problemsOf({ components: [handler(typed(Boolean), 'allows', members)] })).toMatchObject([
        { message: expect.stringMatching(/Bound is async, but Access.allows is typed boolean.*always counts as true/) },
      ]);
    },
  );

  it('fails the call of one where it shows only then, and the body does not run', async () => {
    const log = [];
    const outcomes = { ...PASS, after: (_call, { status }) => log.push(status) };
    const access = await woven(typed(Boolean), 'allows', [outcomes, { handle: () => Promise.resolve() }]);
    expect(thrownBy(() => access.allows(log))).toMatchObject({ code: 'PW_ASYNC_HANDLER' });
    await vi.waitFor(() => expect(log).toEqual(['failed']));
  });

  it('keeps the body from running when that step is an around that calls next() later', async () => {
    const log = [];
    const outcomes = { ...PASS, after: (_call, { status }) => log.push(status) };
    const late = { around: (_call, next) => Promise.resolve().then(next) };
    const access = await woven(typed(Boolean), 'allows', [outcomes, late]);
    expect(thrownBy(() => access.allows(log))).toMatchObject({ code: 'PW_ASYNC_HANDLER' });
    await vi.waitFor(() => expect(log).toEqual(['failed']));
  });

  it("does the same for a schema's async refinement", async () => {
    const Access = typed(Boolean);
    const descriptor = Object.getOwnPropertyDescriptor(Access.prototype, 'allows');
    Validate(z.any().refine(async () => true))(Access.prototype, 'allows', descriptor);
    const access = (await start({ components: [Access] })).get(Access);
    expect(() => access.allows()).toThrow('any promise counts as true');
  });

  it('is warned of on a method of another type, whose callers may await it', async () => {
    expect(await warningsOf(typed(Number), 'allows', { async handle() {} })).toEqual([
      expect.stringContaining('Access.allows is typed number'),
    ]);
    expect(await warningsOf(typed(Object), 'allows', { async handle() {} })).toEqual([]);
  });

  it("around a generator is refused in a wide handler, and warned of in the method's own", async () => {
    class Rows {
      async *all() {}
    }
    const [problem] = await problemsOf({
      components: [handler(Rows, '*', { around: async (_call, next) => next() })],
    });
    expect(problem.message).toContain('Write async *around() with yield* next()');
    for (const around of [(_call, next) => next(), async (_call, next) => next()]) {
      expect(await warningsOf(Rows, 'all', { around })).toEqual([expect.stringContaining(problem.message)]);
    }
  });
});
