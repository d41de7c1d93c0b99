import { setTimeout as sleep } from 'node:timers/promises';
import {
  Component,
  createDecorator,
  createToken,
  finish,
  Pipeline,
  provide,
  reject,
  retry,
  Service,
  timeout,
  Use,
  Validate,
} from 'pipeweave';
import { RolesAllowed, runAs } from 'pipeweave/security';
import { replaceDecorator, testApplication } from 'pipeweave/testing';
import { beforeEach, describe, expect, it } from 'vitest';
import { z } from 'zod';
import { problemsOf, start, thrownBy } from '../support/app';

let log: string[];
beforeEach(() => void (log = []));
const note = (text) => () => void log.push(text);
const Noted = createDecorator('Noted', {}, (text: string) => note(text));
const messagesOf = async (options) => (await problemsOf(options)).map(({ message }) => message);

@Component()
class Metrics {
  counts = [];
}

const Counted = createDecorator('Counted', { deps: [Metrics] }, (options: { name: string }, metrics, method) => {
  log.push(`made for ${method.service.name}.${method.name}${method.async ? ', async' : ''}`);
  return { after: (_call, outcome) => void metrics.counts.push(`${options.name} ${outcome.status}`) };
});

@Service()
class Orders {
  @Counted({ name: 'place' })
  async place(item: string) {
    if (!item) throw new Error('empty');
    return item;
  }

  @Counted({ name: 'total' })
  total() {
    return 3;
  }
}

it('makes a step once for each method at start-up, with its dependencies, and leaves the method alone', async () => {
  const app = await start({ components: [Orders, Metrics] });
  expect(log).toEqual(['made for Orders.place, async', 'made for Orders.total']);
  const orders = app.get(Orders);
  expect([orders.total(), await orders.place('tea'), new Orders().total()]).toEqual([3, 'tea', 3]);
  await expect(orders.place('')).rejects.toThrow('empty');
  expect(app.get(Metrics).counts).toEqual(['total completed', 'place completed', 'place failed']);
  expect(log).toHaveLength(2);
  expect(app.describe().chains[0].steps[0]).toMatchObject({
    name: 'Counted',
    layer: 'decorator',
    hooks: ['after'],
    reason: '@Counted on the method',
    location: { file: import.meta.filename },
  });
});

it('runs for a call that a constructor makes during start-up', async () => {
  const TOTAL = createToken<number>('total');
  const providers = [provide(TOTAL, { deps: [Orders], useFactory: (orders) => orders.total() })];
  const app = await start({ components: [Orders, Metrics], providers });
  expect([app.get(TOTAL), app.get(Metrics).counts]).toEqual([3, ['total completed']]);
});

it('runs on what a factory gives under a plain token', async () => {
  const ORDERS = createToken<Orders>('orders');
  const app = await start({ components: [Metrics], providers: [provide(ORDERS, { useFactory: () => new Orders() })] });
  expect(log).toHaveLength(2);
  expect([app.get(ORDERS).total(), app.get(Metrics).counts]).toEqual([3, ['total completed']]);
});

it('checks its dependencies with the rest of the graph', async () => {
  expect(await messagesOf({ components: [Orders] })).toEqual([
    expect.stringContaining('@Counted on Orders.place needs Metrics'),
    expect.stringContaining('@Counted on Orders.total needs Metrics'),
  ]);
  expect(log).toEqual([]);
});

it('takes its options and dependencies from its arguments, and may give a class', async () => {
  const GREETING = createToken<string>('greeting');
  @Component({ deps: [GREETING] })
  class Greet {
    constructor(readonly greeting) {}
    onStart = note('started');
    handle() {
      log.push(this.greeting);
    }
  }
  const Says = createDecorator(
    'Says',
    { options: (token, times = 1) => ({ token, times }), deps: ({ token }) => [token] },
    ({ times }, word) => [note(word.repeat(times)), Greet],
  );
  class Door {
    @Says(GREETING, 2) open() {}
  }
  (await start({ components: [Door], providers: [provide(GREETING, { useValue: 'hi' })] })).get(Door).open();
  expect(log).toEqual(['started', 'hihi', 'hi']);
});

