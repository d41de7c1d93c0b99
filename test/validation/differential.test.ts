// Generated classes and data go through pipeweave and through class-validator, which must say the same.
import { plainToInstance, Transform, Type } from 'class-transformer';
import * as library from 'class-validator';
import fc from 'fast-check';
import { createChain, schemaOf, validate } from 'pipeweave';
import { expect, it } from 'vitest';

// The library never forgets a class, and slows with each, so a failure is not shrunk.
const RUNS = { seed: 20, endOnFailure: true, numRuns: Number(process.env.RUNS ?? 150) };

@library.ValidatorConstraint({ name: 'differs' })
class DiffersFromMode {
  validate(value, { object }) {
    return value !== object.mode;
  }
  defaultMessage() {
    return '$property of $target repeats the mode';
  }
}
@library.ValidatorConstraint({ async: true })
class Free {
  async validate(value) {
    return value !== 'taken' && value !== 7;
  }
}
const custom = (name, validator) => (options) => library.ValidateBy({ name, constraints: [3], validator }, options);

const RULES = {
  defined: (options) => library.IsDefined(options),
  string: (options) => library.IsString(options),
  int: (options) => library.IsInt(options),
  min: (options) => library.Min(3, options),
  length: (options) => library.Length(2, 5, options),
  email: (options) => library.IsEmail({}, options),
  choice: (options) => library.IsIn(['mail', 'string', 3], options),
  lower: (options) => library.Matches(/^[a-z]+$/, options),
  short: (options) => library.Matches(/^.{0,4}$/, options),
  filled: (options) => library.IsNotEmpty(options),
  array: (options) => library.IsArray(options),
  differs: (options) => library.Validate(DiffersFromMode, options),
  free: (options) => library.Validate(Free, { message: '$property is taken', ...options }),
  truthy: custom('truthy', { validate: (value) => value, defaultMessage: () => '$property is empty ($constraint1)' }),
  surprise: custom('surprise', { validate: (value) => (value === 3 ? Promise.resolve(false) : true) }),
};
const CONDITIONS = {
  optional: (options) => library.IsOptional(options),
  strict: (options) => library.ValidateIf((object) => object.mode === 'strict', options),
  given: (options) => library.ValidateIf((_object, value) => value !== null, options),
};
const MESSAGES = [{}, {}, {}, { message: 'bad $property' }, { message: ({ value }) => `not a ${typeof value}` }];

/** The type that a compiler emits for each nested field. `Object` stands for the nested class. */
const NESTED = { one: Object, list: Array, grid: Array, map: Map, set: Set, later: Promise };
const FLAT = ['a', 'b', 'c', 'promised'];

const mostly = (usual, rare) => fc.oneof({ weight: 5, arbitrary: usual }, { weight: 1, arbitrary: rare });
const scope = mostly(fc.constant({}), fc.constantFrom({ groups: ['x'] }, { groups: ['y'] }, { always: true }));
const rule = fc.record({
  name: fc.constantFrom(...Object.keys(RULES)),
  scope,
  each: mostly(fc.constant(false), fc.constant(true)),
  onlyIfStrict: mostly(fc.constant(false), fc.constant(true)),
  message: fc.nat(MESSAGES.length - 1),
});
const conditions = fc.array(fc.record({ name: fc.constantFrom(...Object.keys(CONDITIONS)), scope }), { maxLength: 2 });
const flatField = fc.record({
  key: fc.constantFrom(...FLAT),
  rules: fc.array(rule, { minLength: 1, maxLength: 2 }),
  conditions,
  transformed: mostly(fc.constant(false), fc.constant(true)),
});
const nestedField = fc.record({ key: fc.constantFrom(...Object.keys(NESTED)), conditions, scope });
const declarations = fc.record({
  flat: fc.uniqueArray(flatField, { maxLength: 2, selector: ({ key }) => key }),
  nested: fc.uniqueArray(nestedField, { maxLength: 2, selector: ({ key }) => key }),
});
/** A class and its base. Its nested fields hold the level before it. */
const level = fc.record({
  base: declarations,
  own: declarations,
  mode: fc.constantFrom(undefined, 'strict', 'lax'),
  initial: fc.constantFrom(undefined, 'abc', 5),
  hasSetter: mostly(fc.constant(false), fc.constant(true)),
});

