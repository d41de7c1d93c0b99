import { forwardRef, Inject, Injectable, Logger, Optional, Scope } from '@nestjs/common';
import { DiscoveryModule, DiscoveryService, LazyModuleLoader, ModuleRef } from '@nestjs/core';
import {
  createDecorator,
  createToken,
  finish,
  Pipeline,
  PipelineExecutor,
  route,
  RouteTable,
  Use,
  type AnyCall,
  type Call,
} from 'pipeweave';
import { Cached, Retry, Transactional, transactions } from 'pipeweave/aspects';
import { APPLICATION } from 'pipeweave/nestjs';
import { describe, expect, it } from 'vitest';
import { moduleOf, spyOn, start } from './support';

@Injectable()
class Users {
  readonly #greeting = 'hello';

  greet(name: string) {
    return `${this.#greeting} ${name}`;
  }
}

@Pipeline({ service: Users, method: 'greet' })
class Shout {
  handle({ args }: Call<Users, 'greet'>) {
    args[0] = args[0].toUpperCase();
  }
}

const recipes = {
  class: { useClass: Users },
  factory: { useFactory: () => new Users() },
  'async factory': { useFactory: async () => new Users() },
};

describe.each(Object.keys(recipes))('a %s provider', (kind) => {
  it.each(['DEFAULT', 'TRANSIENT', 'REQUEST'])('is woven in the scope %s, with its #private fields', async (scope) => {
    @Injectable()
    class Consumer {
      constructor(@Inject('users') readonly users: Users) {}
    }
    const providers = [{ provide: 'users', ...recipes[kind], scope: Scope[scope] }, Consumer];
    const app = await start({ components: [Shout] }, { providers });

    const { users } = await app.resolve(Consumer);
    expect(users.greet('ann')).toBe('hello ANN');
    expect((await app.resolve('users')).greet('bob')).toBe('hello BOB');
    expect(users.constructor).toBe(Users);
    expect(new Users().greet('cy')).toBe('hello cy');
  });
});

it('weaves a value, a promised value, and a stand-in for the token', async () => {
  const providers = [
    { provide: 'value', useValue: new Users() },
    { provide: 'promised', useValue: Promise.resolve(new Users()) },
    { provide: Users, useValue: { greet: (name) => `hi ${name}` } },
    { provide: 'all', inject: ['value', 'promised', Users], useFactory: (...all) => all.map((one) => one.greet('x')) },
  ];
  const app = await start({ components: [Shout] }, { providers });
  expect(app.get('all')).toEqual(['hello X', 'hello X', 'hi X']);
});

it("runs a chain once through aliases and factories that hand it on, with the alias's handlers", async () => {
  abstract class Greeter {
    abstract greet(name: string): string;
  }
  const own = spyOn({ service: Users, method: 'greet' });
  const aliased = spyOn({ service: Greeter, method: 'greet' });
  const providers = [
    Users,
    { provide: Greeter, useExisting: Users },
    { provide: 'same', inject: [Greeter], useFactory: (users) => users },
  ];
  const app = await start({ components: [own.Spy, aliased.Spy] }, { providers });
  expect(app.get('same')).toBe(app.get(Users));
  app.get(Users).greet('x');
  expect([own.calls, aliased.calls]).toEqual([['Users.greet'], ['Users.greet']]);
});

it('weaves calls from constructors, bound copies and frozen instances', async () => {
  @Injectable()
  class Early {
    readonly first: string;
    readonly bound = this.run.bind(this);

    constructor(users: Users) {
      this.first = users.greet('x');
      Object.freeze(this);
    }

    run() {}
  }
  const { Spy, calls } = spyOn({ service: Early, method: 'run' });
  const app = await start({ components: [Shout, Spy] }, { providers: [Early, Users] });
  app.get(Early).bound();
  expect([app.get(Early).first, calls]).toEqual(['hello X', ['Early.run']]);
});

