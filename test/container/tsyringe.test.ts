import { bootstrap, Component, Pipeline, PipelineExecutor, provide, type Call } from 'pipeweave';
import {
  autoInjectable,
  container,
  delay,
  inject,
  injectable,
  injectAll,
  instanceCachingFactory,
  Lifecycle,
  scoped,
  singleton,
} from 'tsyringe';
import { describe, expect, it } from 'vitest';
import { problemsOf, start } from '../support/app';

class Greeter {
  greet(name: string) {
    return name;
  }
}

@Pipeline({ service: Greeter, method: 'greet', order: 1 })
class Shout {
  handle({ args }: Call<Greeter, 'greet'>) {
    args[0] = args[0].toUpperCase();
  }
}

describe('tsyringe', () => {
  it('gives nothing for all of an unknown token, and lets a child container make an undecorated class', async () => {
    class Plain extends Greeter {}
    const app = await start({ components: [Shout] });
    expect(app.container.resolveAll('plugin')).toEqual([]);
    expect(app.container.createChildContainer().resolve(Plain).greet('ada')).toBe('ADA');
  });

  it('injects its classes and registrations unchanged', async () => {
    const parent = container.createChildContainer();
    parent.register('n', { useValue: 1 }).register('n', { useValue: 2 });
    parent.register('cached', { useFactory: instanceCachingFactory(() => ({})) });
    @singleton()
    class Shared {}
    @injectable()
    class Legacy {
      constructor(
        readonly shared: Shared,
        @inject('n') readonly last: number,
        @injectAll('n') readonly every: number[],
        @inject('absent', { isOptional: true }) readonly absent?: string,
      ) {}
    }
    const app = await start({ parent });
    expect(app.get(Legacy)).toMatchObject({ last: 2, every: [1, 2], absent: undefined });
    expect(app.get(Legacy)).not.toBe(app.get(Legacy));
    expect(app.get(Legacy).shared).toBe(container.resolve(Shared));
    expect(app.get('cached')).toBe(parent.resolve('cached'));
    expect(app.container.resolveAll('n')).toEqual([1, 2]);
  });

  it('gives the woven service everywhere', async () => {
    @injectable()
    class Legacy {
      constructor(readonly greeter: Greeter) {}
    }
    const parent = container.createChildContainer();
    parent.register('made', { useFactory: (from) => from.resolve(Greeter) }).register('alias', { useToken: Greeter });
    const app = await start({ components: [Shout], parent });
    const { container: own } = app;
    for (const greeter of [
      own.resolve(Greeter),
      own.resolve(Legacy).greeter,
      own.resolve('made'),
      own.resolve('alias'),
      own.createChildContainer().resolve(Legacy).greeter,
    ])
      expect(greeter).toBe(app.get(Greeter));
    expect(app.get(Greeter).greet('a')).toBe('A');
  });

  it("keeps an application's services out of the parent's singleton", async () => {
    @singleton()
    class Legacy {
      constructor(readonly greeter: Greeter) {}
    }
    const [one, two] = [await start({ components: [Shout] }), await start({ components: [Shout] })];
    expect(one.get(Legacy).greeter).toBe(one.get(Greeter));
    expect(two.get(Legacy).greeter).toBe(two.get(Greeter));
    expect(container.resolve(Legacy).greeter.greet('a')).toBe('a');
    expect(container.isRegistered(Greeter)).toBe(false);
  });

  it("keeps the cause from below a parent's singleton", async () => {
    const cause = new Error('no');
    @injectable()
    class Broken {
      constructor() {
        throw cause;
      }
    }
    @singleton()
    class Legacy {
      constructor(readonly broken: Broken) {}
    }
    @Component()
    class User {
      constructor(readonly legacy: Legacy) {}
    }
    expect((await bootstrap({ components: [User] }).catch((error) => error)).cause).toBe(cause);
    expect(Object.hasOwn(container, 'resolve')).toBe(false);
  });

  it('checks its classes like any other', async () => {
    @injectable()
    class Legacy {
      constructor(
        readonly vague: { a: 1 },
        @inject('absent') readonly absent: string,
      ) {}
    }
    @Component()
    class User {
      constructor(readonly legacy: Legacy) {}
    }
    expect(await problemsOf({ components: [User] })).toMatchObject([
      { kind: 'unknown-parameter' },
      { kind: 'missing-provider', path: ['User', 'Legacy', 'absent'] },
    ]);
  });

  it('closes a cycle with delay', async () => {
    @Component()
    class Egg {
      constructor(@inject(delay(() => Hen)) readonly hen: { name: string }) {}
    }
    @Component()
    class Hen {
      name = 'hen';
      constructor(readonly egg: Egg) {}
    }
    expect((await start({ components: [Egg, Hen] })).get(Egg).hen.name).toBe('hen');
  });

  it('honours container and resolution scopes', async () => {
    @scoped(Lifecycle.ContainerScoped)
    class PerApp {}
    @scoped(Lifecycle.ResolutionScoped)
    class PerGet {}
    @injectable()
    class User {
      constructor(
        readonly app: PerApp,
        readonly a: PerGet,
        readonly b: PerGet,
      ) {}
    }
    const [one, two] = [await start({}), await start({})];
    const early = one.container.resolve(PerApp);
    const user = one.get(User);
    expect(user.a).toBe(user.b);
    expect(user.a).not.toBe(one.get(User).a);
    expect(user.app).toBe(early);
    expect(user.app).not.toBe(two.get(PerApp));
    expect(one.container.resolveAll(PerApp)).toHaveLength(1);
  });
});