const scalar = fc.constantFrom('abc', 'abc', 'abc', 5, 5, 'mail', 'string', 'must', 'a', 'strict', 'taken', 'A B', '', 'a@example.com', 0, 3, 7, 1.5, true, null); // prettier-ignore
const value = mostly(scalar, fc.oneof(fc.array(scalar, { maxLength: 2 }), fc.constant({ a: 1 })));
const promised = (inner) => inner.map((item) => Promise.resolve(item));

function dataFor(levels, required: string[]) {
  const fields = { a: value, b: value, c: value, promised: fc.oneof(value, promised(value)), extra: scalar };
  Object.assign(fields, { mode: fc.constantFrom('strict', 'lax') });
  if (levels.length > 1) {
    const item = mostly(dataFor(levels.slice(0, -1), required), fc.constantFrom(null, 'abc', 5));
    const list = (minLength) => fc.array(item, { minLength, maxLength: 2 });
    const kinds = {
      one: item,
      list: mostly(list(0), scalar),
      grid: fc.array(list(1), { maxLength: 2 }),
      map: fc.dictionary(fc.constantFrom('k', '1'), item),
      set: list(0),
      later: promised(item),
    };
    const { base, own } = levels.at(-1);
    for (const { key } of [...base.nested, ...own.nested]) fields[key] = kinds[key];
  }
  return fc.record(fields, { requiredKeys: required, noNullPrototype: true });
}

const cases = (required: string[]) =>
  fc
    .array(level, { minLength: 1, maxLength: 3 })
    .chain((levels) =>
      fc.tuple(fc.constant(levels), fc.array(dataFor(levels, required), { minLength: 4, maxLength: 4 })),
    );

function declare(type, { flat, nested }, inner, transforms: boolean) {
  const decorate = (key, decorators) => decorators.forEach((decorator) => decorator(type.prototype, key));
  for (const { key, rules, conditions, transformed } of flat) {
    decorate(
      key,
      conditions.map(({ name, scope }) => CONDITIONS[name](scope)),
    );
    for (const { name, scope, each, onlyIfStrict, message } of rules) {
      const validateIf = onlyIfStrict ? (object) => object.mode === 'strict' : undefined;
      decorate(key, [RULES[name]({ ...scope, ...MESSAGES[message], each, validateIf })]);
    }
    if (key === 'promised') decorate(key, [library.ValidatePromise({ always: true })]);
    if (transformed && transforms) decorate(key, [Transform(({ value }) => (value === 'A B' ? 'ab' : value))]);
  }
  for (const { key, conditions, scope } of inner ? nested : []) {
    Reflect.defineMetadata('design:type', NESTED[key] === Object ? inner : NESTED[key], type.prototype, key);
    decorate(
      key,
      conditions.map(({ name, scope }) => CONDITIONS[name](scope)),
    );
    decorate(key, [library.ValidateNested({ ...scope, each: key !== 'one' && key !== 'later' }), Type(() => inner)]);
    if (key === 'later') decorate(key, [library.ValidatePromise(scope)]);
  }
}

function classOf(levels, transforms: boolean) {
  const inner = levels.length > 1 ? classOf(levels.slice(0, -1), transforms) : undefined;
  const { base, own, mode, initial, hasSetter } = levels.at(-1);
  class Base {
    @library.Allow({ always: true }) mode = mode;
    a = initial;
  }
  class Plain extends Base {}
  class WithSetter extends Base {
    #b: unknown;
    get b() {
      return this.#b;
    }
    set b(given) {
      // Like a transform, a setter's change does not reach a method that only checks.
      this.#b = transforms && typeof given === 'string' ? given.toLowerCase() : given;
    }
  }
  const type = hasSetter ? WithSetter : Plain;
  declare(Base, base, inner, transforms);
  declare(type, own, inner, transforms);
  return type;
}

