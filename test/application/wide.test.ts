import { Component, createToken, Pipeline, provide, reject, Service, Use } from 'pipeweave';
import { RolesAllowed } from 'pipeweave/security';
import { testApplication } from 'pipeweave/testing';
import { beforeEach, describe, expect, it } from 'vitest';
import { problemsOf, quietLogger, start, thrownBy } from '../support/app';

let log: string[];
beforeEach(() => void (log = []));
const messagesOf = async (options) => (await problemsOf(options)).map(({ message }) => message);
const chainsOf = (app) => app.describe().chains.map(({ name }) => name);

function handler(options, methods = {}) {
  class Wide {
    handle(call) {
      log.push(`${call.service.constructor.name}.${call.method}`);
    }
  }
  Object.assign(Wide.prototype, methods);
  Pipeline(options)(Wide);
  return Wide;
}

class Repository {
  count() {
    return 0;
  }
}

@Service()
class Users extends Repository {
  findOne() {
    return 'ana';
  }
  async findAll() {
    return ['ana'];
  }
  @RolesAllowed('admin')
  purge() {}
  _helper() {}
  onStart() {}
  onStop() {}
  onTick() {}
  dispose() {}
  [Symbol.iterator]() {}
  get size(): number {
    throw new Error('A getter ran.');
  }
}

@Service()
class Orders {
  findOne() {}
}

@Component()
class Clock {
  now() {}
}

@Service()
class AuditLog {
  write(line) {
    log.push(line);
  }
}

@Pipeline({ service: '*', method: '*', order: 10, deps: [AuditLog] })
class Audit {
  constructor(private readonly auditLog) {}
  after(call, outcome) {
    this.auditLog.write(`${call.service.constructor.name}.${call.method} ${outcome.status}`);
  }
}

it('audits every service, denied calls too, and keeps synchronous methods so', async () => {
  const logger = quietLogger();
  const app = await start({ components: [Users, Clock, AuditLog, Audit], logger });
  const users = app.get(Users);
  expect([users.findOne(), users.count(), await users.findAll()]).toEqual(['ana', 0, ['ana']]);
  expect(thrownBy(() => users.purge()).reason.status).toBe(403);
  expect(log).toEqual([
    'Users.findOne completed',
    'Users.count completed',
    'Users.findAll completed',
    'Users.purge rejected',
  ]);
  expect(app.describe().chains[0].steps[0]).toMatchObject({
    name: 'Audit',
    layer: 'wide',
    reason: '@Pipeline on every method of every service',
  });
  expect(app.describe().exemptions).toEqual([{ handler: 'Audit', service: 'AuditLog' }]);
  expect(logger.entries.map(({ message }) => message)).toContain(
    'Audit is not woven into AuditLog, which it depends on.',
  );
});

it.each([
  [{ service: '*', method: '*' }, ['Orders.findOne', 'Users.count', 'Users.findAll', 'Users.findOne']],
  [{ service: '*', method: 'findOne' }, ['Orders.findOne', 'Users.findOne']],
  [{ service: '*', method: /^find/g }, ['Orders.findOne', 'Users.findAll', 'Users.findOne']],
  [{ service: Users, method: /find|_helper|onStart/ }, ['Users.findAll', 'Users.findOne']],
  [{ service: Clock, method: '*' }, ['Clock.now']],
  [{ service: Repository, method: /One$/ }, ['Users.findOne']],
  [{ service: '*', method: '*', where: (type, method) => type === Users && method < 'd' }, ['Users.count']],
  [{ service: Users, method: ['count', 'findOne'], where: (_type, method) => method !== 'count' }, ['Users.findOne']],
])('matches %o', async (options, expected) => {
  const app = await start({ components: [Users, Orders, Clock, handler(options)] });
  expect(chainsOf(app).filter((name) => name !== 'Users.purge')).toEqual(expected);
});

it('reaches a service however it is provided', async () => {
  const [MADE, LATE] = [createToken('made'), createToken('late')];
  class Special extends Orders {}
  const app = await start({
    components: [handler({ service: '*', method: '*' }, { handle: () => reject('no') })],
    providers: [
      provide(Orders, { useValue: { findOne() {} } }),
      provide(MADE, { useFactory: () => new Special() }),
      provide(LATE, { useFactory: () => new Users(), scope: 'transient' }),
    ],
  });
  for (const token of [Orders, MADE, LATE]) expect(thrownBy(() => app.get(token).findOne()).reason).toBe('no');
});

