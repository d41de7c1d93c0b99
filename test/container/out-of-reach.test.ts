import { Component, Pipeline, provide, reject, RejectedError } from 'pipeweave';
import { container, inject, injectable, instanceCachingFactory } from 'tsyringe';
import { describe, expect, it } from 'vitest';
import { quietLogger, start } from '../support/app';

class Vault {
  open() {
    return 'opened';
  }
}

@Pipeline({ service: Vault, method: 'open' })
class Deny {
  handle() {
    return reject('no');
  }
}

async function guarded({ components = [], ...options }) {
  const logger = quietLogger();
  const app = await start({ components: [Deny, ...components], logger, ...options });
  return { app, warnings: () => logger.entries.map(({ message }) => message) };
}

describe('an instance inside what a provider gives', () => {
  class Teller {
    constructor(readonly vault) {}
  }

  it.each([
    ['made.vault', () => new Teller(new Vault())],
    ['made.banks[].vault', () => ({ banks: [{ vault: new Vault() }] })],
    ['made[]', () => new Map([[1, new Vault()]])],
  ])('is warned of at %s', async (path, useFactory) => {
    const { warnings } = await guarded({ providers: [provide('made', { useFactory })] });
    expect(warnings()).toEqual([expect.stringContaining(`${path} is a Vault that this application did not make`)]);
  });

  it('is not warned of if it is injected, is provided too, or is wrapped by its own kind', async () => {
    class Wrapping extends Vault {
      inner = new Vault();
    }
    const later = new Vault();
    const { warnings } = await guarded({
      providers: [
        provide('injected', { useFactory: (vault) => ({ vault }), deps: [Vault] }),
        provide('holder', { useFactory: () => ({ later }) }),
        provide('later', { useValue: later }),
        provide('wrapping', { useFactory: () => new Wrapping() }),
      ],
    });
    expect(warnings()).toEqual([]);
  });

  it("is warned of where another container has filled a factory's cache", async () => {
    const parent = container.createChildContainer();
    parent.register('teller', { useFactory: instanceCachingFactory((from) => new Teller(from.resolve(Vault))) });
    parent.resolve('teller');
    const { app, warnings } = await guarded({ parent });
    app.get('teller');
    expect(warnings()).toEqual([expect.stringContaining('teller.vault is a Vault')]);
  });
});

it("warns of what a factory put into a singleton of the parent's before the application began", async () => {
  @injectable()
  class Teller {
    constructor(@inject('vault') readonly vault: object) {}
  }
  const parent = container.createChildContainer().registerSingleton(Teller);
  parent.register('vault', { useFactory: () => new Vault() }).resolve(Teller);
  const { app, warnings } = await guarded({ parent });
  app.get(Teller);
  expect(warnings()).toEqual([expect.stringContaining('Teller.vault is a Vault')]);
});

describe('an object that cannot be woven', () => {
  it("gives way to the application's own where tsyringe has it under its class", async () => {
    const parent = container.createChildContainer().registerInstance(Vault, new Vault());
    const first = await guarded({ parent });
    const second = await guarded({ parent });
    await first.app.close();
    expect(() => second.app.get(Vault).open()).toThrow(RejectedError);
    expect(second.warnings()).toEqual([expect.stringContaining('uses a Vault of its own')]);
  });

  it('is warned of under any other token of tsyringe', async () => {
    const parent = container.createChildContainer().registerInstance('vault', Object.freeze(new Vault()));
    const { app, warnings } = await guarded({ parent });
    expect(app.get('vault')).toBe(parent.resolve('vault'));
    expect(warnings()).toEqual([expect.stringMatching(/frozen.*handlers are skipped/)]);
  });

  it('is warned of where only an alias has handlers', async () => {
    const useValue = Object.freeze({ open() {} });
    const providers = [provide('vault', { useValue }), provide(Vault, { useToken: 'vault' })];
    expect((await guarded({ providers })).warnings()).toEqual([expect.stringMatching(/frozen.*handlers are skipped/)]);
  });
});

describe("a child application's handler", () => {
  it("on a base class does not start the parent's service a second time", async () => {
    let starts = 0;
    @Component()
    class Listening extends Vault {
      onStart() {
        starts++;
      }
    }
    const parent = await start({ components: [Listening] });
    const { app, warnings } = await guarded({ parent: parent.container });
    expect([starts, app.get(Listening) === parent.get(Listening)]).toEqual([1, true]);
    expect(warnings()).toEqual([expect.stringContaining("Listening is the parent application's, so it runs none")]);
  });

  it("leaves the parent's value alone", async () => {
    const parent = await start({ providers: [provide(Vault, { useValue: new Vault() })] });
    const { app } = await guarded({ parent: parent.container });
    expect(() => app.get(Vault).open()).toThrow(RejectedError);
    expect(parent.get(Vault).open()).toBe('opened');
  });
});

describe('the hooks of a class that tsyringe has registered', () => {
  @injectable()
  class Pool extends Vault {
    started = false;
    onStart() {
      this.started = true;
    }
  }
  @Pipeline({ service: Pool, method: 'open', order: 1, before: Deny })
  class Log {
    handle() {}
  }

  it('are called for a singleton, even one that the parent has made already', async () => {
    const parent = container.createChildContainer().registerSingleton(Pool);
    parent.resolve(Pool);
    const { app, warnings } = await guarded({ parent, components: [Log] });
    expect([app.get(Pool).started, warnings()]).toEqual([true, []]);
  });

  it('are warned of for a transient', async () => {
    const parent = container.createChildContainer().register(Pool, { useClass: Pool });
    const { warnings } = await guarded({ parent, components: [Log] });
    expect(warnings()).toEqual([expect.stringContaining('its onStart, onTick and onStop are not called')]);
  });
});
