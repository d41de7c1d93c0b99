import { runInNewContext } from 'node:vm';
import { Type } from 'class-transformer';
import {
  Equals,
  IsEmail,
  IsInt,
  IsOptional,
  IsArray,
  IsString,
  useContainer,
  Validate as Constraint,
  ValidatorConstraint,
  registerDecorator,
  ValidateIf,
  ValidateNested,
  ValidatePromise,
} from 'class-validator';
import { createChain, Service, validate, Validate } from 'pipeweave';
import { describe, expect, it, onTestFinished } from 'vitest';
import { z } from 'zod';
import { start, thrownBy } from '../support/app';
import { check, checkAsync, messagesOf, pathsOf } from './support';

class Line {
  @IsInt({ message: '$value is no number' }) count: unknown;
}
class Order {
  @IsEmail() email: unknown;
  @ValidateNested() first: Line;
  @ValidateNested({ each: true }) @Type(() => Line) lines: Line[];
}
const line = z.object({ count: z.number() });
const schemas = { 'class-validator': Order, zod: z.object({ email: z.email(), first: line, lines: z.array(line) }) };
const good = { email: 'a@example.com', first: { count: 1 }, lines: [{ count: 2 }] };

for (const [name, schema] of Object.entries(schemas)) {
  it(`${name}: lists every path and never a value, for plain JSON and instances`, () => {
    const bad = { email: 'hush-1', first: { count: 'q' }, lines: [{ count: 1 }, { count: 'hush-2' }] };
    for (const make of [(data) => data, (data) => Object.assign(new Order(), data)]) {
      expect(check(schema, make(good)).ok).toBe(true);
      const outcome = check(schema, make(bad));
      expect(pathsOf(outcome)).toEqual(['email', 'first.count', 'lines.1.count']);
      expect(JSON.stringify(outcome)).not.toMatch(/hush|q is/);
    }
  });

  it.each([[null], [undefined], ['text'], [[]], [[good]], [7]])(
    `${name}: rejects %j where an object belongs`,
    (value) => {
      expect(pathsOf(check(schema, value))).toEqual(['']);
      if (value === undefined) return;
      expect(check(schema, { ...good, first: value }).status).toBe('rejected');
      expect(check(schema, { ...good, lines: [value] }).status).toBe('rejected');
    },
  );
}

it('is not fooled by __proto__ or constructor keys', () => {
  expect(pathsOf(check(Line, JSON.parse('{"__proto__":{"count":1},"constructor":null}')))).toEqual(['count']);
});

it.each([true, false])('waits for an async constraint (declared: %s)', async (async) => {
  class Name {}
  registerDecorator({
    target: Name,
    propertyName: 'name',
    async,
    name: 'free',
    validator: { validate: async () => false },
  });
  const chain = createChain().addLast(validate(Name));
  expect(pathsOf(await chain.run({ name: 'taken' }))).toEqual(['name']);
  expect(thrownBy(() => chain.runSync({})).code).toBe('PW_ASYNC_HANDLER');
});

it('says what to add when the class of a nested value is unknown, or a class has no rules', () => {
  class Vague {
    @ValidateNested({ each: true }) lines: Line[];
  }
  expect(check(Vague, { lines: [{}] }).error.message).toContain('@Type(() => X)');
  expect(() => validate(class Bare {})).toThrow('no class-validator decorators');
});

it("validates a service method's arguments with one decorator", async () => {
  @Service()
  class Shop {
    @Validate(Line, undefined, z.string())
    add(_line: unknown, _free: unknown, note: unknown) {
      return note;
    }
  }
  const shop = (await start({ components: [Shop] })).get(Shop);
  expect(shop.add({ count: 1 }, null, 'fine')).toBe('fine');
  expect(pathsOf(thrownBy(() => shop.add({}, null, 1)))).toEqual(['0.count', '2']);
});