describe('never calls itself', () => {
  it('through what it depends on, however far down and whatever makes it', async () => {
    const SINK = createToken('sink');
    @Service()
    class Sink {
      put(line) {
        log.push(line);
      }
    }
    const providers = [
      provide(SINK, { useFactory: () => new Sink() }),
      provide(AuditLog, { deps: [SINK], useFactory: (sink) => ({ write: (line) => sink.put(line) }) }),
    ];
    const app = await start({ components: [Orders, Sink, Audit], providers });
    app.get(Orders).findOne();
    app.get(Sink).put('direct');
    expect(log).toEqual(['Orders.findOne completed', 'direct', 'Sink.put completed']);
  });

  it('through the handlers and decorators of what it depends on', async () => {
    @Component({ deps: [Orders] })
    class Look {
      constructor(readonly orders) {}
      handle() {
        this.orders.findOne();
      }
    }
    class Decorated extends AuditLog {
      @Use(Look) override write(line) {
        super.write(line);
      }
    }
    const app = await start({
      components: [Users, Orders, Audit],
      providers: [provide(AuditLog, { useClass: Decorated })],
    });
    app.get(Users).findOne();
    expect(log).toEqual(['Users.findOne completed']);
  });

  it('through another wide handler', async () => {
    @Service()
    class Meter {
      tick() {
        log.push('tick');
      }
    }
    @Pipeline({ service: '*', method: '*', order: 20, deps: [Meter] })
    class Measure {
      constructor(readonly meter) {}
      handle() {
        this.meter.tick();
      }
    }
    (await start({ components: [Orders, AuditLog, Audit, Meter, Measure] })).get(Orders).findOne();
    expect(log).toEqual(['tick', 'Orders.findOne completed']);
  });

  it("but does run in another wide handler's dependency, where that is safe", async () => {
    const app = await start({
      components: [Orders, AuditLog, Audit, handler({ service: '*', method: '*', order: 1 })],
    });
    app.get(Orders).findOne();
    expect(log).toEqual(['Orders.findOne', 'AuditLog.write', 'Orders.findOne completed']);
  });

  it('as a service', async () => {
    @Service()
    @Pipeline({ service: '*', method: '*' })
    class Both {
      handle() {
        this.note();
      }
      note() {
        log.push('noted');
      }
    }
    (await start({ components: [Orders, Both] })).get(Orders).findOne();
    expect(log).toEqual(['noted']);
  });
});

describe('at start-up', () => {
  it.each([[{ async handle() {} }], [{ async after() {} }]])(
    'lists the methods that it would make async',
    async (methods) => {
      expect(
        await messagesOf({ components: [Users, Orders, handler({ service: '*', method: /^find/ }, methods)] }),
      ).toEqual([
        'Wide is async, and would make these methods return a promise: Users.findOne, Orders.findOne. Declare them async, or narrow the binding with method or with where(service, method).',
      ]);
    },
  );

  it('reports a tie among wide handlers once', async () => {
    const problems = await problemsOf({
      components: [Users, AuditLog, Audit, handler({ service: '*', method: '*', order: 10 })],
    });
    expect(problems.map(({ kind }) => kind)).toEqual(['order-tie']);
  });

  it('refuses a place that the layers rule out', async () => {
    const components = (placed) => [
      Orders,
      AuditLog,
      Audit,
      handler({ service: Orders, method: 'findOne', ...placed }),
    ];
    await start({ components: components({ after: Audit }) });
    expect(await messagesOf({ components: components({ before: Audit }) })).toEqual([
      expect.stringContaining('Wide cannot come before Audit'),
    ]);
  });

  it('says so when it would never run', async () => {
    const logger = quietLogger();
    await start({ components: [Orders, handler({ service: '*', method: /^fnid/ })], logger });
    expect(logger.entries).toMatchObject([
      { level: 'warn', message: expect.stringContaining('Wide matches no method') },
    ]);
    expect(await messagesOf({ components: [handler({ service: Orders, method: '*', deps: [Orders] })] })).toEqual([
      expect.stringContaining('Wide would never run: it matches only Orders, which it depends on'),
    ]);
  });

  it('does not count it as the handler of a method with no body', async () => {
    @Service({ implement: { save: 'sync' } })
    abstract class Store {}
    expect((await problemsOf({ components: [Store, AuditLog, Audit] })).map(({ kind }) => kind)).toEqual([
      'no-handler',
    ]);
  });
});

it('can be left out, replaced, or switched off while running', async () => {
  const components = [Orders, AuditLog, Audit];
  await using without = await testApplication({ components, omit: [Audit] });
  without.get(Orders).findOne();
  await using replaced = await testApplication({
    components,
    replace: [provide(Audit, { useValue: { after: () => void log.push('fake') } })],
  });
  replaced.get(Orders).findOne();
  const live = await start({ components });
  await live.reconfigure((chains) => chains.disable(Audit, { service: Orders }));
  live.get(Orders).findOne();
  expect(log).toEqual(['fake']);
});
