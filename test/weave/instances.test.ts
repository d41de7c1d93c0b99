import { inherits } from 'node:util';
import {
  all,
  bootstrap,
  Component,
  createToken,
  Pipeline,
  provide,
  reject,
  RejectedError,
  Service,
  Validate,
} from 'pipeweave';
import { describe, expect, it } from 'vitest';
import { z } from 'zod';
import { problemsOf, quietLogger, start, thrownBy } from '../support/app';

function bind(service, handle, options = {}) {
  @Pipeline({ service, method: 'open', order: 1, ...options })
  class Bound {}
  Bound.prototype.handle = handle;
  return Bound;
}
const deny = (service) => bind(service, () => reject('no'));
const note = (service, name, order) => bind(service, ({ args }) => void args[0].push(name), { order });

function notesOf(door) {
  const notes = [];
  door.open(notes);
  return notes;
}

describe('an instance that is known by a token', () => {
  abstract class Door {
    abstract open(notes?): void;
  }
  @Service({ provides: [Door] })
  class Gate {
    open() {}
  }

  it("has one chain, with its token's handlers and its class's in order, under either name", async () => {
    const app = await start({ components: [Gate, note(Door, 'a', 1), note(Gate, 'b', 2), note(Door, 'c', 3)] });
    expect(notesOf(app.get(Gate))).toEqual(['a', 'b', 'c']);
    expect(app.get(Door)).toBe(app.get(Gate));
    expect(app.describe().chains.map(({ name }) => name)).toEqual(['Gate.open']);
  });

  it("runs its token's first where the two tie, and warns", async () => {
    const logger = quietLogger();
    const app = await start({ components: [Gate, note(Gate, 'class', 1), note(Door, 'token', 1)], logger });
    expect(notesOf(app.get(Door))).toEqual(['token', 'class']);
    expect(logger.entries).toMatchObject([{ level: 'warn', details: { kind: 'order-tie' } }]);
  });

  it('runs a handler once that is bound to both', async () => {
    const both = note(Door, 'both', 1);
    Pipeline({ service: Gate, method: 'open', order: 1 })(both as never);
    expect(notesOf((await start({ components: [Gate, both] })).get(Door))).toEqual(['both']);
  });

  it('runs them for each of all()', async () => {
    @Component({ provides: [Door] })
    class Hatch {
      open() {}
    }
    @Component({ deps: [all(Door)] })
    class House {
      constructor(readonly doors) {}
    }
    const app = await start({ components: [Gate, Hatch, House, note(Door, 'a', 1)] });
    expect(app.get(House).doors.map(notesOf)).toEqual([['a'], ['a']]);
  });

  it("runs the decorators on its token's method", async () => {
    class Checked {
      @Validate(z.string()) open(_key) {}
    }
    const app = await start({
      providers: [
        provide(Checked, {
          useClass: class Fake {
            open() {}
          },
        }),
      ],
    });
    expect(() => app.get(Checked).open(1)).toThrow(RejectedError);
  });

  it("keeps the token's name for a stand-in, and is listed once", async () => {
    class Fake {
      open() {}
    }
    const app = await start({ components: [deny(Door)], providers: [provide(Door, { useValue: new Fake() })] });
    expect(app.describe().chains.map(({ name }) => name)).toEqual(['Door.open']);
  });

  it('stops start-up if it lacks the method', async () => {
    const providers = [provide(Door, { useValue: {} as Door })];
    expect((await problemsOf({ components: [deny(Door)], providers }))[0].message).toContain("no method 'open'");
  });

  it('says that a token is no class', async () => {
    expect(await problemsOf({ components: [deny(createToken('DOOR'))] })).toMatchObject([
      { kind: 'invalid-declaration', message: expect.stringContaining('the token DOOR, but it must be a class') },
    ]);
  });
});

describe('a bound method', () => {
  const made = (type) => [provide(type, { useFactory: () => new type() })];

  it.each([
    ['once', (self) => self.open.bind(self)],
    ['twice', (self) => self.open.bind(self).bind(self)],
    ['from the prototype', (self) => self.constructor.prototype.open.bind(self)],
  ])('runs its chain once when it is bound %s', async (_name, bound) => {
    class Door {
      constructor() {
        this.open = bound(this);
      }
      open(notes) {
        notes.push(this instanceof Door);
      }
    }
    for (const providers of [[], made(Door)]) {
      const { open } = (await start({ components: [note(Door, 'a', 1)], providers })).get(Door);
      expect(notesOf({ open })).toEqual(['a', true]);
    }
  });

  it('is woven where a decorator binds it, even as the constructor hands it out', async () => {
    const Autobind = (_prototype, key, { value }) => ({
      configurable: true,
      get() {
        Object.defineProperty(this, key, { value: value.bind(this), configurable: true });
        return this[key];
      },
    });
    class Door {
      listeners = [this.open];
      @Autobind open() {}
    }
    const [listener] = (await start({ components: [deny(Door)] })).get(Door).listeners;
    expect(listener).toThrow(RejectedError);
  });

  it("is woven under another name in what a factory made, unless it is another object's", async () => {
    const other = { open: () => 'other' };
    class Door {
      constructor() {
        this.onKnock = this.open.bind(this);
        this.openOther = other.open.bind(other);
      }
      open() {}
    }
    const logger = quietLogger();
    const door = (await start({ components: [deny(Door)], providers: made(Door), logger })).get(Door);
    expect(door.onKnock).toThrow(RejectedError);
    expect([door.openOther(), logger.entries]).toEqual(['other', []]);
  });

  it('is warned of where a factory has already given it away', async () => {
    class Door {
      constructor() {
        [].push(this.open.bind(this));
      }
      open() {}
    }
    const logger = quietLogger();
    await start({ components: [deny(Door)], providers: made(Door), logger });
    expect(logger.entries[0].message).toContain('bound open before it could be woven');
  });
});

