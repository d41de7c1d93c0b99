import { Exclude, Expose, Transform, Type } from 'class-transformer';
import { Allow, IsArray, IsBoolean, IsDate, IsEnum, IsInt, IsObject, IsOptional, IsString } from 'class-validator';
import { ValidateBy, ValidateNested } from 'class-validator';
import { Parse, Pipeline, schemaOf, Service } from 'pipeweave';
import { describe, expect, it } from 'vitest';
import { z } from 'zod';
import { start, thrownBy } from '../support/app';
import { check, messagesOf, parsing, pathsOf } from './support';

class Address {
  @IsString() city: string;
}
class NewUser {
  @Transform(({ value }) => value.trim()) @IsString() name: string;
  @IsInt() quota = 10;
  @IsOptional() @ValidateNested() address?: Address;
  isAdmin = false;
}

const parse = (type, data, options?): any => schemaOf(type, options)['~standard'].validate(data);
const faultsOf = (type, data, options?) =>
  parse(type, data, options).issues.map(({ path, message }) => `${path.join('.')}: ${message}`);

describe('@Parse', () => {
  it('hands on an instance with defaults and transforms, and without what is not declared', async () => {
    const echo = await parsing(NewUser);
    const data = JSON.parse('{"name":" Ada ","isAdmin":true,"__proto__":{"x":1},"address":{"city":"Bath","x":1}}');
    const before = JSON.stringify(data);
    const address = Object.assign(new Address(), { city: 'Bath' });
    expect(echo(data)).toStrictEqual([Object.assign(new NewUser(), { name: 'Ada', address })]);
    expect(JSON.stringify(data)).toBe(before);
  });

  it('applies a transform once, though one method hands its argument to another', async () => {
    class Price {
      @Transform(({ value }) => value * 100) @IsInt() cents: number;
    }
    const [first, second] = [await parsing(Price), await parsing(Price)];
    const [price] = first({ cents: 2 });
    expect(second(...second(price))).toEqual([{ cents: 200 }]);
    expect(second(Object.assign(price, { cents: 3 }))).toEqual([{ cents: 300 }]);
  });

  it("parses the caller's argument each time that a handler calls next()", async () => {
    @Service()
    class Prices {
      @Parse(z.number().transform((euros) => euros * 100))
      cents(cents: number) {
        return cents;
      }
    }
    @Pipeline({ service: '*', method: '*' })
    class Thrice {
      around(_call, next) {
        return [next(), next(), next()];
      }
    }
    expect((await start({ components: [Prices, Thrice] })).get(Prices).cents(2)).toEqual([200, 200, 200]);
  });

  it('strips an instance too, into a new one', async () => {
    const given = Object.assign(new NewUser(), { name: 'Ada', quota: undefined, isAdmin: true, other: 1 });
    const [user] = (await parsing(NewUser))(given);
    expect(user).toStrictEqual(Object.assign(new NewUser(), { name: 'Ada' }));
    expect(given.isAdmin).toBe(true);
  });

  it("hands on a Standard Schema's output, to handlers too", async () => {
    const seen: unknown[] = [];
    @Service()
    class Books {
      @Parse(undefined, z.object({ page: z.coerce.number() }), z.string().default('title'))
      list(...args: unknown[]) {
        return args;
      }
    }
    @Pipeline({ service: Books, method: 'list', order: -100 })
    class Watch {
      handle({ args }) {
        seen.push(...args);
      }
    }
    const books = (await start({ components: [Books, Watch] })).get(Books);
    expect(books.list('as is', { page: '2', x: 1 })).toEqual(['as is', { page: 2 }, 'title']);
    expect(seen).toEqual(['as is', { page: 2 }, 'title']);
  });

  it('begins a path with the index only where there are several schemas', async () => {
    const [one, two] = [await parsing(undefined, Address), await parsing(z.number(), Address)];
    expect(pathsOf(thrownBy(() => one(1, {})))).toEqual(['city']);
    expect(pathsOf(thrownBy(() => two('1', {})))).toEqual(['0', '1.city']);
  });

  it('waits for async rules and transforms', async () => {
    class Login {
      @ValidateBy({ name: 'known', validator: { validate: async (name) => name === 'ada' } }) name: string;
    }
    @Service()
    class Doors {
      @Parse(Login, z.string().transform(async (text) => text.length))
      async open(login: Login, size: unknown) {
        return [login, size];
      }
    }
    const doors = (await start({ components: [Doors] })).get(Doors);
    expect(await doors.open({ name: 'ada' }, 'abc')).toEqual([expect.any(Login), 3]);
    expect(pathsOf(await doors.open({ name: 'bob' }, '').catch((error) => error))).toEqual(['0.name']);
  });
});

