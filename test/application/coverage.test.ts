// What a wide binding or a decorator on a class seems to cover, it covers, or start-up says that it does not.
import { promisify } from 'node:util';
import { createDecorator, Pipeline, provide, reject, RejectedError, Service, Use } from 'pipeweave';
import { RolesAllowed, runAs } from 'pipeweave/security';
import { describe, expect, it } from 'vitest';
import { problemsOf, quietLogger, start } from '../support/app';
import { handler } from '../weave/support';

const ADMIN = { name: 'ana', roles: ['admin'] };

async function warningsOf(options) {
  const logger = quietLogger();
  await start({ ...options, logger });
  return logger.entries.filter(({ level }) => level === 'warn').map(({ message }) => message);
}

describe.each([
  ['a value', (token, literal) => provide(token, { useValue: literal() })],
  ['a transient factory', (token, literal) => provide(token, { useFactory: literal, scope: 'transient' })],
])('an object literal that is %s for an abstract class', (_kind, given) => {
  it('has the guard of that class', async () => {
    @RolesAllowed('admin')
    abstract class Files {}
    const app = await start({ providers: [given(Files, () => ({ remove: () => 'gone', async read() {} }))] });
    const files: any = app.get(Files);
    expect(() => files.remove()).toThrow(RejectedError);
    await expect(files.read()).rejects.toThrow(RejectedError);
    expect(runAs(ADMIN, () => files.remove())).toBe('gone');
  });

  it.each(['its class', 'every service'])('has the wide handlers of %s', async (reach) => {
    @Service()
    abstract class Files {}
    const Deny = handler(reach === 'its class' ? Files : '*', '*', { handle: () => reject('no') });
    const literal = () => ({ remove() {}, _helper: () => 'open' });
    const app = await start({ components: [Deny], providers: [given(Files, literal)], logger: quietLogger() });
    const files: any = app.get(Files);
    expect(() => files.remove()).toThrow(RejectedError);
    expect(files._helper()).toBe('open');
  });

  it("has a run that covers a generator's iteration", async () => {
    const log: string[] = [];
    abstract class Files {}
    const literal = () => ({
      *list() {
        yield log.push('body');
      },
    });
    const components = [handler(Files, 'list', { after: () => void log.push('after') })];
    const files: any = (await start({ components, providers: [given(Files, literal)] })).get(Files);
    expect([[...files.list()], log]).toEqual([[1], ['body', 'after']]);
  });
});

describe('a decorator on a class', () => {
  class Job {}

  it("is refused on a handler's, where it would miss handle()", async () => {
    @RolesAllowed('admin')
    @Pipeline({ context: Job })
    class Purge {
      handle() {}
    }
    expect((await problemsOf({ components: [Purge] })).map(({ message }) => message)).toEqual([
      "@RolesAllowed on the class Purge does not cover handle(), which is a handler's hook. Put it on that method.",
    ]);
  });

  it('is only a warning if the handler has other methods, and none if handle() has it too', async () => {
    @RolesAllowed('admin')
    @Pipeline({ context: Job, order: 1 })
    class Purge {
      handle() {}
      count() {}
    }
    @RolesAllowed('admin')
    @Pipeline({ context: Job, order: 2 })
    class Guarded {
      @RolesAllowed('admin') handle() {}
      count() {}
    }
    expect(await warningsOf({ components: [Purge, Guarded] })).toEqual([
      expect.stringContaining('on the class Purge does not cover handle()'),
    ]);
  });

  it('is a warning where it covers no method', async () => {
    @Use(() => {})
    class Files {
      remove = () => {};
    }
    expect(await warningsOf({ components: [Files] })).toEqual([
      expect.stringContaining('@Use on the class Files covers no method.'),
    ]);
  });

  it('names the function fields that it passes over, if it is a guard', async () => {
    @RolesAllowed('admin')
    @Service({ deps: [] })
    class Files {
      remove = async (id: string) => id;
      _listener = () => {};
      now = Date.now;
      constructor() {
        this.list = this.list.bind(this);
      }
      list() {}
    }
    const warning = expect.stringContaining('does not cover a field that holds a function: Files.remove. ');
    expect(await warningsOf({ components: [Files] })).toEqual([warning]);
    expect(await warningsOf({ providers: [provide(Files, { useFactory: () => new Files() })] })).toEqual([warning]);
  });
});

it('warns of a name that matches nothing, though the others of its wide binding do', async () => {
  @Service()
  class Files {
    save() {}
    remove() {}
  }
  const components = [Files, handler('*', ['save', 'remvoe'], { handle() {} })];
  expect(await warningsOf({ components })).toEqual([
    expect.stringContaining('bound to remvoe, which matches no method'),
  ]);
});

it('warns of a binding that names its method, if its where leaves nothing', async () => {
  class Files {
    save() {}
  }
  const bound = (where) => ({ components: [handler(Files, 'save', { handle() {} }, { where })] });
  expect(await warningsOf(bound(() => {}))).toEqual([expect.stringContaining('Check what its where returns.')]);
  expect(await warningsOf(bound(() => true))).toEqual([]);
});

it('refuses a generator around that reaches a method which is none', async () => {
  const streaming = {
    *around(_call, next) {
      yield* next();
    },
  };
  const Streaming = createDecorator('Streaming', {}, () => streaming);
  @Service()
  class Files {
    *list() {}
    count() {}
    @Streaming() async _read() {}
  }
  const problems = await problemsOf({ components: [Files, handler('*', '*', streaming)] });
  expect(problems.map(({ message }) => message.split(',', 2).join())).toEqual([
    'Streaming has *around(), but Files._read is not a generator',
    'Bound has *around(), but Files.count is not a generator',
  ]);
});

it("does not let promisify go round a method's guard", async () => {
  class Files {
    @RolesAllowed('admin') remove(done: () => void) {
      done();
    }
  }
  Files.prototype.remove[promisify.custom] = async () => 'gone';
  const files = (await start({ components: [Files] })).get(Files);
  await expect(promisify(files.remove).call(files)).rejects.toThrow(RejectedError);
});
