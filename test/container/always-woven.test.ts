import fc from 'fast-check';
import {
  all,
  Bean,
  bootstrap,
  Component,
  Configuration,
  Pipeline,
  PipelineExecutor,
  provide,
  reject,
  RejectedError,
} from 'pipeweave';
import { container, delay, injectable, instanceCachingFactory, Lifecycle } from 'tsyringe';
import { expect, it } from 'vitest';
import { quietLogger } from '../support/app';

/** How the class comes by its method. Each gets the token class. */
const SHAPES = {
  extending: (Token) =>
    class Impl extends Token {
      open() {}
    },
  unrelated: () =>
    class Impl {
      open() {}
    },
  'bound in its constructor': () =>
    class Impl {
      constructor() {
        this.open = this.open.bind(this);
      }
      open() {}
    },
  'bound from its prototype': () =>
    class Impl {
      constructor() {
        this.open = Impl.prototype.open.bind(this);
      }
      open() {}
    },
  'bound by a getter': () =>
    class Impl {
      get open() {
        const value = function open() {}.bind(this);
        Object.defineProperty(this, 'open', { value, configurable: true });
        return value;
      }
    },
};

const LIFECYCLES = {
  singleton: 'Singleton',
  transient: 'Transient',
  run: 'ContainerScoped',
  request: 'ResolutionScoped',
};

/** Each makes `Token` give an `Impl`. */
const REGISTRATIONS = {
  provides({ Token, Impl, scope, components }) {
    Component({ scope, provides: [Token] })(Impl);
    components.push(Impl);
  },
  useClass: ({ Token, Impl, scope, providers }) => providers.push(provide(Token, { useClass: Impl, scope })),
  useFactory: ({ Token, Impl, scope, providers }) =>
    providers.push(provide(Token, { useFactory: () => new Impl(), scope })),
  'async useFactory': ({ Token, Impl, providers }) =>
    providers.push(provide(Token, { useFactory: async () => new Impl() })),
  useValue: ({ Token, Impl, providers }) => providers.push(provide(Token, { useValue: new Impl() })),
  useToken({ Token, Impl, scope, providers }) {
    providers.push(provide('made', { useClass: Impl, scope }), provide(Token, { useToken: 'made' }));
  },
  'a bean that hands on'({ Token, Impl, scope, components, providers }) {
    @Configuration()
    class Beans {
      @Bean(Token, { deps: ['made'], scope }) pass(made) {
        return made;
      }
    }
    components.push(Beans);
    providers.push(provide('made', { useClass: Impl, scope }));
  },
  'tsyringe useClass': ({ Token, Impl, parent, lifecycle }) =>
    parent.register(Token, { useClass: Impl }, { lifecycle }),
  'tsyringe useToken': ({ Token, Impl, parent, lifecycle }) =>
    parent.register('made', { useClass: Impl }, { lifecycle }).register(Token, { useToken: 'made' }),
  'tsyringe delay'({ Token, Impl, parent, lifecycle }) {
    injectable()(Impl);
    parent.register(Token, { useClass: delay(() => Impl) }, { lifecycle });
  },
  'tsyringe value': ({ Token, Impl, parent }) => parent.registerInstance(Token, new Impl()),
  'tsyringe factory': ({ Token, Impl, parent }) => parent.register(Token, { useFactory: () => new Impl() }),
  'tsyringe caching factory': ({ Token, Impl, parent }) =>
    parent.register(Token, { useFactory: instanceCachingFactory(() => new Impl()) }),
  'tsyringe singleton that exists'({ Token, Impl, parent }) {
    parent.registerSingleton(Token, Impl).resolve(Token);
  },
};

/** Each adds `alias` as another name for `target`. */
const ALIASES = {
  useToken: (alias, target, { providers }) => providers.push(provide(alias, { useToken: target })),
  useFactory: (alias, target, { providers }) =>
    providers.push(provide(alias, { useFactory: (value) => value, deps: [target], scope: 'transient' })),
  tsyringe: (alias, target, { parent }) => parent.register(alias, { useToken: target }),
};

const WAYS_OUT = {
  get: (app, name) => app.get(name),
  container: (app, name) => app.container.resolve(name),
  resolveAll: (app, name) => app.container.resolveAll(name)[0],
  'child container': (app, name) => app.container.createChildContainer().createChildContainer().resolve(name),
  injection: (app, _name, run) => run.resolve('holder').one,
  all: (app, _name, run) => run.resolve('holder').every[0],
  run: (_app, name, run) => run.resolve(name),
};

const keyOf = (table) => fc.constantFrom(...Object.keys(table));
const setUps = fc.record({
  shape: keyOf(SHAPES),
  registration: keyOf(REGISTRATIONS),
  scope: keyOf(LIFECYCLES),
  aliases: fc.array(keyOf(ALIASES), { maxLength: 2 }),
  boundTo: fc.constantFrom('token', 'class', 'alias'),
  family: fc.constantFrom('alone', 'handler in the parent', 'handler in the child'),
  waysOut: fc.array(keyOf(WAYS_OUT), { minLength: 1, maxLength: 3 }),
});

it('lets a denying handler deny, however its service is registered, aliased, scoped and resolved', async () => {
  const tally = { denied: 0, warned: 0 };
  const property = fc.asyncProperty(
    setUps,
    async ({ shape, registration, scope, aliases, boundTo, family, waysOut }) => {
      class Token {}
      const Impl = SHAPES[shape](Token);
      const parent = container.createChildContainer();
      const world = {
        Token,
        Impl,
        scope,
        lifecycle: Lifecycle[LIFECYCLES[scope]],
        parent,
        components: [],
        providers: [],
      };
      REGISTRATIONS[registration](world);
      let name = Token;
      for (const alias of aliases) {
        class Alias {}
        ALIASES[alias](Alias, name, world);
        name = Alias;
      }
      const holder = (one, every) => ({ one, every });
      const providers = [provide('holder', { useFactory: holder, deps: [name, all(name)], scope: 'run' })];
      if (family === 'alone') world.providers.push(...providers);

      @Pipeline({ service: { token: Token, class: Impl, alias: name }[boundTo], method: 'open' })
      class Deny {
        handle() {
          return reject('no');
        }
      }
      class Job {
        constructor(readonly work) {}
      }
      @Pipeline({ context: Job })
      class Work {
        handle(job, run) {
          job.work(run);
        }
      }

      const inChild = family === 'handler in the child';
      const components = [...world.components, ...(inChild ? [] : [Deny])];
      const logger = quietLogger();
      const options = { parent, ambient: true, logger, providers: world.providers };
      let app = await bootstrap({ ...options, components: family === 'alone' ? [...components, Work] : components });
      if (family !== 'alone')
        app = await bootstrap({ parent: app.container, providers, components: inChild ? [Deny, Work] : [Work] });

      for (const way of waysOut) {
        const use = (run) => WAYS_OUT[way](app, name, run).open();
        const { error } = await app.get(PipelineExecutor).run(new Job(use));
        if (error instanceof RejectedError) tally.denied++;
        else if (error?.code === 'PW_OUTSIDE_RUN') expect(scope).toMatch(/run|request/);
        else {
          // A child cannot weave an object that is its parent's, and says so.
          expect(inChild).toBe(true);
          expect(error).toBeUndefined();
          expect(logger.entries.map(({ message }) => message).join()).toMatch(
            /parent application's|another application/,
          );
          tally.warned++;
        }
      }
    },
  );
  await fc.assert(property, { seed: 14, numRuns: 800 });
  expect(tally.denied).toBeGreaterThan(4 * tally.warned);
});