it('orders the layers, wherever the decorators are written', async () => {
  const Guard = createDecorator('Guard', { layer: 'guard' }, () => note('guard'));
  @Service()
  @Noted('never: the method has its own')
  @Use(note('class'))
  class Shop {
    @Noted('top')
    @Validate(z.string().refine(() => log.push('check')))
    @Use(note('middle 1'), note('middle 2'))
    @Guard()
    @Noted('bottom')
    buy(_item: string) {
      log.push('body');
    }
  }
  @Pipeline({ service: Shop, method: 'buy', order: 1 })
  class Own {
    handle() {
      log.push('own');
    }
  }
  @Pipeline({ service: '*', method: '*', order: 1 })
  class Wide {
    handle() {
      log.push('wide');
    }
  }
  const app = await start({ components: [Shop, Own, Wide] });
  app.get(Shop).buy('tea');
  expect(log).toEqual(['wide', 'guard', 'check', 'class', 'top', 'middle 1', 'middle 2', 'bottom', 'own', 'body']);
  expect([...new Set(app.describe().chains[0].steps.map(({ layer }) => layer))]).toEqual([
    'wide',
    'guard',
    'check',
    'decorator',
    'handler',
    undefined,
  ]);
});

describe('on classes and overrides', () => {
  @Noted('base class')
  abstract class Base {
    inherited() {}
    @Noted('base method') kept() {}
    @Noted('base method') redone() {}
  }
  @Service()
  @Noted('class')
  class Sub extends Base {
    plain() {}
    override kept() {}
    @Noted('override') override redone() {}
    _private() {}
    onStart() {}
    get size() {
      return 1;
    }
  }

  it.each([
    ['plain', ['class']],
    ['inherited', ['class']],
    ['kept', ['base method']],
    ['redone', ['override']],
    ['_private', []],
    ['onStart', []],
  ])('gives %s the nearest', async (method, expected) => {
    (await start({ components: [Sub] })).get(Sub)[method]();
    expect(log).toEqual(expected);
  });

  it("lets a method's guard take the place of its class's, but no subclass lift one", async () => {
    @RolesAllowed('admin')
    class Ledger {
      purge() {}
      @RolesAllowed('clerk') read() {}
    }
    @RolesAllowed('guest')
    class Lax extends Ledger {
      @RolesAllowed('guest') override purge() {}
    }
    const allowed = async (type, method, ...roles) => {
      const service = (await start({ components: [type] })).get(type);
      try {
        runAs({ name: 'ana', roles }, () => service[method]());
        return true;
      } catch {
        return false;
      }
    };
    expect([await allowed(Ledger, 'read', 'clerk'), await allowed(Ledger, 'purge', 'clerk')]).toEqual([true, false]);
    expect([await allowed(Lax, 'purge', 'guest'), await allowed(Lax, 'purge', 'guest', 'admin')]).toEqual([
      false,
      true,
    ]);
    expect([await allowed(Lax, 'read', 'clerk'), await allowed(Lax, 'read', 'guest')]).toEqual([false, false]);
  });
});

describe('method.rest', () => {
  const Again = createDecorator('Again', {}, (attempts: number, { rest }) => retry([rest], { attempts }));
  const Limited = createDecorator('Limited', {}, (ms: number, { rest }) => timeout(ms, [rest]));

  it.each([false, true])('lets a flow step hold the handlers and the body (ambient: %s)', async (ambient) => {
    let calls = 0;
    class Flaky {
      @Again(3)
      @Use({ handle: note('do'), compensate: note('undo') })
      fetch() {
        if (++calls < 3) throw new Error('again');
        return calls;
      }

      @Limited(60_000)
      @Again(2)
      @Use({ around: async (_call, next) => `<${await next()}>` })
      async wrapped() {
        return 'value';
      }

      @Limited(5)
      async slow() {
        await sleep(50);
      }
    }
    const flaky = (await start({ components: [Flaky], ambient })).get(Flaky);
    expect([flaky.fetch(), log]).toEqual([3, ['do', 'undo', 'do', 'undo', 'do']]);
    expect(await flaky.wrapped()).toBe('<value>');
    await expect(flaky.slow()).rejects.toMatchObject({ code: 'PW_TIMEOUT' });
  });

  it('is refused around a generator, whose body it would not reach', async () => {
    class Pages {
      @Again(2) *all() {}
    }
    expect(await messagesOf({ components: [Pages] })).toEqual([
      expect.stringContaining('@Again cannot wrap the work of Pages.all'),
    ]);
  });
});

