import { readFileSync } from 'node:fs';
import { all, Bean, bootstrap, Component, Configuration, createToken, optional, Pipeline, provide } from 'pipeweave';
import { describe, expect, it } from 'vitest';
import { problemsOf, start, thrownBy } from '../support/app';

const NAME = createToken<string>('NAME');

describe('checking', () => {
  it('gives a missing provider its path and line, and never makes an unregistered class', async () => {
    class C {}
    @Component()
    class B {
      constructor(readonly c: C) {}
    }
    @Component()
    class A {
      constructor(readonly b: B) {}
    }
    const [problem, ...rest] = await problemsOf({ components: [A, B] });
    expect(rest).toEqual([]);
    expect(problem).toMatchObject({ kind: 'missing-provider', path: ['A', 'B', 'C'] });
    const { file, line } = problem.involved[0].location!;
    expect(
      readFileSync(file, 'utf8')
        .split('\n')
        .slice(line - 1, line + 1)
        .join(''),
    ).toContain('class B');
    const app = await start({});
    expect(thrownBy(() => app.get(C)).code).toBe('PW_NO_PROVIDER');
    expect(thrownBy(() => app.container.resolve(C)).code).toBe('PW_NO_PROVIDER');
  });

  it('finds a cycle', async () => {
    const providers = ['ab', 'bc', 'ca'].map(([id, dep]) => provide(id, { useFactory: (value) => value, deps: [dep] }));
    expect(await problemsOf({ providers })).toMatchObject([{ kind: 'dependency-cycle', path: ['a', 'b', 'c', 'a'] }]);
  });

  it('says to add deps for an interface, a primitive, or no metadata', async () => {
    interface Port {
      open(): void;
    }
    @Component()
    class A {
      constructor(readonly port: Port) {}
    }
    @Component()
    class B {
      constructor(readonly text: string) {}
    }
    class C {
      constructor(readonly a: A) {}
    }
    const problem = { kind: 'unknown-parameter', message: expect.stringContaining('Add deps') };
    expect(await problemsOf({ components: [A, B, C] })).toMatchObject([problem, problem, problem]);
  });

  it('lets deps stop short only of parameters with a default', async () => {
    const providers = [provide(NAME, { useValue: 'x' })];
    @Component({ deps: [NAME] })
    class Short {
      constructor(
        readonly a: string,
        readonly b?: string,
      ) {}
    }
    @Component({ deps: [NAME] })
    class Fine {
      constructor(
        readonly a: string,
        readonly b = 'y',
      ) {}
    }
    expect((await problemsOf({ components: [Short], providers }))[0].message).toContain('default value');
    expect((await start({ components: [Fine], providers })).get(Fine)).toEqual({ a: 'x', b: 'y' });
  });

  it('finds a singleton that would capture a run-scoped dependency through a transient', async () => {
    @Component({ scope: 'run' })
    class Unit {}
    @Component({ scope: 'transient' })
    class Helper {
      constructor(readonly unit: Unit) {}
    }
    @Component()
    class Keeper {
      constructor(readonly helper: Helper) {}
    }
    expect(await problemsOf({ components: [Unit, Helper, Keeper] })).toMatchObject([
      { kind: 'captive-dependency', path: ['Keeper', 'Helper', 'Unit'] },
    ]);
  });

  it('finds two providers for one token', async () => {
    const providers = [provide(NAME, { useValue: 'a' }), provide(NAME, { useValue: 'b' })];
    expect(await problemsOf({ providers })).toMatchObject([{ kind: 'duplicate-provider', involved: [{}, {}] }]);
  });

  it.each(['deps', 'provides'])('finds undefined in %s', async (key) => {
    class A {}
    Component({ [key]: [undefined] })(A);
    expect(await problemsOf({ components: [A] })).toMatchObject([{ kind: 'import-cycle' }]);
  });

  it('keeps the cause from a constructor, a factory and an async factory', async () => {
    const cause = new Error('no');
    const fail = (): string => {
      throw cause;
    };
    class Broken {
      value = fail();
    }
    for (const options of [
      { components: [Broken] },
      { providers: [provide(NAME, { useFactory: fail })] },
      { providers: [provide(NAME, { useFactory: async () => fail() })] },
    ]) {
      const error = await bootstrap(options).catch((thrown) => thrown);
      expect(error.code).toBe('PW_CONSTRUCTION');
      expect(error.cause).toBe(cause);
    }
  });

  it('starts a chain of dependencies 10,000 deep, and reports a fault at its end', async () => {
    const components: (new (...args: any[]) => { below: unknown })[] = [];
    for (let index = 0; index < 10_000; index++) {
      class Link {
        constructor(readonly below: unknown) {}
      }
      Component({ deps: [components.at(-1) ?? NAME] })(Link);
      components.push(Link);
    }
    components.reverse();
    const app = await start({ components, providers: [provide(NAME, { useValue: 'end' })] });
    expect(app.get(components[0]).below === app.get(components[1])).toBe(true);
    expect((await problemsOf({ components }))[0].path).toHaveLength(10_001);
  });
});

