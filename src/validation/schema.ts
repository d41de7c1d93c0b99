import type { Class } from '../contract/token';
import { checkChoice, checkFlag, checkKeys, invalidOption } from '../errors/options';
import type { Checked, Checker } from './checker';
import { classChecker } from './classes/class-checker';
import { standardChecker, type StandardSchema } from './standard-schema';

/** A class with class-validator's decorators, or any Standard Schema. */
export type Schema = Class<object> | StandardSchema;

export interface SchemaOptions {
  /** Only the rules in these groups apply, and those marked `always`. Default: every rule. */
  readonly groups?: readonly string[];
  /** What becomes of a key that no rule declares. Default `'strip'`. */
  readonly unknown?: 'strip' | 'reject';
  /** Turns text into the number, boolean, date or list that a field is declared as. Default false. */
  readonly coerce?: boolean;
}

/** A Standard Schema whose output is a `T`. */
export interface ClassSchema<T> {
  readonly '~standard': {
    readonly version: 1;
    readonly vendor: string;
    readonly validate: (value: unknown) => Checked<T> | Promise<Checked<T>>;
    /** For the compiler only. */
    readonly types?: { readonly input: unknown; readonly output: T };
  };
}

/** Standard Schema cannot say that a rule is async, nor that its messages are masked already. */
const checkers = new WeakMap<object, Checker>();

/**
 * Makes a Standard Schema of a class-validator class, for `@Parse`, `@Validate` or any other library.
 *
 * @example
 * @Parse(schemaOf(Search, { coerce: true, unknown: 'reject' })) find(search: Search) { ... }
 */
export function schemaOf<T extends object>(type: Class<T>, options: SchemaOptions = {}): ClassSchema<T> {
  checkClass('schemaOf()', type);
  checkKeys('schemaOf()', options, ['groups', 'unknown', 'coerce']);
  const { groups, unknown = 'strip', coerce = false } = options;
  if (groups !== undefined && !(Array.isArray(groups) && groups.every((group) => typeof group === 'string'))) {
    throw invalidOption('The groups of schemaOf() must be an array of names.');
  }
  const checker = classChecker(type, {
    parse: true,
    groups: groups && [...groups],
    unknown: checkChoice('unknown', unknown, ['strip', 'reject']),
    coerce: checkFlag('coerce', coerce),
  });
  const validate = checker.check as ClassSchema<T>['~standard']['validate'];
  const schema: ClassSchema<T> = { '~standard': { version: 1, vendor: 'pipeweave', validate } };
  checkers.set(schema, checker);
  return schema;
}

export function checkClass(owner: string, type: unknown): void {
  if (typeof type === 'function' && type.prototype) return;
  throw invalidOption(`${owner} takes a class-validator class. If it is undefined, look for an import cycle.`);
}

/** `parse` says whether its output will be used. */
export function checkerOf(schema: Schema, parse: boolean): Checker {
  if (schema && '~standard' in Object(schema)) return checkers.get(schema) ?? standardChecker(schema as StandardSchema);
  if (typeof schema === 'function') return classChecker(schema, { parse, unknown: parse ? 'strip' : 'keep' });
  throw invalidOption(
    'Validation takes a class-validator class or a Standard Schema. If it is undefined, look for an import cycle.',
  );
}