describe('a synchronous method', () => {
  const Slow = createDecorator('Slow', {}, () => async () => {});
  const Late = createDecorator('Late', { deps: [Metrics] }, () => ({ after: async () => {} }));
  const Says = createDecorator('Says', { deps: [Metrics], async: true }, () => () => {});

  it.each([Slow, Late, Says])('is never made async by $name', async (Decorated) => {
    @Decorated()
    class Mixed {
      one() {}
      async two() {}
      three() {}
    }
    expect(await messagesOf({ components: [Mixed, Metrics] })).toEqual([
      `@${Decorated.name} is async, and would make these methods return a promise: Mixed.one, Mixed.three. Declare them async, or move the decorator to the methods that are.`,
    ]);
  });
});

describe('mistakes', () => {
  it.each([
    [() => JSON.parse('{'), '@Bad on Broken.go failed: '],
    [() => undefined, 'Its function returned nothing.'],
    [async () => note('x'), 'Its function returned a promise.'],
    [() => ({ handel() {} }), 'has neither handle() nor around()'],
    [() => ({ handel() {}, after() {} }), 'has neither handle() nor around()'],
    [
      () =>
        class Field {
          around = (_call, next) => next();
          after() {}
        },
      'an arrow-function field cannot be seen',
    ],
  ])('stop start-up: %s', async (make, message) => {
    const Bad = createDecorator('Bad', {}, make);
    class Broken {
      @Bad() go() {}
    }
    expect(await messagesOf({ components: [Broken] })).toEqual([expect.stringContaining(message)]);
  });

  it('are refused where they are written', () => {
    const onMethod = (decorator) => decorator({}, 'go', { value() {} });
    expect(() => onMethod(Noted)).toThrow('Write @Noted() with its parentheses.');
    expect(() => onMethod(Use)).toThrow('Write @Use() with its parentheses.');
    expect(() => Noted(class {})).toThrow('Write @Noted() with its parentheses.');
    expect(() => Validate(z.string())(class Users {})).toThrow('which the class Users is not');
    expect(() => Noted('x')(class {}, 'go', { value() {} })).toThrow('not static');
    expect(() => Use()).toThrow('at least one step');
    expect(() => createDecorator('Bad', { dep: [] }, note)).toThrow('dep');
    expect(() => createDecorator('Bad', note)).toThrow('takes a name, settings and a function');
  });
});

it('injects and checks the classes of @Use, and lets its around wrap the body', async () => {
  @Component({ deps: [Metrics] })
  class Price {
    constructor(readonly metrics) {}
    around(call, next) {
      return call.args[0] < 0 ? reject('negative') : next() * 2;
    }
  }
  class Till {
    @Use(Price) ring(amount) {
      return amount + 1;
    }
  }
  const till = (await start({ components: [Till, Metrics] })).get(Till);
  expect([till.ring(1), thrownBy(() => till.ring(-1)).reason]).toEqual([4, 'negative']);
  expect(await messagesOf({ components: [Till] })).toEqual([expect.stringContaining('Price needs Metrics')]);
});

describe('in tests', () => {
  it('can be left out, with what it needs', async () => {
    await using app = await testApplication({ components: [Orders], omit: [Counted] });
    expect([app.get(Orders).total(), app.describe().chains, log]).toEqual([3, [], []]);
  });

  it('can be replaced', async () => {
    await using app = await testApplication({
      components: [Orders],
      replace: [replaceDecorator(Counted, () => finish(7))],
    });
    expect(app.get(Orders).total()).toBe(7);
  });

  it('still makes its step only once', async () => {
    const Once = createDecorator('Once', {}, () => (log.push('made'), []));
    class Both {
      @Once() @Noted('never') go() {}
    }
    await using app = await testApplication({ components: [Both], omit: [Noted] });
    app.get(Both).go();
    expect(log).toEqual(['made']);
  });

  it('must be one that the application has', async () => {
    await expect(testApplication({ components: [Orders, Metrics], omit: [Noted] })).rejects.toThrow(
      'no class of this application has it',
    );
    expect(() => replaceDecorator(Noted('x'))).toThrow('Cached, not Cached(...)');
  });
});