describe('providing', () => {
  it('has async beans ready, with their dependencies', async () => {
    const LENGTH = createToken<number>('LENGTH');
    @Configuration()
    class Config {
      @Bean(LENGTH, { deps: [NAME] }) length(name: string) {
        return name.length;
      }
      @Bean(NAME) async name() {
        return 'four';
      }
    }
    expect((await start({ components: [Config] })).get(LENGTH)).toBe(4);
  });

  it('refuses an async factory that is not a singleton', async () => {
    const providers = [provide(NAME, { useFactory: async () => '', scope: 'run' })];
    expect(await problemsOf({ providers })).toMatchObject([{ kind: 'invalid-declaration' }]);
  });

  it('gives aliases, optional dependencies and all providers', async () => {
    const PLUGIN = createToken<object>('PLUGIN');
    @Component({ provides: [PLUGIN, PLUGIN] })
    class A {}
    @Component({ provides: [PLUGIN] })
    class B {}
    @Component({ deps: [all(PLUGIN), optional(NAME), all(NAME)] })
    class Host {
      constructor(
        readonly plugins: object[],
        readonly name: string | undefined,
        readonly names: string[],
      ) {}
    }
    const app = await start({ components: [A, B, Host], providers: [provide('alias', { useToken: A })] });
    expect(app.get(Host)).toEqual({ plugins: [new A(), new B()], name: undefined, names: [] });
    expect(app.get(Host).plugins[0]).toBe(app.get(A));
    expect(app.get('alias')).toBe(app.get(A));
  });

  it('switches by profile and condition, and says why something is off', async () => {
    abstract class Mailer {}
    @Component({ provides: [Mailer], profile: 'live' })
    class Smtp {}
    @Component({ provides: [Mailer], profile: '!live' })
    class Fake {}
    @Component({ provides: [Mailer], condition: () => false })
    class Never {}
    @Component()
    class User {
      constructor(readonly mailer: Mailer) {}
    }
    const components = [Smtp, Fake, Never, User];
    expect((await start({ components })).get(User).mailer).toBeInstanceOf(Fake);
    expect((await start({ components, profiles: ['live'] })).get(User).mailer).toBeInstanceOf(Smtp);
    expect((await problemsOf({ components: [Smtp, User] }))[0].message).toContain('switched off by its profile');
  });

  it('weaves what a transient factory shares, for one application after another', async () => {
    class Greeter {
      greet(name: string) {
        return name;
      }
    }
    let calls = 0;
    @Pipeline({ service: Greeter, method: 'greet' })
    class Count {
      handle() {
        calls++;
      }
    }
    const shared = new Greeter();
    for (const expected of [1, 2]) {
      const app = await start({
        components: [Count],
        providers: [provide(Greeter, { useFactory: () => shared, scope: 'transient' })],
      });
      app.get(Greeter);
      expect([app.get(Greeter).greet('a'), calls]).toEqual(['a', expected]);
      await app.close();
    }
  });
});
