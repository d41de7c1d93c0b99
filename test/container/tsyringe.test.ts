import { bootstrap, Component, Pipeline, PipelineExecutor, provide, type Call } from 'pipeweave';
import {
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