describe('a class', () => {
  it('rejects what makes a transform throw, by its rules if they object', () => {
    class Raw {
      @Transform(({ value }) => JSON.parse(value)) @Allow() json: unknown;
    }
    expect(faultsOf(NewUser, { name: 5 })).toEqual(['name: name must be a string']);
    expect(faultsOf(Raw, { json: '{hush' })).toEqual(['json: json could not be converted']);
  });

  it('parses the plain data that a transform returns', () => {
    class Form {
      @Transform(({ value }) => JSON.parse(value)) @ValidateNested() address: Address;
    }
    const { address } = parse(Form, { address: '{"city":"Bath","x":1}' }).value;
    expect(address).toStrictEqual(Object.assign(new Address(), { city: 'Bath' }));
  });

  it('follows @Expose and @Exclude', () => {
    class Row {
      @Expose({ name: 'user_id' }) @IsInt() userId: number;
      @Exclude() @IsOptional() @IsString() role = 'guest';
      @Exclude({ toPlainOnly: true }) @IsString() password: string;
      @Expose() @Transform(({ obj }) => `user ${obj.user_id}`) @IsString() label: string;
    }
    const { value } = parse(Row, { user_id: 1, userId: 2, role: 'admin', password: 'p' });
    expect(value).toEqual({ userId: 1, role: 'guest', password: 'p', label: 'user 1' });
    expect(parse(Row, value).value.userId).toBe(1);
  });

  it('converts by @Type, and refuses what spells no such value', () => {
    class Query {
      @Type(() => Number) @Allow() page: number;
      @Type(() => Boolean) @Allow() all: boolean;
      @Type(() => Date) @Allow() since: Date;
      @Type(() => Number) @IsOptional() @IsInt({ each: true }) ids: number[];
    }
    const { value } = parse(Query, { page: '2', all: 'false', since: '2030-01-31', ids: ['1', 2] });
    expect(value).toEqual({ page: 2, all: false, since: new Date('2030-01-31'), ids: [1, 2] });
    expect(faultsOf(Query, { page: '', all: 'maybe', since: '2030-02-30', ids: ['9007199254740993'] })).toEqual([
      'page: page must be a number',
      'all: all must be true or false',
      'since: since must be a date such as 2030-01-31',
      'ids: each value in ids must be an integer number',
    ]);
  });

  it('reads a date that names its month only if it is whole, and there is such a day', () => {
    class Query {
      @Type(() => Date) @Allow() since: Date;
    }
    const day = new Date(2030, 0, 31);
    for (const since of [String(day), day.toUTCString(), day.toDateString(), 'January 31, 2030', '31-Jan-2030']) {
      expect(parse(Query, { since }).value).toEqual({ since: day });
    }
    for (const since of ['Feb 30 2030', '31 April 2030', 'marketing 2030', 'room 5 decor 2030']) {
      expect(faultsOf(Query, { since })).toHaveLength(1);
    }
  });

  it('keeps every key under a @Type that has no @ValidateNested', () => {
    class Meta {
      @Type(() => Date) at: Date;
    }
    class Event {
      @IsObject() @Type(() => Meta) meta: Meta;
    }
    const { meta } = parse(Event, { meta: { at: '2030-01-31', note: 'x' } }).value;
    expect(meta).toStrictEqual(Object.assign(new Meta(), { at: new Date('2030-01-31'), note: 'x' }));
  });

  it.each([true, false])('makes the subtype that a discriminator names (kept: %s)', (keepDiscriminatorProperty) => {
    class Flat extends Address {
      @IsInt() floor: number;
    }
    const discriminator = { property: 'kind', subTypes: [{ name: 'flat', value: Flat }] };
    class Home {
      @ValidateNested() @Type(() => Address, { discriminator, keepDiscriminatorProperty }) address: Address;
    }
    const home = parse(Home, { address: { kind: 'flat', city: 'Bath', floor: 2 } }, { unknown: 'reject' }).value;
    const kept = keepDiscriminatorProperty ? { kind: 'flat' } : {};
    expect(home.address).toStrictEqual(Object.assign(new Flat(), { city: 'Bath', floor: 2, ...kept }));
    expect(parse(Home, home).value).toStrictEqual(home);
  });

  it('says so when its constructor needs arguments', () => {
    class Needy {
      @IsInt() count: number;
      constructor(data) {
        this.count = data.count;
      }
    }
    expect(() => parse(Needy, { count: 1 })).toThrow('no arguments');
  });
});

