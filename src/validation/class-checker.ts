import type { ValidationArguments, ValidationError, ValidatorConstraintInterface } from 'class-validator';
import { lineageOf, type Class } from '../contract/token';
import { invalidOption } from '../errors/options';
import { peer } from '../errors/peer';
import { mask } from './mask';
import type { Checker, Fault } from './schema';

// Importing it takes about 150 ms, so only a chain that validates does.
const library = peer('class-validator', 'validate()', (): typeof import('class-validator') =>
  require('class-validator'),
);

/** Its public functions either always return a promise, or skip async constraints without a word. This does neither. */
interface Executor {
  readonly awaitingPromises: Promise<unknown>[];
  execute(object: object, schema: undefined, errors: ValidationError[]): void;
  stripEmptyErrors(errors: ValidationError[]): ValidationError[];
  createValidationError(object: object, value: unknown, rule: Rule, constraint?: Constraint): unknown;
}

interface Rule {
  readonly message?: string | ((args: ValidationArguments) => string);
}

interface Constraint {
  readonly instance: ValidatorConstraintInterface;
}

/** What class-transformer's `@Type` recorded. */
interface TypeMetadata {
  typeFunction?(): Class<object>;
  readonly options?: { readonly discriminator?: Discriminator };
}

interface Discriminator {
  readonly property: string;
  readonly subTypes: readonly { readonly name: unknown; readonly value: Class<object> }[];
}

interface Nested {
  readonly property: string;
  readonly type: Class<object> | undefined;
  readonly discriminator: Discriminator | undefined;
  /** Absent where no metadata says. */
  readonly isList: boolean | undefined;
}

export function classChecker(type: Class<object>): Checker {
  if (rulesOf(type).length === 0)
    throw invalidOption(`${type.name} has no class-validator decorators, so it would check nothing. Add some.`);
  const { ValidationExecutor } = require('class-validator/cjs/validation/ValidationExecutor');
  return {
    name: type.name,
    async: hasAsyncRule(type, new Set()),
    check(value) {
      if (!isRecord(value)) return [{ path: [], message: 'must be an object' }];
      const faults: Fault[] = [];
      const executor: Executor = new ValidationExecutor(new (library().Validator)(), { forbidUnknownValues: true });
      const describe = executor.createValidationError.bind(executor);
      // The library puts the value that it is given in the place of $value.
      executor.createValidationError = (object, given, rule, constraint) =>
        describe(
          object,
          '***',
          { ...rule, message: (args) => templateOf(rule, constraint, { ...args, value: given }) },
          constraint,
        );
      const errors: ValidationError[] = [];
      executor.execute(asInstance(type, value, [], faults), undefined, errors);
      const collect = (): Fault[] => [...faults, ...flatten(executor.stripEmptyErrors(errors), [])];
      return executor.awaitingPromises.length === 0 ? collect() : settle(executor).then(collect);
    },
  };
}

/** A message before its tokens are filled in. A function gets the real value, as it may well call its methods. */
function templateOf({ message }: Rule, constraint: Constraint | undefined, args: ValidationArguments): string {
  if (typeof message === 'function') return mask(message(args) ?? '', args.value, true);
  return message || (constraint?.instance.defaultMessage?.(args) ?? '');
}

/** The constraints of a promised value join the list only once it has arrived. */
async function settle({ awaitingPromises }: Executor): Promise<void> {
  while (awaitingPromises.length > 0) await Promise.all(awaitingPromises.splice(0));
}

