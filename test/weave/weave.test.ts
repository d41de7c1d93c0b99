import { inspect } from 'node:util';
import { Bean, Component, Configuration, finish, Pipeline, reject, RejectedError, Service } from 'pipeweave';
import { describe, expect, it } from 'vitest';
import { start, thrownBy } from '../support/app';

/** A handler class bound to a method. */
function bind(service, method, handle, options = {}) {
  @Pipeline({ service, method, order: 1, ...options })
  class Bound {}
  Bound.prototype.handle = handle;
  return Bound;
}

class Account {
  #balance = 0;
  get balance() {
    return this.#balance;
  }
  deposit(amount) {
    return (this.#balance += amount);
  }
  depositTwice(amount) {
    this.deposit(amount);
    return this.deposit(amount);
  }
  async close() {
    return 'closed';
  }
}

const double = (call) => void (call.args[0] *= 2);
const accountWith = async (...components) => (await start({ components })).get(Account);

@Configuration()
class Factory {
  @Bean(Account)
  account() {
    return new Account();
  }
}

describe.each([
  ['a class', []],
  ["a factory's instance", [Factory]],
])('%s', (_name, extra) => {
  it('keeps #private, getters and instanceof, and runs the chain for a self-call', async () => {
    const account = await accountWith(bind(Account, 'deposit', double), ...extra);
    expect([account.depositTwice(1), account.balance, account instanceof Account]).toEqual([4, 4, true]);
    expect(new Account().deposit(1)).toBe(1);
  });

  it('runs no handler when awaited or logged', async () => {
    let calls = 0;
    const account = await accountWith(
      bind(Account, ['deposit', 'close'], () => void calls++),
      ...extra,
    );
    expect(await account).toBe(account);
    expect([inspect(account), JSON.stringify(account), calls]).toEqual(['Account {}', '{}', 0]);
  });

  it('shares nothing between two applications', async () => {
    const first = await accountWith(bind(Account, 'deposit', double), ...extra);
    const second = await accountWith(
      bind(Account, 'deposit', () => finish(-1)),
      ...extra,
    );
    expect([first.deposit(1), second.deposit(1)]).toEqual([2, -1]);
  });
});

it('leaves a method with no handlers exactly as it was', async () => {
  expect((await accountWith(bind(Account, 'deposit', double))).close).toBe(Account.prototype.close);
});

describe("a woven method's caller", () => {
  const error = new Error('mine');
  const raise = () => {
    throw error;
  };

  it('gets each verdict synchronously', async () => {
    const account = await accountWith(bind(Account, 'deposit', ({ args: [verdict] }) => verdict()));
    for (const value of [undefined, 0, null]) expect(account.deposit(() => finish(value))).toBe(value);
    expect(account.deposit(() => false)).toBe(false);
    expect(thrownBy(() => account.deposit(raise))).toBe(error);
    const rejected = thrownBy(() => account.deposit(() => reject('frozen')));
    expect(rejected).toBeInstanceOf(RejectedError);
    expect(rejected).toMatchObject({ code: 'PW_REJECTED', reason: 'frozen', handler: 'Bound' });
  });

  it.each([
    ['the method is async', 'close', {}, []],
    ['a binding says async', 'deposit', { async: true }, []],
    ['a later handler is async', 'deposit', {}, [bind(Account, 'deposit', async () => {}, { order: 2 })]],
  ])('gets a promise on every path when %s', async (_name, method, options, others) => {
    const account = await accountWith(
      bind(Account, method, ({ args: [verdict] }) => verdict(), options),
      ...others,
    );
    await expect(account[method](() => finish(1))).resolves.toBe(1);
    await expect(account[method](() => false)).resolves.toBe(false);
    await expect(account[method](raise)).rejects.toBe(error);
  });

  it("waits for a plain function's promise", async () => {
    const account = await accountWith(bind(Account, 'deposit', () => Promise.resolve(reject('late'))));
    await expect(account.deposit(1)).rejects.toMatchObject({ reason: 'late' });
    expect(account.balance).toBe(0);
  });

  it.each(['deposit', 'close'])('finds itself and the handler in the stack trace of %s', async (method) => {
    function guiltyHandler() {
      throw new Error('trace');
    }
    const first = method === 'close' ? async () => void (await null) : () => {};
    const account = await accountWith(bind(Account, method, first), bind(Account, method, guiltyHandler, { order: 2 }));
    async function innocentCaller() {
      await account[method](1);
    }
    expect(await innocentCaller().catch(({ stack }) => stack)).toMatch(/guiltyHandler[^]*innocentCaller/);
  });

  it("never sees another call's data among 1,000 that overlap", async () => {
    class Echo {
      async echo(n) {
        return n;
      }
    }
    const pause = ({ args: [n] }) => new Promise((resolve) => setTimeout(resolve, n % 5));
    const echo = (
      await start({ components: [bind(Echo, 'echo', pause), bind(Echo, 'echo', double, { order: 2 })] })
    ).get(Echo);
    const numbers = [...Array(1000).keys()];
    expect(await Promise.all(numbers.map((n) => echo.echo(n)))).toEqual(numbers.map((n) => n * 2));
  });
});

it('makes the chain the method where there is no body', async () => {
  @Service({ implement: { save: 'sync', load: 'async' } })
  abstract class Store {}
  const setResult = (call) => void (call.args.length > 0 && (call.result = call.args[0]));
  const store = (await start({ components: [bind(Store, ['save', 'load'], setResult)] })).get(Store);
  expect([store.save(), store.save(7), store.save(undefined)]).toEqual([true, 7, undefined]);
  await expect(store.load()).resolves.toBe(true);
});

describe('bindings', () => {
  it('reach each registered subclass that `where` allows, once even through super', async () => {
    @Component()
    class Savings extends Account {
      deposit(amount) {
        return super.deposit(amount);
      }
    }
    @Component()
    class Trust extends Account {}
    const handler = bind(() => Account, 'deposit', double, { where: (type) => type !== Trust });
    const app = await start({ components: [handler, Savings, Trust] });
    expect([app.get(Savings).deposit(1), app.get(Trust).deposit(1)]).toEqual([2, 1]);
  });

  it('sort 10, 2, -1 and 0 as numbers, in whatever order they are found', async () => {
    const handlers = [10, 2, -1, 0].map((order) =>
      bind(Account, 'deposit', ({ args }) => void args[1].push(order), { order }),
    );
    for (const found of [handlers, handlers.toReversed()]) {
      const log = [];
      (await accountWith(...found)).deposit(1, log);
      expect(log).toEqual([-1, 0, 2, 10]);
    }
  });

  it('are not shared by two subclasses of one handler, and may be several on one class', async () => {
    class Base {
      handle(call) {
        call.args[1].push(`${this.constructor.name} ${call.method}`);
      }
    }
    @Pipeline({ service: Account, method: 'deposit', order: 1 })
    class One extends Base {}
    @Pipeline({ service: Account, method: 'close', order: 1 })
    @Pipeline({ service: Account, method: 'deposit', order: 2 })
    class Two extends Base {}
    const [account, log] = [await accountWith(One, Two), []];
    account.deposit(1, log);
    await account.close(1, log);
    expect(log).toEqual(['One deposit', 'Two deposit', 'Two close']);
  });

  it('keep two services with one name apart', async () => {
    const [A, B] = [1, 2].map(
      () =>
        class Twin {
          name() {}
        },
    );
    const app = await start({ components: [bind(A, 'name', () => finish('a')), bind(B, 'name', () => finish('b'))] });
    expect([app.get(A).name(), app.get(B).name()]).toEqual(['a', 'b']);
  });

  it('let a handler inject the service that it handles', async () => {
    @Pipeline({ service: Account, method: 'close', deps: [Account] })
    class MustBeEmpty {
      constructor(readonly account) {}
      handle() {
        return this.account.balance === 0;
      }
    }
    const account = await accountWith(MustBeEmpty);
    account.deposit(1);
    expect(await account.close()).toBe(false);
  });
});