describe('what is registered with tsyringe', () => {
  const child = () => container.createChildContainer();

  it('stays registered when a handler is bound to it', async () => {
    const configured = Object.assign(new Greeter(), { host: 'configured' });
    const parent = child().registerInstance(Greeter, configured);
    const app = await bootstrap({ parent, components: [Shout] });
    expect(app.get(Greeter)).toBe(configured);
    expect(configured.greet('a')).toBe('A');
    await app.close();
    expect(configured.greet('a')).toBe('a');

    const transient = await start({ parent: child().register(Greeter, Greeter), components: [Shout] });
    expect(transient.get(Greeter)).not.toBe(transient.get(Greeter));
    expect(transient.get(Greeter).greet('a')).toBe('A');
  });

  it("gives each tenant's container its own instances and values", async () => {
    @injectable()
    class Tenant {
      constructor(@inject('name') readonly name: string) {}
    }
    @Component()
    class Single {
      constructor(readonly tenant: Tenant) {}
    }
    @Component({ scope: 'transient' })
    class Each extends Single {}
    @injectable()
    class Named extends Greeter {
      constructor(readonly tenant: Tenant) {
        super();
      }
    }
    @Pipeline({ service: Named, method: 'greet', order: 2 })
    class Log {
      handle() {}
    }
    const parent = child().registerInstance('name', 'default');
    parent.register(Tenant, Tenant, { lifecycle: Lifecycle.ContainerScoped });
    const app = await start({ parent, components: [Single, Each, Shout, Log] });
    for (const name of ['a', 'b']) {
      const tenant = app.container.createChildContainer().registerInstance('name', name);
      expect(tenant.resolve(Tenant).name).toBe(name);
      expect(tenant.resolve(Each).tenant).toBe(tenant.resolve(Tenant));
      expect(tenant.resolve(Named).tenant).toBe(tenant.resolve(Tenant));
      expect(tenant.resolve(Named).greet('x')).toBe('X');
      expect(tenant.resolve(Single).tenant.name).toBe('default');
    }
    expect(app.get(Named)).toBe(app.get(Named));
  });

  it('may need what only a child container has, though a handler is bound to it', async () => {
    @injectable()
    class Named extends Greeter {
      constructor(@inject('name') readonly name: string) {
        super();
      }
    }
    const parent = child().register(Greeter, Named, { lifecycle: Lifecycle.ContainerScoped });
    const app = await start({ parent, components: [Shout] });
    expect(app.container.createChildContainer().registerInstance('name', 'a').resolve(Greeter).greet('a')).toBe('A');
    expect(() => app.container.resolve(Greeter)).toThrow('needs name, and nothing provides it');
  });

  it("is seen by the parent's interceptors once for each use, with a handler bound or not", async () => {
    @injectable()
    class Store extends Greeter {}
    @Pipeline({ service: Store, method: 'greet' })
    class Log {
      handle() {}
    }
    @Component()
    class Shop {
      constructor(readonly store: Store) {}
    }
    for (const components of [[Shop], [Shop, Log]]) {
      const seen: unknown[] = [];
      const parent = child();
      parent.afterResolution(Store, (_token, store) => void seen.push(store));
      const app = await start({ parent, components });
      expect(seen).toHaveLength(1);
      expect(seen[0]).toBe(app.get(Shop).store);
    }
  });

  it("gives an @autoInjectable class the application's services", async () => {
    @autoInjectable()
    class Whole {
      constructor(readonly greeter?: Greeter) {}
    }
    expect((await start({ components: [Shout] })).get(Whole).greeter!.greet('a')).toBe('A');
  });

  it("keeps the application out of a parent's singleton that reaches it through a factory", async () => {
    @injectable()
    class Legacy {
      constructor(@inject('made') readonly greeter: Greeter) {}
    }
    const parent = child().registerSingleton(Legacy);
    parent.register('made', { useFactory: (from) => from.resolve(Greeter) });
    const app = await start({ parent, components: [Shout] });
    expect(app.get(Legacy)).toBe(app.get(Legacy));
    expect([app.get(Legacy).greeter.greet('a'), parent.resolve(Legacy).greeter.greet('a')]).toEqual(['A', 'a']);
  });

  it("is woven when a factory's promise gives it", async () => {
    const parent = child().register('later', { useFactory: async () => new Greeter() });
    const app = await start({ parent, components: [Shout] });
    expect((await app.container.resolve<Promise<Greeter>>('later')).greet('a')).toBe('A');
  });

  it('is disposed of once, by whichever of its container and the application closes first', async () => {
    let disposed = 0;
    @injectable()
    class Handle {
      dispose() {
        disposed++;
      }
    }
    const parent = child().register(Handle, Handle, { lifecycle: Lifecycle.ContainerScoped });
    const app = await bootstrap({ parent });
    app.container.resolve(Handle);
    await app.container.dispose();
    expect(disposed).toBe(1);
    await app.close();
    expect(disposed).toBe(1);
  });
});

