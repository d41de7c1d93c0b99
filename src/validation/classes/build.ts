// Makes instances of data. class-validator's rules are written for instances: they read defaults, getters and methods.
import { types } from 'node:util';
import type { Class } from '../../contract/token';
import { isThenable } from '../../engine/run/maybe-async';
import { PipeweaveError } from '../../errors/pipeweave-error';
import { MAX_FAULTS } from '../limits';
import { isCollection, isObject, isPlain, isRecord, setOwn, type Collection, type Data } from '../values';
import { accessOf, readField, withType, type Access, type Content, type Field } from './field';
import { generateBuild } from './generate';
import type { Build, Model, Models } from './model';
import { NO_RULES } from './rules';
import { toScalar } from './scalars';
import type { Walk } from './walk';

/** What transforms gave, by instance and key. One method may hand its parsed argument to another that parses. */
const transformed = new WeakMap<object, Map<string, unknown>>();

/** An instance of the model's class for `data`, which is left as it is. */
export function instanceOf(model: Model, data: Data, walk: Walk, depth: number): Data {
  return walk.descend(depth, 1) ? buildOnce(model, data, walk, depth) : build(model, data, walk, depth);
}

function buildOnce(model: Model, data: Data, walk: Walk, depth: number): Data {
  return walk.once(model, data, () => build(model, data, walk, depth));
}

function build(model: Model, data: Data, walk: Walk, depth: number): Data {
  if (data instanceof model.type) {
    if (!model.models.mode.parse) return withInstancesInside(model.models.ofInstance(data), data, walk, depth + 1);
    return fillInOrder(model, data, walk, depth + 1);
  }
  model.build ??= compile(model);
  return model.build(data, walk, depth + 1);
}

function compile(model: Model): Build {
  if (model.fields.some(({ access }) => access === 'setter')) {
    return (data, walk, depth) => fillInOrder(model, data, walk, depth);
  }
  const each: Build = (data, walk, depth) => {
    const object = model.create();
    for (const field of model.fields) fill(model, field, object, data, walk, depth);
    if (model.models.mode.unknown === 'strip') return object;
    for (const key of Object.keys(data)) {
      if (!model.bySource.has(key)) addUnknown(model, key, object, data, walk, depth);
    }
    return object;
  };
  return generateBuild(model, { fill, addUnknown, convert }) ?? each;
}

/** In the order of the data, as class-transformer calls setters. An instance's own members are not unknown keys. */
function fillInOrder(model: Model, data: Data, walk: Walk, depth: number): Data {
  const object = model.create();
  const isInstance = data instanceof model.type;
  const unfilled = new Set(model.fields);
  for (const key of keysOf(model, data)) {
    const field = isInstance ? model.fields.find((other) => other.key === key) : model.bySource.get(key);
    if (field) {
      fill(model, field, object, data, walk, depth);
      unfilled.delete(field);
    } else if (!isInstance || model.models.mode.unknown !== 'reject' || !Object.hasOwn(object, key)) {
      addUnknown(model, key, object, data, walk, depth);
    }
  }
  for (const field of unfilled) fill(model, field, object, data, walk, depth);
  return object;
}

/** Undeclared keys come first, or one named like the field behind a setter would choose what the rules see. */
function keysOf({ bySource }: Model, data: Data): string[] {
  const keys = Object.keys(data);
  return [...keys.filter((key) => !bySource.has(key)), ...keys.filter((key) => bySource.has(key))];
}

function fill(model: Model, field: Field, object: Data, data: Data, walk: Walk, depth: number): void {
  const { mode } = model.models;
  const { key, access } = field;
  if (field.source === undefined) return;
  const source = field.source !== key && data instanceof model.type ? key : field.source;
  if (access === 'computed') {
    // The method would get the data's answer, which no rule has seen.
    if (!mode.parse && Object.hasOwn(data, key)) refuse(object, key, 'is computed, and must not be given', walk);
    return;
  }
  const given = field.isInherited && !Object.hasOwn(data, source) ? undefined : data[source];
  if (mode.parse) {
    const value = parsed(model, field, given, object, data, walk, depth);
    if (value !== undefined) assign(model, field, object, value, walk);
  } else if (given !== undefined || Object.hasOwn(data, source)) {
    assign(model, field, object, converted(model, field, given, object, data, walk, depth), walk);
  } else if (access === 'plain' && object[key] !== undefined) {
    walk.notesOn(object).absent.push(key);
  } else if (access === 'setter' && !canRead(object, key)) {
    setOwn(object, key, undefined);
  }
}

/** An object that was not constructed has no private fields. */
function canRead(object: Data, key: string): boolean {
  try {
    Reflect.get(object, key);
    return true;
  } catch {
    return false;
  }
}

