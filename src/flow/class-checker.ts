import type { ValidationError } from 'class-validator';
import type { Class } from '../chain/token';
import { invalidOption } from '../errors/options';
import { peer } from '../errors/peer';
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
  createValidationError(object: object, value: unknown, rule: { message?: unknown }, ...rest: unknown[]): unknown;
}

interface Nested {
  readonly property: string;
  readonly type: Class<object> | undefined;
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
      // A custom message may hold $value.
      executor.createValidationError = (object, given, rule, ...rest) =>
        describe(object, rule.message ? '***' : given, rule, ...rest);
      const errors: ValidationError[] = [];
      executor.execute(asInstance(type, value, [], faults), undefined, errors);
      const collect = (): Fault[] => [...faults, ...flatten(executor.stripEmptyErrors(errors), [])];
      return executor.awaitingPromises.length === 0 ? collect() : Promise.all(executor.awaitingPromises).then(collect);
    },
  };
}

/** class-validator finds rules by prototype, so plain JSON is checked through a copy that has the right ones. */
function asInstance(type: Class<object>, value: object, path: PropertyKey[], faults: Fault[]): object {
  const isInstance = value instanceof type;
  const converted: Record<string, unknown> = {};
  for (const { property, type: inner, isList } of nestedOf(
    isInstance ? Object.getPrototypeOf(value).constructor : type,
  )) {
    const convert = (item: unknown, at: PropertyKey[]): unknown => {
      if (Array.isArray(item)) return void faults.push({ path: at, message: 'must be an object' });
      if (!isRecord(item) || (!inner && Object.getPrototypeOf(item) !== Object.prototype)) return item;
      if (inner) return asInstance(inner, item, at, faults);
      throw invalidOption(
        `Nothing says what class ${type.name}.${property} holds. Add @Type(() => X) from class-transformer.`,
      );
    };
    const given: unknown = Reflect.get(value, property);
    const at = [...path, property];
    if (isList && isRecord(given) && !(Symbol.iterator in given))
      faults.push({ path: at, message: 'must be an array' });
    const result =
      Array.isArray(given) && isList !== false
        ? given.map((item, index) => convert(item, [...at, index]))
        : convert(given, at);
    const same = Array.isArray(result)
      ? result.every((item, index) => item === (given as unknown[])[index])
      : result === given;
    if (!same) converted[property] = result;
  }
  if (isInstance && Object.keys(converted).length === 0 && !Object.hasOwn(value, 'constructor')) return value;

  const copy: object = Object.create(isInstance ? Object.getPrototypeOf(value) : type.prototype);
  for (const [key, item] of Object.entries({ ...value, ...converted })) {
    // A field named `constructor` would choose the rules.
    if (key !== 'constructor') Object.defineProperty(copy, key, { value: item, enumerable: true });
  }
  return copy;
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
      return { property, type: transformerType(type, property) ?? known, isList };
    });
}

let transformer:
  | { findTypeMetadata(type: Class, property: string): { typeFunction?(): Class<object> } | undefined }
  | null
  | undefined;

function transformerType(type: Class, property: string): Class<object> | undefined {
  try {
    if (transformer === undefined) transformer = require('class-transformer/cjs/storage').defaultMetadataStorage;
  } catch {
    // It is not installed, so nothing uses its @Type.
    transformer = null;
  }
  return transformer?.findTypeMetadata(type, property)?.typeFunction?.();
}

function hasAsyncRule(type: Class, seen: Set<Class>): boolean {
  if (seen.has(type)) return false;
  seen.add(type);
  const storage = library().getMetadataStorage();
  const own = rulesOf(type).some(({ constraintCls }) =>
    storage.getTargetValidatorConstraints(constraintCls).some(({ async }) => async),
  );
  return own || nestedOf(type).some((nested) => nested.type && hasAsyncRule(nested.type, seen));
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
