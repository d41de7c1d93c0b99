import { runInThisContext } from 'node:vm';
import { Pipeline, provide, reject, RejectedError } from 'pipeweave';
import { describe, expect, it } from 'vitest';
import { quietLogger, start } from '../support/app';

function deny(service) {
  @Pipeline({ service, method: 'open' })
  class Deny {
    handle() {
      return reject('no');
    }
  }
  return Deny;
}

class Door {
  open() {}
}

const COPYING = {
  directly: class extends Door {
    copy() {
      return new this.constructor();
    }
  },
  'through a variable': class extends Door {
    copy() {
      const Same = this.constructor;
      return new Same();
    }
  },
  'through a static method': class extends Door {
    static create() {
      return new this();
    }
    copy() {
      return this.constructor.create();
    }
  },
  // A transpiler would lay this out again.
  'in minified code': runInThisContext('D=>class extends D{copy(){let e=this.constructor;return new e}}')(Door),
  'through Reflect': class extends Door {
    copy() {
      return Reflect.construct(this.constructor, []);
    }
  },
};

describe.each(Object.entries(COPYING))('a class that copies itself %s', (_how, Copying) => {
  it.each([
    ['constructed', []],
    ['made by a factory', [provide(Copying, { useFactory: () => new Copying() })]],
  ])('gives woven copies when it is %s', async (_made, providers) => {
    const door = (await start({ components: [deny(Copying)], providers })).get(Copying);
    expect(() => door.copy().copy().open()).toThrow(RejectedError);
    expect(new Copying().copy().open()).toBeUndefined();
  });
});

it('keeps the statics of a class that copies itself', async () => {
  class Ticket {
    static issued = 0;
    static #prefix = 'T';
    static prefix() {
      return this.#prefix;
    }
    open() {}
    next() {
      this.constructor.issued++;
      return new this.constructor();
    }
  }
  Reflect.defineMetadata('table', 'tickets', Ticket);
  const { constructor } = (await start({ components: [deny(Ticket)] })).get(Ticket).next();
  expect([Ticket.issued, constructor.prefix(), constructor.name]).toEqual([1, 'T', 'Ticket']);
  expect(Reflect.getMetadata('table', constructor)).toBe('tickets');
  expect(new Ticket() instanceof constructor).toBe(true);
});

it('weaves a copy that is made through the prototype of a constructed service', async () => {
  class Copying extends Door {
    copy() {
      return new (Object.getPrototypeOf(this).constructor)();
    }
  }
  const door = (await start({ components: [deny(Copying)] })).get(Copying);
  expect(() => door.copy().open()).toThrow(RejectedError);
});

it('leaves a class its own constructor where it constructs only other things', async () => {
  class Registry extends Door {
    entries() {
      const type = this.constructor;
      return new Map([[type, Object.create(null)]]);
    }
  }
  expect((await start({ components: [deny(Registry)] })).get(Registry).constructor).toBe(Registry);
});

it('writes a static through new.target to the class', async () => {
  class Counted {
    static made = 0;
    constructor() {
      new.target.made++;
    }
    open() {}
  }
  const counted = (await start({ components: [deny(Counted)] })).get(Counted);
  expect([Counted.made, counted.constructor]).toEqual([1, Counted]);
  expect(() => counted.open()).toThrow(RejectedError);
});

it('warns where a class needs both its copies woven and to be its own constructor', async () => {
  class Ticket {
    static #issued = 0;
    open() {}
    next() {
      return new this.constructor(this.constructor.#issued++);
    }
  }
  const logger = quietLogger();
  await start({ components: [deny(Ticket)], logger });
  expect(logger.entries).toMatchObject([{ message: expect.stringContaining('write Ticket.#member') }]);
});
