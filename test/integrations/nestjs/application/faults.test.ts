import { Session } from 'node:inspector';
import { Inject, Injectable, Logger, Scope } from '@nestjs/common';
import { LazyModuleLoader, NestFactory, REQUEST } from '@nestjs/core';
import { Pipeline, type AnyCall } from 'pipeweave';
import { PipeweaveModule } from 'pipeweave/nestjs';
import { RolesAllowed } from 'pipeweave/security';
import { expect, it, onTestFinished, vi } from 'vitest';
import { moduleOf, problemsOf, spyOn, start } from './support';

@Injectable()
class Users {
  save() {}
}

const onSave = { service: Users, method: 'save' } as const;

it('lists every wiring fault in one error, before Nest has made anything', async () => {
  let made = 0;
  @Injectable()
  class Eager {
    constructor() {
      made++;
    }
  }
  @Injectable()
  class PerRequest {
    constructor(@Inject(REQUEST) readonly request) {}
  }
  @Injectable({ scope: Scope.TRANSIENT })
  class Fresh {}
  class Missing {}
  @Pipeline({ ...onSave, order: 1 })
  class Needy {
    @Inject(Eager) property!: Eager;
    constructor(_missing: Missing, _perRequest: PerRequest, _eager: Eager) {}
    handle() {}
  }
  @Pipeline({ ...onSave, order: 2, scope: 'run' })
  class PerRun {
    constructor(_fresh: Fresh) {}
    handle() {}
  }
  @Pipeline({ service: '*', method: 'save' })
  class Slow {
    async handle(_call: AnyCall) {}
  }
  const components = [Needy, PerRun, Slow, spyOn({ service: Users, method: 'sav' }).Spy];
  const imports = [moduleOf({ providers: [Eager] }, 'One'), moduleOf({ providers: [Eager] }, 'Two')];

  expect(await problemsOf(start({ components }, { imports, providers: [Users, PerRequest, Fresh] }))).toEqual([
    expect.stringMatching(/^Needy needs Missing, and nothing provides it/),
    expect.stringMatching(/^Needy is a singleton, and would keep the PerRequest of one request/),
    expect.stringMatching(/^Users has no method 'sav'. Did you mean 'save'/),
    expect.stringMatching(/^Slow is async, and would make this method return a promise: Users.save/),
    expect.stringMatching(/^Needy is made by pipeweave, which ignores its @Inject\(\) on the property/),
    expect.stringMatching(/^Needy needs Eager, which several modules provide: One, Two/),
    expect.stringMatching(/^PerRun has scope 'run' and needs the transient Fresh/),
  ]);
  expect(made).toBe(0);
});

it('injects the provider that is exported, where several modules have the token', async () => {
  const seen: string[] = [];
  @Pipeline(onSave)
  class Reader {
    constructor(@Inject('name') name: string) {
      seen.push(name);
    }
    handle() {}
  }
  const named = (name, exports = []) => moduleOf({ providers: [{ provide: 'name', useValue: name }], exports }, name);
  await start(
    { components: [Reader] },
    { imports: [named('a'), named('b', ['name']), named('c')], providers: [Users] },
  );
  expect(seen).toEqual(['b']);
});

it.each([
  ['a frozen value', { useValue: Object.freeze(new Users()) }, /frozen/],
  ["a factory's frozen result", { useFactory: () => Object.freeze(new Users()) }, /frozen/],
  [
    'a proxy that keeps its own methods',
    { useValue: new Proxy({}, { get: (_, key) => (key === 'save' ? () => {} : undefined) }) },
    /Users is a proxy/,
  ],
  [
    'a proxy that throws',
    { useFactory: () => new Proxy({}, { getPrototypeOf: () => expect.unreachable() }) },
    /Users is a proxy/,
  ],
])('refuses %s', async (_, recipe, message) => {
  const starting = start({ components: [spyOn(onSave).Spy] }, { providers: [{ provide: Users, ...recipe }] });
  expect(await problemsOf(starting)).toEqual([expect.stringMatching(message)]);
});

it('passes over a proxy that throws, if nothing is bound to it', async () => {
  const proxy = new Proxy({}, { getPrototypeOf: () => expect.unreachable() });
  const { Spy, calls } = spyOn();
  const app = await start(
    { components: [Spy] },
    { providers: [Users, { provide: 'context', useFactory: () => proxy }] },
  );
  app.get(Users).save();
  expect(calls).toEqual(['Users.save']);
});

it('refuses a transient handler, and one that turns up too late', async () => {
  const { Spy } = spyOn(onSave);
  const transient = { provide: Spy, useClass: Spy, scope: Scope.TRANSIENT };
  expect(await problemsOf(start({}, { providers: [Users, transient] }))).toEqual([
    expect.stringMatching(/^Spy is a handler, which Nest cannot make for each run/),
  ]);

  const late = [expect.stringMatching(/^Spy comes from a lazy module or a factory/)];
  expect(await problemsOf(start({}, { providers: [Users, { provide: 'x', useFactory: () => new Spy() }] }))).toEqual(
    late,
  );
  const loader = (await start({}, { providers: [Users] })).get(LazyModuleLoader);
  expect(await problemsOf(loader.load(() => moduleOf({ providers: [Spy] })))).toEqual(late);
});

