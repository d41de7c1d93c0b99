import type { ValidationArguments, ValidatorConstraintInterface } from 'class-validator';
import { nameOf, type Class } from '../../contract/token';
import { peer } from '../../errors/peer';

// Importing it takes about 150 ms, so only a chain that validates does.
export const library = peer('class-validator', 'Validating a class', (): typeof import('class-validator') =>
  require('class-validator'),
);

type Storage = import('class-validator').MetadataStorage;
type Metadata = ReturnType<Storage['getTargetValidationMetadatas']>[number];
export type Condition = (object: object, value: unknown) => unknown;

/** What it takes to write a fault's message. */
export interface Wording {
  /** A field has one message for each name, as in class-validator. */
  readonly name: string;
  readonly each: boolean;
  readonly constraints: unknown[];
  readonly message?: string | ((args: ValidationArguments) => string);
  readonly validator?: ValidatorConstraintInterface;
  /** Whether it is the user's, and so may remember the value that it last saw. */
  readonly isCustom?: boolean;
  /** Its message from before it saw any value. */
  blank?: string;
  /** The last message that was seen to hold nothing of its value. */
  harmless?: string;
}

export interface Rule extends Wording {
  readonly validator: ValidatorConstraintInterface;
  readonly async: boolean;
  /** The rule's own `validateIf`. */
  readonly applies?: Condition;
}

/** What class-validator's decorators say of one property. */
export interface Rules {
  readonly conditions: readonly Condition[];
  readonly rules: readonly Rule[];
  readonly nested: Wording | undefined;
  readonly promised: boolean;
  /** Whether a condition, rule or message of the user's is among them. */
  readonly showsObject: boolean;
}

export const NO_RULES: Rules = { conditions: [], rules: [], nested: undefined, promised: false, showsObject: false };

export function hasRules(type: Class, groups?: readonly string[]): boolean {
  return metadataOf(type, groups).length > 0;
}

/** By property. The library itself decides what is inherited, and what is in a group. */
export function rulesOf(type: Class, groups: readonly string[] | undefined): Map<string, Rules> {
  const { ValidationTypes, getMetadataStorage } = library();
  const byProperty = new Map<string, Rules>();
  for (const [key, all] of Object.entries(getMetadataStorage().groupByPropertyName(metadataOf(type, groups)))) {
    const of = (kind: string): Metadata[] => all.filter((metadata) => metadata.type === kind);
    const nested = of(ValidationTypes.NESTED_VALIDATION).at(-1);
    byProperty.set(key, {
      conditions: of(ValidationTypes.CONDITIONAL_VALIDATION).map(({ constraints }) => constraints[0]),
      rules: [...of(ValidationTypes.IS_DEFINED), ...of(ValidationTypes.CUSTOM_VALIDATION)].flatMap(toRules),
      nested: nested && { name: nested.type, each: Boolean(nested.each), constraints: [], message: nested.message },
      promised: of(ValidationTypes.PROMISE_VALIDATION).length > 0,
      showsObject: all.some(hasUsersCode),
    });
  }
  return byProperty;
}

function hasUsersCode(metadata: Metadata): boolean {
  const { type, name, message, validateIf, constraintCls } = metadata;
  if (typeof message === 'function' || validateIf) return true;
  if (type === library().ValidationTypes.CONDITIONAL_VALIDATION) return name !== 'isOptional';
  // The function of @ArrayUnique reads the items.
  return constraintCls !== undefined && (isCustom(metadata) || name === 'arrayUnique');
}

let builtInNames: ReadonlySet<unknown> | undefined;

/** The library exports the name of each of its own rules. */
function isCustom({ name, constraintCls }: Metadata): boolean {
  builtInNames ??= new Set(Object.values(library()).filter((value) => typeof value === 'string'));
  return constraintCls.name !== 'CustomConstraint' || !builtInNames.has(name);
}

function metadataOf(type: Class, groups: readonly string[] | undefined): Metadata[] {
  return library()
    .getMetadataStorage()
    .getTargetValidationMetadatas(type, '', false, false, groups && [...groups]);
}

function toRules(metadata: Metadata): Rule[] {
  const { type, name, constraintCls, constraints, message, each, validateIf } = metadata;
  const common = { each: Boolean(each), constraints, message, applies: validateIf, isCustom: isCustom(metadata) };
  const registered = library().getMetadataStorage().getTargetValidatorConstraints(constraintCls);
  // class-validator skips a class that lacks @ValidatorConstraint, but it was declared to run.
  if (registered.length === 0) {
    return [{ ...common, name: nameOf(constraintCls), async: false, validator: fromContainer(constraintCls) }];
  }
  return registered.map((constraint) => {
    // The library wraps a plain validator, as all of its own are, in a class of this name that has no state.
    const isWrapper = constraintCls.name === 'CustomConstraint' && constraint.name === name;
    const validator = isWrapper ? constraint.instance : fromContainer(constraintCls);
    return { ...common, name: constraint.name || type, async: constraint.async, validator };
  });
}

/** The container of `useContainer` may be set late, and may give another instance each time. */
function fromContainer(type: Function): ValidatorConstraintInterface {
  const { getFromContainer } = library();
  const instance = (): ValidatorConstraintInterface => getFromContainer(type as new () => ValidatorConstraintInterface);
  return {
    validate: (value, args) => instance().validate(value, args),
    defaultMessage: (args) => instance().defaultMessage?.(args) ?? '',
  };
}