/** What a field is set to, or `undefined` to leave its default. */
function parsed(
  model: Model,
  field: Field,
  given: unknown,
  object: Data,
  data: Data,
  walk: Walk,
  depth: number,
): unknown {
  const { coerce } = model.models.mode;
  const isBlank = coerce && typeof given === 'string' && given.trim() === '' && !holdsText(field);
  let value = isBlank ? undefined : given;
  if (value === undefined && !field.exposed) return undefined;
  if (field.transforms.length === 0) {
    return converted(model, field, coerce ? coerced(field, value) : value, object, data, walk, depth);
  }
  const earlier = data instanceof model.type ? transformed.get(data) : undefined;
  const isDone = earlier?.has(field.key) && Object.is(earlier.get(field.key), value);
  if (!isDone) value = transformOf(model, field, value, object, data, walk, depth);
  transformed.set(object, (transformed.get(object) ?? new Map()).set(field.key, value));
  return value;
}

function transformOf(
  model: Model,
  field: Field,
  given: unknown,
  object: Data,
  data: Data,
  walk: Walk,
  depth: number,
): unknown {
  const before = converted(model, field, given, object, data, walk, depth);
  let value = before;
  try {
    for (const transform of field.transforms) value = transform(value, data);
  } catch (error) {
    noteUnconverted(model, field, object, error, walk);
    return before;
  }
  // A transform is written for the text, so coercion takes what it leaves.
  if (model.models.mode.coerce) value = coerced(field, value);
  if (!field.content?.checked || value === before) return value;
  const rest = { ...chosen(model, field, object, data), keepsInstances: true };
  return convert(model.models, rest, value, walk, depth, true);
}

function holdsText({ coerced: scalar, content, isList }: Field): boolean {
  return !isList && !scalar && (content?.scalar?.is('') ?? true);
}

function coerced({ coerced: scalar, isList }: Field, value: unknown): unknown {
  // A query string gives one value where a list has one item.
  const shaped = isList && typeof value === 'string' ? [value] : value;
  if (!scalar) return shaped;
  return Array.isArray(shaped) ? shaped.map((item) => toScalar(scalar, item)) : toScalar(scalar, shaped);
}

function converted(
  model: Model,
  field: Field,
  value: unknown,
  object: Data,
  data: Data,
  walk: Walk,
  depth: number,
): unknown {
  if (!field.content || value === undefined) return value;
  return convert(model.models, chosen(model, field, object, data), value, walk, depth, true);
}

function chosen(model: Model, { key, content }: Field, object: Data, data: Data): Content {
  if (!content!.choose) return content!;
  const type = content!.choose({ newObject: object, object: data, property: key });
  return withType(content!, type ?? content!.type, model.models.mode);
}

function assign(model: Model, field: Field, object: Data, value: unknown, walk: Walk): void {
  if (!model.models.mode.parse) return show(model, field.key, field.access, object, value);
  try {
    object[field.key] = value;
  } catch (error) {
    noteUnconverted(model, field, object, error, walk);
    // The rules then say what is wrong with it.
    setOwn(object, field.key, value);
  }
}

/** A check hands on the data, so rules see each value as it was given. A setter is called for what else it sets. */
function show(model: Model, key: string, access: Access, object: Data, value: unknown): void {
  try {
    if (access === 'plain') {
      object[key] = value;
      return;
    }
    if (!model.isBare) object[key] = shallowCopyOf(value);
  } catch {
    // The rules say what is wrong with it.
  }
  setOwn(object, key, value);
}

/** A setter may sort or trim what it is given. */
function shallowCopyOf(value: unknown): unknown {
  if (Array.isArray(value)) return [...value];
  return isObject(value) && isPlain(value) ? { ...value } : value;
}

/** Transforms and setters are written for good values, and run before any rule: `value.trim()` throws on a number. */
function noteUnconverted(model: Model, field: Field, object: Data, error: unknown, walk: Walk): void {
  if (error instanceof PipeweaveError || model.models.mode.unknown === 'keep') throw error;
  walk.notesOn(object).unconverted.push(field.key);
}

function addUnknown(model: Model, key: string, object: Data, data: Data, walk: Walk, depth: number): void {
  const { mode } = model.models;
  if (mode.unknown === 'strip') return;
  if (mode.unknown === 'reject') return refuse(object, key, `property ${key} should not exist`, walk);
  // A field named `constructor`, or like a method or a getter, would answer for it.
  const access = accessOf(model.type, key);
  if (access === 'computed' || (access === 'plain' && typeof object[key] === 'function')) return;
  if (mode.parse) {
    const field = readField(model.type, key, NO_RULES, mode, () => undefined);
    if (field.source === key) fill(model, field, object, data, walk, depth);
    return;
  }
  show(model, key, access, object, data[key]);
}

function refuse(object: Data, key: string, message: string, walk: Walk): void {
  const { refused } = walk.notesOn(object);
  if (refused.length <= MAX_FAULTS) refused.push({ key, message });
}