describe('schemaOf', () => {
  it('rejects unknown keys at any depth when asked to', () => {
    expect(
      faultsOf(NewUser, { name: 'a', isAdmin: true, address: { city: 'b', x: 1 } }, { unknown: 'reject' }),
    ).toEqual(['isAdmin: property isAdmin should not exist', 'address.x: property x should not exist']);
  });

  it('drops a field whose rules are all in other groups', () => {
    class Account {
      @IsString({ groups: ['user', 'admin'] }) name: string;
      @IsString({ groups: ['admin'] }) role: string;
    }
    expect(parse(Account, { name: 'a', role: 'root' }, { groups: ['user'] }).value).toEqual({ name: 'a' });
    expect(() => schemaOf(Account, { groups: ['usr'] })).toThrow('in the groups usr');
  });

  it('coerces text by the declared type, the rules or the default', () => {
    enum Level {
      Low = 1,
    }
    class Search {
      @IsInt() page = 1;
      @Allow() size = 20;
      @IsBoolean() exact: unknown;
      @IsDate() since: unknown;
      @IsEnum(Level) level: unknown;
      @IsArray() @IsInt({ each: true }) ids: number[];
      @IsString() code: string;
      @Transform(({ value }) => value === 'Y') @IsBoolean() open: boolean;
    }
    const query = {
      page: '',
      size: '5',
      exact: 'false',
      since: '2030-01-31',
      level: '1',
      ids: '7',
      code: '007',
      open: 'Y',
    };
    expect(parse(Search, query, { coerce: true }).value).toEqual({
      ...{ page: 1, size: 5, exact: false, since: new Date('2030-01-31') },
      ...{ level: 1, ids: [7], code: '007', open: true },
    });
    expect(faultsOf(Search, { ...query, size: 'many', since: '01/02/2030' }, { coerce: true })).toEqual([
      'size: size must be a number',
      'since: since must be a Date instance',
    ]);
  });

  it('only checks under validate', () => {
    const data = Object.freeze({ name: ' a ' });
    expect(check(schemaOf(NewUser), data).ok).toBe(true);
    expect(messagesOf(check(schemaOf(NewUser), { name: 'a', quota: 'must' }))).toEqual([
      'quota must be an integer number',
    ]);
  });

  it.each([
    [undefined, {}, 'import cycle'],
    [NewUser, { unkown: 'reject' }, 'Did you mean "unknown"'],
    [NewUser, { unknown: 'keep' }, "'strip', 'reject'"],
    [NewUser, { coerce: 'false' }, 'true or false'],
    [NewUser, { groups: 'user' }, 'array of names'],
  ])('refuses bad options (%#)', (type, options, message) => {
    expect(() => schemaOf(type as never, options as never)).toThrow(message);
  });
});