it.each(['DEFAULT', 'REQUEST'])('weaves a circle of forwardRef in the scope %s', async (scope) => {
  @Injectable({ scope: Scope[scope] })
  class Left {
    constructor(@Inject(forwardRef(() => Right)) readonly right) {}
    ping() {}
  }
  @Injectable({ scope: Scope[scope] })
  class Right {
    constructor(@Inject(forwardRef(() => Left)) readonly left) {}
    ping() {}
  }
  const { Spy, calls } = spyOn();
  const left = await (await start({ components: [Spy] }, { providers: [Left, Right] })).resolve(Left);
  left.ping();
  left.right.ping();
  expect(calls).toEqual(['Left.ping', 'Right.ping']);
});

it('weaves what moduleRef.create() makes', async () => {
  const app = await start({ components: [Shout] }, {});
  expect((await app.get(ModuleRef).create(Users)).greet('x')).toBe('hello X');
});

it('weaves a lazy module, whose decorators may need its own providers', async () => {
  @Injectable()
  class Prefix {
    readonly text = 'lazy';
  }
  const Prefixed = createDecorator('Prefixed', { deps: [Prefix] }, (_, { text }) => ({
    around: (_call, next) => `${text} ${next()}`,
  }));
  @Injectable()
  class Reports {
    @Prefixed()
    title() {
      return 'report';
    }
  }
  const { Spy, calls } = spyOn();
  const app = await start({ components: [Shout, Spy] }, {});
  const Lazy = moduleOf({ providers: [Users, Reports, Prefix] });
  const loaded = await app.get(LazyModuleLoader).load(() => Lazy);
  const again = await app.get(LazyModuleLoader).load(() => Lazy);

  expect([loaded.get(Users).greet('x'), again.get(Reports).title()]).toEqual(['hello X', 'lazy report']);
  expect(calls).toEqual(['Users.greet', 'Reports.title']);
});

it('leaves the class as it is for those who discover providers, and apart for each application', async () => {
  const woven = await start({ components: [Shout] }, { imports: [DiscoveryModule], providers: [Users] });
  const plain = await start({}, { providers: [Users] });
  const wrappers = woven.get(DiscoveryService).getProviders();
  expect(wrappers.filter(({ metatype }) => metatype === Users)).toHaveLength(1);
  expect([woven.get(Users).greet('x'), plain.get(Users).greet('x')]).toEqual(['hello X', 'hello x']);
});

describe("service: '*'", () => {
  it("is the user's providers, and not Nest's, nor their hooks", async () => {
    @Injectable()
    class Hooked {
      onModuleInit() {}
      onApplicationBootstrap() {}
      work() {}
    }
    const { Spy, calls } = spyOn();
    const providers = [Hooked, Logger, { provide: 'map', useFactory: () => new Map() }];
    const app = await start({ components: [Spy] }, { imports: [DiscoveryModule], providers });
    app.get(DiscoveryService).getProviders();
    app.get(Logger).debug('');
    app.get('map').set(1, 2);
    app.get(Hooked).work();
    expect(calls).toEqual(['Hooked.work']);
  });

  it('keeps out of all that the handler reaches through Nest, and of nothing else', async () => {
    const lines: string[] = [];
    @Injectable()
    class Disk {
      write(line: string) {
        lines.push(line);
      }
    }
    @Injectable()
    class AuditLog {
      @Inject('disk') disk!: Disk;
      add(line: string) {
        this.disk.write(line);
      }
    }
    @Pipeline({ service: '*', method: '*' })
    class Audit {
      constructor(readonly log: AuditLog) {}
      after({ method }: AnyCall) {
        this.log.add(method);
      }
    }
    const alias = { provide: 'disk', useExisting: Disk };
    const Storage = moduleOf({ providers: [Disk, alias], exports: ['disk'] });
    const Shared = moduleOf({ imports: [Storage], exports: [Storage] });
    const Other = moduleOf({ providers: [Disk] });
    const handedOn = { provide: 'log', inject: [AuditLog], useFactory: (log) => log };
    const app = await start(
      { components: [Audit] },
      { imports: [Shared, Other], providers: [AuditLog, Users, handedOn] },
    );

    app.get(Users).greet('x');
    app.select(Other).get(Disk, { strict: true }).write('other');
    expect(lines).toEqual(['greet', 'other', 'write']);
    const { exemptions } = app.get(APPLICATION).describe();
    expect(exemptions.map(({ service }) => service).sort()).toEqual(['AuditLog', 'Disk']);
  });
});

