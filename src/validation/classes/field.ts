import { lineageOf, type Class } from '../../contract/token';
import { isCollection } from '../values';
import { declaredTypeOf, mappingOf, type Mapping } from './mapping';
import { hasRules, type Rule, type Rules } from './rules';
import { impliedScalar, scalarOf, type Scalar } from './scalars';
import type { Discriminator, TypeHelp } from './transformer';

/** How the classes of one schema are read. */
export interface Mode {
  /** Whether the instance is the result. If not, it is only there for the rules to look at. */
  readonly parse: boolean;
  readonly unknown: 'strip' | 'reject' | 'keep';
  readonly groups?: readonly string[];
  readonly coerce?: boolean;
  /** Whether a rule that throws counts as broken. */
  readonly catches?: boolean;
}

/** What a field holds, where that makes more of the data than it was. */
export interface Content {
  /** The class of each object in it. */
  readonly type: Class<object> | undefined;
  readonly scalar: Scalar | undefined;
  /** A `@Type` that takes an argument, and so is asked each time. */
  readonly choose: ((help: TypeHelp) => Class<object> | undefined) | undefined;
  readonly discriminator: Discriminator | undefined;
  readonly keepsDiscriminator: boolean;
  /** What JSON's object or array is made into. */
  readonly container: 'map' | 'set' | undefined;
  /** Whether the rules of its objects are checked. */
  readonly checked: boolean;
  readonly promised: boolean;
  /** Set for what a transform returned, which may have made instances itself. */
  readonly keepsInstances?: boolean;
}

/** A computed member is a method, or a getter with no setter. */
export type Access = 'plain' | 'setter' | 'computed';

export interface Field extends Rules, Mapping {
  readonly key: string;
  /** The name of the class. */
  readonly owner: string;
  readonly access: Access;
  /** Whether every object has a member by its name, such as `valueOf`. */
  readonly isInherited: boolean;
  readonly content: Content | undefined;
  /** Absent where nothing says. */
  readonly isList: boolean | undefined;
  /** Whether a rule says that its items are arrays. */
  readonly holdsLists: boolean;
  /** What `coerce` makes of its text. */
  readonly coerced: Scalar | undefined;
  /** Refuses what could not be converted, where no other rule has. */
  readonly lastResort: Rule | undefined;
}

const CONTAINERS: readonly unknown[] = [Array, Set, Map];
const LIST_RULE = /^(isArray$|array[A-Z])/;

/** Gathers what decorators and types say of a property. `initial` gives its default. */
export function readField(type: Class, key: string, declared: Rules, mode: Mode, initial: () => unknown): Field {
  const reflected: unknown = Reflect.getMetadata?.('design:type', type.prototype, key);
  const mapping = mode.parse ? mappingOf(type, key, mode.groups) : { source: key, exposed: false, transforms: [] };
  const rules = mode.catches ? declared.rules.map(catching) : declared.rules;
  const isClass = typeof reflected === 'function' && declared.nested !== undefined && hasRules(reflected as Class);
  const content = contentOf(type, key, declared, reflected, isClass, mode);
  const coerced = mode.coerce && !content ? impliedScalar(reflected, rules, initial) : undefined;

  let isList: boolean | undefined;
  if (isClass) isList = declared.nested.each ? undefined : false;
  else if (scalarOf(reflected)) isList = false;
  else if (declared.nested?.each || CONTAINERS.includes(reflected)) isList = true;
  else if (mode.coerce && (rules.some(isListRule) || isCollection(initial()))) isList = true;

  const scalar = mapping.transforms.length === 0 ? (content?.scalar ?? coerced) : undefined;
  return {
    conditions: declared.conditions,
    nested: declared.nested,
    promised: declared.promised,
    showsObject: declared.showsObject,
    source: mapping.source,
    exposed: mapping.exposed,
    transforms: mapping.transforms,
    rules,
    key,
    owner: type.name,
    access: accessOf(type, key),
    isInherited: (mapping.source ?? key) in Object.prototype,
    content,
    isList,
    holdsLists: rules.some((rule) => rule.each && LIST_RULE.test(rule.name)),
    coerced,
    lastResort: scalar && typeRule(scalar, isList !== false),
  };
}

/** Looks at descriptors, so that no getter runs. */
export function accessOf(type: Class, key: string): Access {
  if (key === '__proto__') return 'computed';
  for (const { prototype } of lineageOf(type)) {
    const member = Object.getOwnPropertyDescriptor(prototype, key);
    if (member?.set) return 'setter';
    if (member) return member.get || typeof member.value === 'function' ? 'computed' : 'plain';
  }
  return 'plain';
}

/** Whether code of the user's gets the field's object, and so may read its defaults and what its setters did. */
export function readsObject({ showsObject, access }: Field): boolean {
  return showsObject || access === 'computed';
}

/** The content once its type is known. */
export function withType(content: Content, type: Class<object> | undefined, mode: Mode): Content {
  const scalar = scalarOf(type);
  const isClass = !scalar && (content.checked || !(type === Object || CONTAINERS.includes(type)));
  return { ...content, type: isClass ? type : undefined, scalar: mode.parse ? scalar : undefined };
}

function contentOf(
  type: Class,
  key: string,
  { nested, promised }: Rules,
  reflected: unknown,
  isClass: boolean,
  mode: Mode,
): Content | undefined {
  const declared = declaredTypeOf(type, key);
  const container = reflected === Map ? 'map' : reflected === Set ? 'set' : undefined;
  if (!nested && !(declared && (mode.parse || container))) return undefined;
  const { typeFunction, options } = declared ?? {};
  const choose = typeFunction?.length ? typeFunction : undefined;
  const content: Content = {
    type: undefined,
    scalar: undefined,
    choose,
    discriminator: options?.discriminator,
    keepsDiscriminator: options?.keepDiscriminatorProperty === true,
    container,
    checked: nested !== undefined,
    promised,
  };
  const fallback = isClass || (declared && !typeFunction) ? (reflected as Class<object>) : undefined;
  return withType(content, (choose ? undefined : typeFunction?.()) ?? fallback, mode);
}

function isListRule({ each, name }: Rule): boolean {
  return each || LIST_RULE.test(name);
}

function typeRule(scalar: Scalar, each: boolean): Rule {
  const validate = (value: unknown): boolean => value === undefined || value === null || scalar.is(value);
  const message = `$property must be ${scalar.noun}`;
  return { name: 'type', each, constraints: [], message, async: false, validator: { validate } };
}

function catching(rule: Rule): Rule {
  const validate: Rule['validator']['validate'] = (value, args) => {
    try {
      return rule.validator.validate(value, args);
    } catch {
      return false;
    }
  };
  return { ...rule, validator: { validate, defaultMessage: (args) => rule.validator.defaultMessage?.(args) ?? '' } };
}