/** class-validator finds rules by prototype, so plain JSON is checked through a copy that has the right ones. */
function asInstance(type: Class<object>, value: object, path: PropertyKey[], faults: Fault[]): object {
  const isInstance = value instanceof type;
  const actual: Class<object> = isInstance ? Object.getPrototypeOf(value).constructor : type;
  const converted: Record<string, unknown> = {};
  for (const { property, type: declared, discriminator, isList } of nestedOf(actual)) {
    let changed = false;
    const convert = (item: unknown, at: PropertyKey[]): unknown => {
      if (Array.isArray(item)) return void faults.push({ path: at, message: 'must be an object' });
      if (!isRecord(item)) return item;
      const named = discriminator?.subTypes.find(({ name }) => name === Reflect.get(item, discriminator.property));
      const inner = named?.value ?? declared;
      if (inner) return asInstance(inner, item, at, faults);
      if (Object.getPrototypeOf(item) !== Object.prototype) return item;
      throw invalidOption(
        `Nothing says what class ${type.name}.${property} holds. Add @Type(() => X) from class-transformer.`,
      );
    };
    const visit = (item: unknown, ...keys: PropertyKey[]): unknown => {
      const result = convert(item, [...path, property, ...keys]);
      changed ||= result !== item;
      return result;
    };
    const given: unknown = Reflect.get(value, property);
    if (isList && isRecord(given) && !(Symbol.iterator in given))
      faults.push({ path: [...path, property], message: 'must be an array' });
    const result = (isList === false ? undefined : mapItems(given, visit)) ?? visit(given);
    if (changed) converted[property] = result;
  }
  if (isInstance && Object.keys(converted).length === 0 && !Object.hasOwn(value, 'constructor')) return value;

  const copy: object = Object.create(actual.prototype);
  const checked = new Set(rulesOf(actual).map(({ propertyName }) => propertyName));
  // A getter is read from the original, which alone has its private fields.
  const inherited = [...checked].filter((key) => key in value && !(key in Object.prototype));
  for (const key of new Set([...Object.keys(value), ...inherited])) {
    // A field named `constructor` would choose the rules, and one named like a method or a getter would answer for it.
    if (key === 'constructor') continue;
    if (!isInstance && Object.hasOwn(value, key) && isComputed(actual, key)) {
      if (checked.has(key)) faults.push({ path: [...path, key], message: 'is computed, and must not be given' });
      continue;
    }
    const item: unknown = Object.hasOwn(converted, key) ? converted[key] : Reflect.get(value, key);
    Object.defineProperty(copy, key, { value: item, enumerable: true });
  }
  return copy;
}

/** Maps each of the collections that class-validator looks into, and gives nothing for any other value. */
function mapItems(items: unknown, map: (item: unknown, key: PropertyKey) => unknown): object | undefined {
  if (Array.isArray(items)) return items.map((item, index) => map(item, index));
  if (items instanceof Set) return new Set(Array.from(items, map));
  if (items instanceof Map) return new Map(Array.from(items, ([key, item]) => [key, map(item, String(key))]));
  return undefined;
}

/** Whether the class has a method by this name, or a getter with no setter. */
function isComputed(type: Class, key: string): boolean {
  for (const { prototype } of lineageOf(type)) {
    const member = Object.getOwnPropertyDescriptor(prototype, key);
    if (member) return member.get ? !member.set : typeof member.value === 'function';
  }
  return false;
}

function rulesOf(type: Class): ReturnType<import('class-validator').MetadataStorage['getTargetValidationMetadatas']> {
  return library().getMetadataStorage().getTargetValidationMetadatas(type, '', false, false);
}

function nestedOf(type: Class): Nested[] {
  return rulesOf(type)
    .filter((rule) => rule.type === 'nestedValidation')
    .map(({ propertyName: property, each }) => {
      const reflected: unknown = Reflect.getMetadata('design:type', type.prototype, property);
      const known =
        typeof reflected === 'function' && rulesOf(reflected as Class).length > 0
          ? (reflected as Class<object>)
          : undefined;
      const isList = each || reflected === Array ? true : known ? false : undefined;
      const declared = typeMetadataOf(type, property);
      if (declared?.typeFunction?.length) {
        const fix = 'Write @Type(() => X), and choose among classes with its discriminator option.';
        throw invalidOption(
          `The @Type of ${type.name}.${property} takes an argument, which validate() does not pass. ${fix}`,
        );
      }
      return {
        property,
        type: declared?.typeFunction?.() ?? known,
        discriminator: declared?.options?.discriminator,
        isList,
      };
    });
}

let transformer: { findTypeMetadata(type: Class, property: string): TypeMetadata | undefined } | null | undefined;

function typeMetadataOf(type: Class, property: string): TypeMetadata | undefined {
  try {
    if (transformer === undefined) transformer = require('class-transformer/cjs/storage').defaultMetadataStorage;
  } catch {
    // It is not installed, so nothing uses its @Type.
    transformer = null;
  }
  return transformer?.findTypeMetadata(type, property);
}

function hasAsyncRule(type: Class, seen: Set<Class>): boolean {
  if (seen.has(type)) return false;
  seen.add(type);
  const storage = library().getMetadataStorage();
  const own = rulesOf(type).some(({ constraintCls }) =>
    storage.getTargetValidatorConstraints(constraintCls).some(({ async }) => async),
  );
  const inner = nestedOf(type).flatMap((nested) => [
    nested.type,
    ...(nested.discriminator?.subTypes.map(({ value }) => value) ?? []),
  ]);
  return own || inner.some((nested) => nested && hasAsyncRule(nested, seen));
}

function flatten(errors: readonly ValidationError[], parent: PropertyKey[]): Fault[] {
  return errors.flatMap(({ property, constraints = {}, children = [] }) => {
    const path = property === undefined ? parent : [...parent, property];
    return [...Object.values(constraints).map((message) => ({ path, message })), ...flatten(children, path)];
  });
}

function isRecord(value: unknown): value is object {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}