it("checks at start-up a handler of a lazy module's service", async () => {
  const starting = start({ components: [spyOn({ service: Users, method: 'sav' }).Spy] }, {});
  expect(await problemsOf(starting)).toEqual([expect.stringMatching(/^Users has no method 'sav'/)]);
});

it('says so when a provider that a handler needs calls the woven method as it is made', async () => {
  @Injectable()
  class Seeder {
    constructor(users: Users) {
      users.save();
    }
  }
  @Pipeline(onSave)
  class Circular {
    constructor(_seeder: Seeder) {}
    handle() {}
  }
  await expect(start({ components: [Circular] }, { providers: [Users, Seeder] })).rejects.toThrow(
    /needs Seeder, which Nest has not made yet.*onModuleInit/,
  );
});

it('refuses the module twice, without forRoot(), in a lazy module, or with bad options', async () => {
  await expect(start({}, { imports: [PipeweaveModule.forRoot()] })).rejects.toThrow(/once, in the root module/);
  const bare = (imports) =>
    NestFactory.createApplicationContext(moduleOf({ imports }), { logger: false, abortOnError: false });
  await expect(bare([PipeweaveModule])).rejects.toThrow('PipeweaveModule.forRoot()');
  const loader = (await bare([])).get(LazyModuleLoader);
  await expect(loader.load(() => moduleOf({ imports: [PipeweaveModule.forRoot()] }))).rejects.toThrow(/in the root/);

  expect(() => PipeweaveModule.forRoot({ closeOnSignals: true } as never)).toThrow(/enableShutdownHooks/);
  expect(() => PipeweaveModule.forRoot({ principal: 'user' } as never)).toThrow(/must be a function/);
  expect(() => PipeweaveModule.forRoot({ scans: [] } as never)).toThrow(/scans/);
});

it('refuses a scope or a hook that the maker of a class would ignore', async () => {
  @Pipeline({ ...onSave, order: 1, scope: 'run' })
  class Listed {
    onStart() {}
    handle() {}
  }
  @Injectable({ scope: Scope.REQUEST })
  @Pipeline({ ...onSave, order: 2 })
  class Scanned {
    onModuleInit() {}
    handle() {}
  }
  expect(await problemsOf(start({ components: [Scanned] }, { providers: [Users, Listed] }))).toEqual([
    expect.stringContaining('Listed is made by Nest, which ignores its onStart()'),
    expect.stringContaining("Listed is made by Nest, which ignores its scope: 'run'"),
    expect.stringContaining('Scanned is made by pipeweave, which ignores its onModuleInit()'),
    expect.stringContaining('Scanned is made by pipeweave, which ignores its Scope.REQUEST'),
  ]);
});

async function warningsOf(components, providers) {
  const warnings: string[] = [];
  const logger = { ...console, warn: (_, message) => warnings.push(message) };
  return { app: await start({ logger, components }, { providers }), warnings };
}

it('warns of @RolesAllowed without a principal', async () => {
  @Injectable()
  class Admin {
    @RolesAllowed('admin')
    purge() {}
  }
  const { warnings } = await warningsOf([], [Admin]);
  expect(warnings).toEqual([expect.stringMatching(/^Admin.purge has @RolesAllowed, which will deny every request/)]);
});

it('warns of a handler that is bound to a second copy of a provider', async () => {
  const copy = class {
    save() {}
  };
  Object.defineProperty(copy, 'name', { value: 'Users' });
  const { warnings } = await warningsOf([spyOn({ service: copy, method: 'save' }).Spy], [Users]);
  expect(warnings).toEqual([expect.stringMatching(/^Nest provides a class called Users, but not the one/)]);
  expect((await warningsOf([spyOn(onSave).Spy], [Users])).warnings).toEqual([]);
});

it('warns of a service that a factory constructs inside its result', async () => {
  const providers = [Users, { provide: 'all', useFactory: () => ({ users: new Users() }) }];
  const { warnings } = await warningsOf([spyOn(onSave).Spy], providers);
  expect(warnings).toEqual([expect.stringMatching(/^all.users is a Users that this application did not make/)]);
});

it("covers too much with '*', and says so, where it cannot tell whose a class is", async () => {
  const connect = vi.spyOn(Session.prototype, 'connect').mockImplementation(() => expect.unreachable());
  onTestFinished(() => connect.mockRestore());
  const { Spy, calls } = spyOn({ service: '*', method: ['save', 'debug'] });
  const { app, warnings } = await warningsOf([Spy], [Users, Logger]);
  app.get(Users).save();
  app.get(Logger).debug('');
  expect(calls).toEqual(['Users.save', 'Logger.debug']);
  expect(warnings).toEqual([expect.stringContaining("service: '*' covers their providers too")]);
});
