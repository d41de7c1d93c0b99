import { bootstrap, Component, EnablePipelines, Pipeline, provide, reject, RejectedError, Service } from 'pipeweave';
import { describe, expect, it } from 'vitest';
import { quietLogger, start } from '../support/app';

class Vault {
  open() {}
}

describe.each<[string, any]>([
  ['an anonymous subclass', (base) => class extends base {}],
  ['a named subclass', (Base) => class Timed extends Base {}],
  ['a subclass with its name', (base) => Object.defineProperty(class extends base {}, 'name', { value: base.name })],
  ['a proxy', (base) => new Proxy(base, { construct: (target, args) => new target(...args) })],
  [
    'a function',
    (base) => {
      function wrapper(...args) {
        return new base(...args);
      }
      wrapper.prototype = base.prototype;
      return wrapper;
    },
  ],
])('under a class decorator that gives %s', (_name, Replace) => {
  it('a handler runs, with its dependencies, on a service that is replaced too', async () => {
    @Component()
    class Reason {}
    @Replace
    @Service()
    class Safe extends Vault {}
    @Replace
    @Replace
    @Pipeline({ service: Safe, method: 'open' })
    class Deny {
      constructor(readonly reason: Reason) {}
      handle() {
        return this.reason instanceof Reason ? reject('no') : true;
      }
    }
    for (const options of [{ components: [Reason, Safe, Deny] }, { modules: [{ Reason, Safe, Deny }] }]) {
      const app = await start(options);
      expect(() => app.get(Safe).open()).toThrow(RejectedError);
    }
  });

  it('what the decorators on both sides say adds up', async () => {
    @Component({ scope: 'transient' })
    @Replace
    @Pipeline({ service: Vault, method: 'open' })
    class Deny {
      handle() {
        return reject('no');
      }
    }
    const app = await start({ components: [Deny] });
    expect(() => app.get(Vault).open()).toThrow(RejectedError);
    expect(app.get(Deny)).not.toBe(app.get(Deny));
  });

  it('a profile and a root are kept', async () => {
    @Replace
    @Component({ profile: 'live' })
    class Mailer {}
    @Replace
    @EnablePipelines({ components: [Mailer] })
    class Root {}
    await using app = await bootstrap(Root);
    expect(() => app.get(Mailer)).toThrow('switched off by its profile');
  });
});

it("gives an ordinary subclass, and a decorated mixin, none of its base's options", async () => {
  @((base) => class Timed extends base {})
  @Component({ profile: 'live' })
  class Mailer {}
  class FakeMailer extends Mailer {}
  const mix = (base) => {
    @Component()
    class Mixed extends base {}
    return Mixed;
  };
  const Mixed = mix(Mailer);
  const app = await start({ components: [FakeMailer, Mixed] });
  expect([app.get(FakeMailer), app.get(Mixed)]).toEqual([expect.any(Mailer), expect.any(Mailer)]);
});

it('takes no subclass that names its base for a replacement, whatever it is called', async () => {
  @Component({ profile: 'live' })
  class Mailer {}
  const library = { Mailer };
  const RealMailer = Mailer;
  const components = [
    class Fake extends RealMailer {},
    class Mailer extends library.Mailer {},
    class extends Mailer {},
  ];
  const app = await start({ components, logger: quietLogger() });
  for (const type of components) expect(app.get(type)).toBeInstanceOf(Mailer);
});

it('warns of what may be a minified replacement, wherever it is named', async () => {
  const minified = (e) => {
    const Wrapped = class extends e {};
    return Wrapped;
  };
  @minified
  @Component({ profile: 'live' })
  class Mailer {}
  for (const options of [
    { components: [Mailer] },
    { modules: [{ Mailer }] },
    { providers: [provide('mailer', { useClass: Mailer })] },
  ]) {
    const logger = quietLogger();
    await start({ ...options, logger });
    expect(logger.entries).toMatchObject([
      { message: expect.stringContaining("put that decorator below pipeweave's") },
    ]);
  }
});

it('makes a plain component of a mixin that is listed beside its base', async () => {
  @Component({ provides: ['job'] })
  class Job {}
  const Logged = ((base) => class extends base {})(Job);
  const app = await start({ components: [Job, Logged] });
  expect([app.get('job').constructor, app.get(Logged).constructor]).toEqual([Job, Logged]);
});

it('leaves out a mixin that is exported beside its base', async () => {
  let started = 0;
  @Component()
  class Job {
    onStart() {
      started++;
    }
  }
  const app = await start({ modules: [{ Job, Logged: ((base) => class extends base {})(Job) }] });
  expect([app.get(Job).constructor, started]).toEqual([Job, 1]);
});

it('warns of a listed subclass of a handler, which inherits no binding', async () => {
  @Pipeline({ service: Vault, method: 'open' })
  class Deny {
    handle() {}
  }
  class Stricter extends Deny {}
  const logger = quietLogger();
  await start({ components: [Stricter, Deny], logger });
  await start({ components: [Stricter], logger });
  expect(logger.entries).toMatchObject([{ message: expect.stringContaining('Stricter extends the handler Deny') }]);
});