describe('a class', () => {
  it.each([(items) => new Set(items), (items) => new Map(items.entries())])('checks each item of %s', (collect) => {
    expect(check(Order, { ...good, lines: collect([Object.assign(new Line(), { count: 1 })]) }).ok).toBe(true);
    expect(pathsOf(check(Order, { ...good, lines: collect([{ count: 1 }, {}]) }))).toEqual(['lines.1.count']);
  });

  it('applies the rules of the subtype that a discriminator names', () => {
    class Payment {
      @IsInt() cents: number;
    }
    class Transfer extends Payment {
      @IsEmail() payee: string;
    }
    class Bill {
      @ValidateNested()
      @Type(() => Payment, { discriminator: { property: 'kind', subTypes: [{ name: 'transfer', value: Transfer }] } })
      payment: Payment;
    }
    expect(pathsOf(check(Bill, { payment: { kind: 'transfer', cents: 1 } }))).toEqual(['payment.payee']);
    expect(pathsOf(check(Bill, { payment: { kind: 'other' } }))).toEqual(['payment.cents']);
  });

  it('does not let data stand in for its getters and methods', () => {
    class Stay {
      @IsInt() nights: number;
      @ValidateIf((stay) => stay.isLong && stay.isPaid()) @IsEmail() contact: string;
      @Equals(true) get allowed() {
        return this.nights < 30;
      }
      get isLong() {
        return this.nights > 7;
      }
      isPaid() {
        return true;
      }
    }
    expect(check(Stay, { nights: 1 }).ok).toBe(true);
    expect(pathsOf(check(Stay, { nights: 8, isLong: false, isPaid: 0 }))).toEqual(['contact']);
    expect(pathsOf(check(Stay, { nights: 99, contact: good.email, allowed: true }))).toContain('allowed');
    expect(pathsOf(check(Stay, { nights: 1, allowed: 'other' }))).toEqual(['allowed']);
  });

  it('reads the getters of an object that it has to copy', () => {
    class Account {
      #email = 'wrong';
      @ValidateNested() line: Line = { count: 1 };
      @IsOptional() @IsEmail() get email() {
        return this.#email;
      }
    }
    class Contact {
      @IsOptional() @IsEmail() email: string;
    }
    for (const type of [Account, Contact]) expect(pathsOf(check(type, new Account()))).toEqual(['email']);
  });

  it('waits for an async constraint on a promised value', async () => {
    class Later {
      @ValidatePromise() name: unknown;
    }
    const validator = { validate: () => new Promise<boolean>((resolve) => setTimeout(resolve, 5, false)) };
    registerDecorator({ target: Later, propertyName: 'name', async: true, name: 'free', validator });
    expect(
      pathsOf(
        await createChain()
          .addLast(validate(Later))
          .run({ name: Promise.resolve('x') }),
      ),
    ).toEqual(['name']);
  });
});

it('leaves the index out of paths when asked to', async () => {
  @Service()
  class Shop {
    @Validate(undefined, Line)
    indexed(_id: number, _line: unknown) {}
    @Validate(undefined, Line, { indexed: false })
    bare(_id: number, _line: unknown) {}
  }
  const shop = (await start({ components: [Shop] })).get(Shop);
  expect(pathsOf(thrownBy(() => shop.indexed(1, {})))).toEqual(['1.count']);
  expect(pathsOf(thrownBy(() => shop.bare(1, {})))).toEqual(['count']);
  expect(() => Validate(Line, { indexed: 'no' } as never)).toThrow('true or false');
  expect(() => Validate(Line, undefined, { indexed: false })).toThrow('last schema');
});

describe('defaults', () => {
  class Payment {
    kind = 'transfer';
    @ValidateIf((payment) => payment.kind === 'transfer') @IsEmail() payee: string;
    @IsInt() cents = 100;
    @IsOptional() @IsInt() tip = 0;
  }

  it('are seen by the conditions of other fields', () => {
    expect(pathsOf(check(Payment, { cents: 1, payee: 'junk' }))).toEqual(['payee']);
    expect(check(Payment, { cents: 1, kind: 'cash' }).ok).toBe(true);
  });

  it('do not stand in for a value that the method would lack', () => {
    const data = Object.freeze({ payee: good.email });
    expect(pathsOf(check(Payment, data))).toEqual(['cents']);
  });

  it.each([(_self, data) => data.count, (self) => Object.freeze(self)])(
    'are done without where the constructor gives nothing to fill (%#)',
    (construct) => {
      class Strict {
        @IsInt() count: number;
        constructor(data) {
          construct(this, data);
        }
      }
      expect(check(Strict, { count: 1 }).ok).toBe(true);
      expect(pathsOf(check(Strict, { count: 'x' }))).toEqual(['count']);
    },
  );
});

describe('nested data', () => {
  it('may be lists of lists, with empty ones among them', () => {
    class Grid {
      @IsArray({ each: true }) @ValidateNested({ each: true }) @Type(() => Line) rows: Line[][];
    }
    expect(check(Grid, { rows: [[]] }).ok).toBe(true);
    expect(check(Order, { ...good, lines: [[], [{ count: 1 }]] }).ok).toBe(true);
    expect(pathsOf(check(Grid, { rows: [[{ count: 1 }, {}]] }))).toEqual(['rows.0.1.count']);
    expect(messagesOf(check(Order, { ...good, lines: [{ count: 1 }, []] }))).toEqual(['must be an object']);
  });

  it('must be a list where one is declared, unless its condition is false', () => {
    class Basket {
      @ValidateIf((basket) => basket.open) @ValidateNested() @Type(() => Line) lines: Line[];
    }
    expect(messagesOf(check(Basket, { open: true, lines: { count: 1 } }))).toEqual(['must be an array']);
    expect(check(Basket, { open: false, lines: {} }).ok).toBe(true);
  });

  it('gets the class that its @Type chooses from the data', () => {
    class Box {
      @ValidateNested() @Type((help) => (help!.object.holds === 'order' ? Order : Line)) content: unknown;
    }
    expect(check(Box, { holds: 'order', content: good }).ok).toBe(true);
    expect(pathsOf(check(Box, { holds: 'line', content: good }))).toEqual(['content.count']);
  });

  it('may name a class that is declared after the method', async () => {
    class Early {
      @ValidateNested() @Type(() => Late) late: unknown;
    }
    const step = validate(Early);
    class Late extends Line {}
    expect(pathsOf(await createChain().addLast(step).run({ late: {} }))).toEqual(['late.count']);
  });

  it('is not taken for an empty object when it is a promise or a date', () => {
    class Loose {
      @IsOptional() @IsInt() count: number;
    }
    class Holder {
      @ValidateNested() loose: Loose;
    }
    expect(pathsOf(check(Holder, { loose: Promise.resolve({ count: 'x' }) }))).toEqual(['loose']);
    expect(pathsOf(check(Holder, { loose: new Date() }))).toEqual(['loose']);
  });
});