/** An instance is checked as it is, unless it holds plain data: then a copy holds the instances for that. */
function withInstancesInside(model: Model, instance: Data, walk: Walk, depth: number): Data {
  let copy: Data | undefined;
  for (const field of model.fields) {
    if (!field.content) continue;
    const given = instance[field.key];
    const value = converted(model, field, given, instance, instance, walk, depth);
    if (Object.is(value, given)) continue;
    copy ??= copyOf(model, instance);
    setOwn(copy, field.key, value);
  }
  return copy ?? instance;
}

function copyOf(model: Model, instance: Data): Data {
  const copy: Data = Object.create(model.type.prototype);
  for (const key of Object.keys(instance)) if (key !== 'constructor') setOwn(copy, key, instance[key]);
  for (const { key, access } of model.fields) {
    // A getter is read from the original, which alone has its private fields.
    if (access !== 'plain') Object.defineProperty(copy, key, { get: () => instance[key], configurable: true });
  }
  return copy;
}

/** Makes instances and scalars of what a field holds. What does not fit is left for the rules to refuse. */
export function convert(
  models: Models,
  content: Content,
  value: unknown,
  walk: Walk,
  depth: number,
  outermost: boolean,
): unknown {
  if (!isObject(value)) return content.scalar ? toScalar(content.scalar, value) : value;
  if (Array.isArray(value) || (!isPlain(value) && isCollection(value))) {
    const items = convertCollection(models, content, value, walk, depth);
    return outermost && content.container === 'set' && Array.isArray(items) ? new Set(items) : items;
  }
  if (outermost && content.promised && isThenable(value)) return convertLater(models, content, value, walk, depth);
  if (!isRecord(value)) return value;
  if (outermost && content.container === 'map') {
    return convertCollection(models, content, new Map(Object.entries(value)), walk, depth);
  }
  if (content.checked) return convertRecord(models, content, value, walk, depth);
  return models.mode.parse && isPlain(value) ? convertRecord(models.unchecked, content, value, walk, depth) : value;
}

function convertLater(
  models: Models,
  content: Content,
  promise: PromiseLike<unknown>,
  walk: Walk,
  depth: number,
): Promise<unknown> {
  const converting = Promise.resolve(promise).then((value) => convert(models, content, value, walk, depth, true));
  // Nothing waits for it if a limit ends the walk first.
  converting.catch(() => {});
  return converting;
}

function convertRecord(models: Models, content: Content, data: Data, walk: Walk, depth: number): Data {
  if (content.keepsInstances && !isPlain(data)) return data;
  const { discriminator, keepsDiscriminator } = content;
  const type = subtypeOf(content, data) ?? content.type;
  if (!type) {
    const own = isPlain(data) ? undefined : models.ofInstance(data);
    return own?.hasRules ? instanceOf(own, data, walk, depth) : data;
  }
  const model = models.of(type);
  const object = instanceOf(model, data, walk, depth);
  if (!discriminator || !models.mode.parse || model.bySource.has(discriminator.property)) return object;

  // The discriminator declares its key, though no rule does.
  const { property, subTypes } = discriminator;
  const refused = walk.notes?.get(object)?.refused ?? [];
  const at = refused.findIndex(({ key }) => key === property);
  if (at !== -1) refused.splice(at, 1);
  const name = data[property];
  if (keepsDiscriminator && subTypes.some((subtype) => subtype.name === name)) setOwn(object, property, name);
  return object;
}

function subtypeOf({ discriminator }: Content, data: Data): Class<object> | undefined {
  if (!discriminator) return undefined;
  const { property, subTypes } = discriminator;
  const named = subTypes.find(({ name }) => name === data[property]);
  return (named ?? subTypes.find(({ value }) => Object.getPrototypeOf(data) === value.prototype))?.value;
}

function convertCollection(models: Models, content: Content, items: Collection, walk: Walk, depth: number): Collection {
  const isLarge = walk.descend(depth, Array.isArray(items) ? items.length : items.size);
  return (isLarge ? convertItemsOnce : convertItems)(models, content, items, walk, depth + 1);
}

function convertItemsOnce(models: Models, content: Content, items: Collection, walk: Walk, depth: number): Collection {
  return walk.once(content, items, () => convertItems(models, content, items, walk, depth));
}

/** Gives the same collection if no item changed. */
function convertItems(models: Models, content: Content, items: Collection, walk: Walk, depth: number): Collection {
  const given = Array.isArray(items) ? items : [...items.values()];
  let results: unknown[] | undefined;
  for (let index = 0; index < given.length; index++) {
    const result = convert(models, content, given[index], walk, depth, false);
    if (Object.is(result, given[index])) continue;
    results ??= given.slice();
    results[index] = result;
  }
  if (!results || Array.isArray(items)) return results ?? items;
  return types.isMap(items) ? mapOf(items.keys(), results) : new Set(results);
}

function mapOf(keys: Iterable<unknown>, values: readonly unknown[]): Map<unknown, unknown> {
  return new Map(Array.from(keys, (key, index) => [key, values[index]]));
}