describe('a handler', () => {
  it('injects by class, by @Inject and by @Optional, and has a transient of its own', async () => {
    let count = 0;
    @Injectable({ scope: Scope.TRANSIENT })
    class Ticket {
      readonly number = ++count;
    }
    @Injectable()
    class Clock {}
    @Pipeline({ service: Users, method: 'greet' })
    class Describe {
      constructor(
        readonly clock: Clock,
        @Inject('zone') readonly zone: string,
        @Optional() @Inject('absent') readonly absent: string,
        readonly one: Ticket,
        readonly other: Ticket,
        readonly ref: ModuleRef,
      ) {}

      handle() {
        return finish(this as never);
      }
    }
    const Time = moduleOf({ providers: [Clock, Ticket, { provide: 'zone', useFactory: async () => 'UTC' }] });
    const app = await start({ components: [Describe] }, { imports: [Time], providers: [Users] });

    const handler = app.get(Users).greet('x') as unknown as Describe;
    expect(handler.clock).toBe(app.get(Clock));
    expect([handler.zone, handler.absent]).toEqual(['UTC', undefined]);
    expect(new Set([handler.one.number, handler.other.number]).size).toBe(2);
    expect(handler.ref.get(Users, { strict: false })).toBe(app.get(Users));
  });

  it("needs no scan if it is among a module's providers, and is then made by Nest alone", async () => {
    let made = 0;
    @Pipeline({ service: Users, method: 'greet' })
    class Listed {
      @Inject('word') word!: string;
      constructor(readonly users: Users) {
        made++;
      }
      handle() {
        return finish(this.word);
      }
    }
    const app = await start({}, { providers: [Users, Listed, { provide: 'word', useValue: 'listed' }] });
    expect([app.get(Users).greet('x'), made]).toEqual(['listed', 1]);
  });

  it("is in a route table, which Nest's providers run through PipelineExecutor", async () => {
    class Welcome {
      constructor(readonly name: string) {}
    }
    @Injectable()
    class Greet {
      constructor(readonly users: Users) {}
      handle({ name }: Welcome) {
        return finish(this.users.greet(name));
      }
    }
    class Routes {
      @RouteTable()
      routes() {
        return [route(Welcome, [Greet]), route(Users, 'greet', [({ args }) => void (args[0] += '!')])];
      }
    }
    @Injectable()
    class Door {
      constructor(readonly executor: PipelineExecutor) {}
    }
    const app = await start({}, { imports: [moduleOf({ providers: [Door] })], providers: [Users, Routes] });
    expect(await app.get(Door).executor.run(new Welcome('ann'))).toMatchObject({ ok: true, value: 'hello ann!' });
  });
});

it("applies @Use and the aspects, with Nest's providers as their dependencies", async () => {
  const log: string[] = [];
  const DB = createToken<ReturnType<typeof transactions>>('DB');
  const begin = async (_db, work) => {
    log.push('begin');
    const result = await work('transaction');
    log.push('commit');
    return result;
  };
  @Injectable()
  class Note {
    constructor(readonly users: Users) {}
    handle() {
      log.push(this.users.greet('step'));
    }
  }
  @Injectable()
  class Orders {
    constructor(@Inject(DB) readonly db) {}

    @Cached({ ttlMs: 60_000 })
    @Retry({ attempts: 2 })
    @Transactional(DB)
    @Use(Note)
    async total(id: number) {
      if (log.length < 3) throw new Error('busy');
      return `${id} in ${this.db.current}`;
    }
  }
  const app = await start(
    {},
    { providers: [Orders, Users, { provide: DB, useFactory: () => transactions('pool', { begin }) }] },
  );
  expect([await app.get(Orders).total(1), await app.get(Orders).total(1)]).toEqual(Array(2).fill('1 in transaction'));
  expect(log).toEqual(['begin', 'hello step', 'begin', 'hello step', 'commit']);
});