function linesOf(errors, parent: string[] = []): string[] {
  return errors.flatMap(({ property, constraints = {}, children = [] }) => {
    const path = property === undefined ? parent : [...parent, property];
    return [
      ...Object.values(constraints).map((message) => `${path.join('.')}: ${message}`),
      ...linesOf(children, path),
    ];
  });
}

/** The library lists what it waited for last, so order is compared only where nothing was waited for. */
function expectSame(ours: string[], theirs: string[], waited: boolean) {
  if (waited) expect(ours.toSorted()).toEqual(theirs.toSorted());
  else expect(ours).toEqual(theirs);
}

/** Classes, collections and promises spelt out. `a` is left out: the library strips a default that no rule declares. */
async function contentOf(given) {
  const value = await given;
  if (typeof value !== 'object' || value === null) return value;
  const entries = Symbol.iterator in value ? [...value.entries()] : Object.entries(value);
  const content = { class: value.constructor.name };
  for (const [index, [key, item]] of entries.entries()) {
    if (key !== 'a') content[value instanceof Set ? index : key] = await contentOf(item);
  }
  return content;
}

it('validate agrees with class-validator on plain data and on instances', async () => {
  const verdicts = { valid: 0, invalid: 0 };
  // A field with a default is always given: where it is not, the method would not get what the library checks.
  const property = fc.asyncProperty(cases(['a']), async ([levels, inputs]) => {
    const type = classOf(levels, false);
    const chain = createChain().addLast(validate(type));
    for (const data of inputs) {
      const instance = plainToInstance(type, data);
      const expected = linesOf(await library.validate(instance));
      verdicts[expected.length === 0 ? 'valid' : 'invalid']++;
      for (const given of [data, instance]) {
        const outcome: any = await chain.run(given);
        if (outcome.status === 'failed') throw outcome.error;
        const lines = outcome.ok ? [] : outcome.reason.fields.map(({ path, message }) => `${path}: ${message}`);
        expect(lines.toSorted()).toEqual(expected.toSorted());
      }
    }
  });
  await fc.assert(property, RUNS);
  expect(Math.min(verdicts.valid, verdicts.invalid)).toBeGreaterThan(RUNS.numRuns / 3);
});

it('schemaOf agrees with plainToInstance and class-validator, by group, and in what it makes', async () => {
  const verdicts = { valid: 0, invalid: 0 };
  const options = fc.record({
    groups: fc.constantFrom(undefined, undefined, ['x'], ['x', 'y']),
    unknown: mostly(fc.constant('strip' as const), fc.constant('reject' as const)),
  });
  const property = fc.asyncProperty(cases([]), options, async ([levels, inputs], { groups, unknown }) => {
    const type = classOf(levels, true);
    const schema = schemaOf(type, { groups, unknown });
    for (const data of inputs) {
      const instance = plainToInstance(type, data, { groups });
      const errors = await library.validate(instance, { groups, whitelist: true });
      const result = schema['~standard'].validate(data);
      const { issues = [], value } = (await result) as any;
      const lines = issues.map(({ path, message }) => `${path.join('.')}: ${message}`);
      const declared = lines.filter((line) => !line.endsWith('should not exist'));
      expectSame(declared, linesOf(errors), result instanceof Promise);
      if (unknown === 'reject') expect(lines.includes('extra: property extra should not exist')).toBe('extra' in data);
      verdicts[lines.length === 0 ? 'valid' : 'invalid']++;
      // The library strips only the objects that it checks, so a condition may leave it with more.
      const nested = levels.flatMap(({ base, own }) => [...base.nested, ...own.nested]);
      if (lines.length > 0 || nested.some(({ conditions }) => conditions.length > 0)) continue;
      expect(await contentOf(value)).toEqual(await contentOf(instance));
    }
  });
  await fc.assert(property, RUNS);
  expect(Math.min(verdicts.valid, verdicts.invalid)).toBeGreaterThan(RUNS.numRuns / 3);
});