describe('a parent application', () => {
  it('shares its singletons and registrations, and outlives its child', async () => {
    const stopped: string[] = [];
    @Component()
    class Db {
      onStop() {
        stopped.push('db');
      }
    }
    @Component({ deps: [Db, Greeter, 'late', 'name'] })
    class User {
      constructor(
        readonly db: Db,
        readonly greeter: Greeter,
        readonly late: number,
        readonly name: string,
      ) {}
      onStop() {
        stopped.push('user');
      }
    }
    const parent = await start({ components: [Db, Shout], providers: [provide('name', { useValue: 'parent' })] });
    parent.container.register('late', { useValue: 7 });
    const child = await start({
      parent: parent.container,
      components: [User],
      providers: [provide('name', { useValue: 'child' })],
    });
    expect(child.get(User)).toMatchObject({ late: 7, name: 'child' });
    expect(child.get(User).db).toBe(parent.get(Db));
    expect(child.get(User).greeter.greet('a')).toBe('A');
    expect(parent.get('name')).toBe('parent');
    await child.close();
    expect(stopped).toEqual(['user']);
  });

  it('lends its routes', async () => {
    class Job {}
    @Pipeline({ context: Job })
    class Refuse {
      handle() {
        return false;
      }
    }
    const child = await start({ parent: (await start({ components: [Refuse] })).container });
    expect(await child.get(PipelineExecutor).run(new Job())).toMatchObject({ handler: 'Refuse' });
  });

  it('takes no child once it is closed', async () => {
    const parent = await start({});
    await parent.close();
    await expect(bootstrap({ parent: parent.container })).rejects.toMatchObject({ code: 'PW_CLOSED' });
  });
});
