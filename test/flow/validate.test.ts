import { Type } from 'class-transformer';
import { IsEmail, IsInt, registerDecorator, ValidateNested } from 'class-validator';
import { createChain, Service, validate, Validate } from 'pipeweave';
import { expect, it } from 'vitest';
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
