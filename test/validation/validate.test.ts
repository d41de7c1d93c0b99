import { Type } from 'class-transformer';
import {
  Equals,
  IsEmail,
  IsInt,
  IsOptional,
  MaxLength,
  registerDecorator,
  ValidateIf,
  ValidateNested,
  ValidatePromise,
} from 'class-validator';
import { createChain, Service, validate, Validate } from 'pipeweave';
import { describe, expect, it } from 'vitest';
import { z } from 'zod';
import { start, thrownBy } from '../support/app';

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
const check = (schema, value) => createChain().addLast(validate(schema)).runSync(value);
const pathsOf = (outcome) => outcome.reason.fields.map(({ path }) => path);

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
  class Choosy {
    @ValidateNested() @Type((options) => options!.object.type) line: Line;
  }
  expect(() => check(Choosy, { line: {} })).toThrow('discriminator');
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

describe('messages', () => {
  const messagesOf = (schema, value) => check(schema, value).reason.fields.map(({ message }) => message);
  const saying = (message, path = []) => ({
    '~standard': { vendor: 'test', validate: (value) => ({ issues: [{ message: message(value), path }] }) },
  });

  it("mask $value in a constraint's default message", () => {
    class Card {}
    const validator = { validate: () => false, defaultMessage: () => '$value is no $property' };
    registerDecorator({ target: Card, propertyName: 'cvc', name: 'cvc', validator });
    expect(messagesOf(Card, { cvc: 123 })).toEqual(['*** is no cvc']);
  });

  it('are computed from the real value, and do not show it', () => {
    class Form {
      @MaxLength(1, { message: ({ value }) => `${value} has ${value.length} letters` }) pin: string;
      @IsInt({ each: true, message: ({ value }) => `not numbers: ${value.join(' ')}` }) codes: unknown[];
    }
    expect(messagesOf(Form, { pin: 'et', codes: ['x', 'hush'] })).toEqual([
      '*** has 2 letters',
      'not numbers: *** ***',
    ]);
  });

  it.each([
    ['abc', (value) => `got '${value}'`, "got '***'"],
    ['hush\n"hush"', JSON.stringify, '"***"'],
    [12345n, String, '***'],
    [{ user: { keys: ['hush', 'hush-more'] } }, JSON.stringify, '{"user":{"keys":["***","***"]}}'],
    [undefined, () => 'must not be ""', 'must not be ""'],
  ])('mask the value however it is written (%#)', (value, message, expected) => {
    expect(messagesOf(saying(message), value)).toEqual([expected]);
  });

  it('mask a value in a Map, and in data that holds itself', () => {
    const data = new Map<string, unknown>([['key', 'hush']]);
    data.set('self', data);
    expect(
      messagesOf(
        saying(() => 'got hush', ['key']),
        data,
      ),
    ).toEqual(['got ***']);
  });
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