it('rejects what makes a setter throw by its rules', () => {
  class Name {
    #text: string;
    @IsString() get text() {
      return this.#text;
    }
    set text(text) {
      this.#text = text.trim();
    }
  }
  expect(check(Name, { text: ' a ' }).ok).toBe(true);
  expect(messagesOf(check(Name, { text: 5 }))).toEqual(['text must be a string']);
});

it('does not let a setter, or the field behind it, vouch for what the method would get', () => {
  class Age {
    stored: number;
    @IsInt() get years() {
      return this.stored;
    }
    set years(years) {
      this.stored = Number(years);
    }
  }
  expect(check(Age, { years: 5 }).ok).toBe(true);
  expect(pathsOf(check(Age, { years: '5' }))).toEqual(['years']);
  expect(pathsOf(check(Age, { years: 1.5, stored: 5 }))).toEqual(['years']);
});

it('judges a value as the method will get it, whatever a setter makes of it, and leaves it unchanged', () => {
  class Basket {
    #count = 0;
    @ValidateIf(() => true) @Equals(1) get count() {
      return this.#count;
    }
    set count(count) {
      this.#count = Math.abs(count);
    }
    @IsArray() set tags(tags: string[]) {
      tags.reverse();
    }
  }
  const data = { count: -1, tags: ['a', 'b'] };
  expect([pathsOf(check(Basket, data)), data.tags]).toEqual([['count'], ['a', 'b']]);
});

it("calls no constructor or setter unless code of the user's could see what they did", () => {
  const calls: string[] = [];
  class Ticket {
    #note: unknown;
    kind = calls.push('new') && 'paid';
    @IsOptional() @IsString() get note() {
      return this.#note;
    }
    set note(_note) {
      calls.push('note');
    }
    set other(_other) {
      calls.push('other');
    }
  }
  expect([check(Ticket, { note: 'a', other: 1 }).ok, check(Ticket, {}).ok, calls]).toEqual([true, true, []]);

  class Sale {
    @ValidateNested() ticket: Ticket;
    @ValidateIf((sale) => sale.ticket.kind === 'paid') @IsInt() cents: number;
  }
  expect(pathsOf(check(Sale, { ticket: {} }))).toEqual(['cents']);
});

describe('a constraint class', () => {
  it('runs even without @ValidatorConstraint', () => {
    class Never {
      validate() {
        return false;
      }
    }
    class Form {
      @Constraint(Never, { message: 'no' }) name: string;
    }
    expect(messagesOf(check(Form, {}))).toEqual(['no']);
  });

  it('comes from the container that is set at the time', () => {
    @ValidatorConstraint()
    class Open {
      constructor(readonly open = false) {}
      validate() {
        return this.open;
      }
    }
    class Form {
      @Constraint(Open) name: string;
    }
    const chain = createChain().addLast(validate(Form));
    expect(chain.runSync({}).ok).toBe(false);
    useContainer({ get: (type) => (type === Open ? new Open(true) : undefined) }, { fallback: true });
    onTestFinished(() => useContainer(undefined as never));
    expect(chain.runSync({}).ok).toBe(true);
  });

  it('fails the run when it throws, and leaves no rejection unhandled', async () => {
    class Form {}
    const throwing = [() => Promise.reject(new Error('first')), () => JSON.parse('{')];
    for (const validate of throwing) registerDecorator({ target: Form, propertyName: 'name', validator: { validate } });
    expect((await checkAsync(Form, {})).error.name).toBe('SyntaxError');
  });
});

describe('from another realm, as under Jest', () => {
  const foreign = (value) => runInNewContext('Promise').resolve(value);

  it("a schema's promise is awaited", async () => {
    const schema = { '~standard': { vendor: 'test', validate: () => foreign({ issues: [{ message: 'no' }] }) } };
    expect(messagesOf(await checkAsync(schema, {}))).toEqual(['no']);
  });

  it("a constraint's promise and a promised value are awaited", async () => {
    class Form {
      @ValidatePromise() @IsInt() count: unknown;
    }
    registerDecorator({ target: Form, propertyName: 'name', validator: { validate: () => foreign(false) } });
    expect(pathsOf(await checkAsync(Form, { count: foreign(1) }))).toEqual(['name']);
    expect(pathsOf(await checkAsync(Form, { count: foreign('x') }))).toEqual(['count', 'name']);
  });

  it('objects and maps are looked into', () => {
    const data = runInNewContext('({ email: "a@example.com", first: { count: 1 }, lines: new Map([["k", {}]]) })');
    expect(pathsOf(check(Order, data))).toEqual(['lines.k.count']);
  });
});