it("is of the user's class, to statics and in stack traces", async () => {
  class Ticket {
    static issued = 0;
    static #prefix = 'T';
    static prefix() {
      return this.#prefix;
    }
    open() {
      throw new Error(`${this.constructor.prefix()}${++this.constructor.issued}`);
    }
  }
  const ticket = (await start({ components: [bind(Ticket, () => {})] })).get(Ticket);
  expect(thrownBy(() => ticket.open()).stack).toMatch(/^Error: T1\n\s+at Ticket\.open /);
  expect(ticket.constructor).toBe(Ticket);
  expect(Ticket.issued).toBe(1);
});

it('weaves a field that gives the abstract method of what its class provides', async () => {
  abstract class Door {
    abstract open(): void;
  }
  @Service({ provides: [Door] })
  class Hatch {
    open = () => {};
  }
  @Service({ provides: [Door] })
  class Wall {
    reopened = false;
  }
  const app = await start({ components: [Hatch, deny(Door)] });
  expect(() => app.get(Door).open()).toThrow(RejectedError);
  expect((await problemsOf({ components: [Wall, deny(Door)] }))[0].message).toContain("no method 'open'");
});

it('only warns of a tie among the handlers of what a class provides', async () => {
  class Door {
    open() {}
  }
  @Service({ provides: [Door] })
  class Hatch {
    open() {}
  }
  const logger = quietLogger();
  const app = await start({ components: [Hatch, note(Door, 'a', 1), note(Door, 'b', 1)], logger });
  expect(notesOf(app.get(Door)).sort()).toEqual(['a', 'b']);
  expect(logger.entries).toMatchObject([{ details: { kind: 'order-tie' } }]);
  const tied = [note(Hatch, 'a', 1), note(Hatch, 'b', 1)];
  expect(await problemsOf({ components: [Hatch, deny(Door), ...tied], logger })).toMatchObject([{ kind: 'order-tie' }]);
});

it('weaves the other object that a constructor returns', async () => {
  class Door {
    constructor() {
      return { open() {} };
    }
    open() {}
  }
  const app = await start({
    components: [deny(Door)],
    providers: [provide(Door, { useClass: Door, scope: 'transient' })],
  });
  expect(app.get(Door).open).toThrow(RejectedError);
});

describe('an instance of another application', () => {
  class Door {
    open() {}
  }

  it('is taken if it runs the same handlers, refused if not, and taken over once that has closed', async () => {
    const handler = note(Door, 'first', 1);
    const first = await bootstrap({ components: [handler] });
    const providers = [provide(Door, { useValue: first.get(Door) })];
    expect(notesOf((await start({ components: [handler], providers })).get(Door))).toEqual(['first']);
    const components = [note(Door, 'second', 1)];
    expect((await problemsOf({ components, providers }))[0].message).toContain('another application');
    await first.close();
    expect(notesOf((await start({ components, providers })).get(Door))).toEqual(['second']);
  });

  it("is made again by a child that has handlers for it, which warns of the parent's users", async () => {
    class Gate extends Door {}
    @Component({ deps: [Door] })
    class Porter {
      constructor(readonly door) {}
    }
    const logger = quietLogger();
    const parent = await start({ components: [Porter], providers: [provide(Door, { useClass: Gate })], logger });
    const child = await start({ parent: parent.container, components: [note(Door, 'child', 1)] });
    expect(child.get(Door)).toBeInstanceOf(Gate);
    expect([notesOf(child.get(Door)), notesOf(parent.get(Door))]).toEqual([['child'], []]);
    expect(logger.entries[0].message).toContain("Porter is the parent application's");
  });
});

it('runs the handlers of a base class that is linked by util.inherits', async () => {
  function Door() {}
  Door.prototype.open = () => {};
  function Gate() {}
  inherits(Gate, Door);
  const app = await start({ components: [Gate as never, deny(Door)] });
  expect(() => app.get(Gate).open()).toThrow(RejectedError);
});
