// Applies the rules to an instance, in class-validator's order.
import { types } from 'node:util';
import type { ValidationArguments } from 'class-validator';
import { isThenable } from '../../engine/run/maybe-async';
import { invalidOption } from '../../errors/options';
import { isCollection, isObject, isPlain, type Collection, type Data } from '../values';
import { convert } from './build';
import type { Field } from './field';
import { generateCheck } from './generate';
import { messageOf, noteWording } from './message';
import type { Check, Model } from './model';
import type { Report } from './report';
import type { Rule, Wording } from './rules';
import type { Notes } from './walk';

export function checkObject(model: Model, object: Data, report: Report): void {
  if (report.walk.descend(report.path.length, 1)) checkOnce(model.fields, object, report, checkFields, model);
  else checkFields(model, object, report);
}

/** A faulty value is checked again, so that each of its paths is listed. The limit on faults bounds that. */
function checkOnce<Given, Value extends object>(
  task: object,
  value: Value,
  report: Report,
  check: (given: Given, value: Value, report: Report) => void,
  given: Given,
): void {
  report.walk.once(task, value, () => {
    const before = report.count;
    check(given, value, report);
    return report.count === before || undefined;
  });
}

function checkFields(model: Model, object: Data, report: Report): void {
  model.check ??= compile(model);
  const notes = model.hasRules ? report.walk.notes?.get(object) : undefined;
  if (notes) checkNoted(model, object, notes, report);
  else model.check(object, report);
}

function compile(model: Model): Check {
  if (!model.hasRules) {
    return (_object, report) =>
      report.add(undefined, 'unknown', 'an unknown value was passed to the validate function');
  }
  for (const field of model.fields) {
    for (const rule of field.rules) noteWording(rule, argumentsOf(rule, field, {}, undefined));
  }
  const each: Check = (object, report) => {
    for (const field of model.fields) checkField(model, field, object, report);
  };
  return generateCheck(model, { checkField, applyRule, judge, checkNested }) ?? each;
}

function checkNoted(model: Model, object: Data, { absent, unconverted, refused }: Notes, report: Report): void {
  for (const { key, message } of refused) report.add(key, 'refused', message);
  for (const field of model.fields) {
    const before = report.count;
    if (absent.includes(field.key)) checkAbsent(model, field, object, report);
    else checkField(model, field, object, report);
    if (unconverted.includes(field.key) && report.count === before) {
      report.add(field.key, 'type', `${field.key} could not be converted`);
    }
  }
}

/** Other fields' rules see the default. Its own do not, since the method will not get it. */
function checkAbsent(model: Model, field: Field, object: Data, report: Report): void {
  const initial = object[field.key];
  object[field.key] = undefined;
  checkField(model, field, object, report);
  object[field.key] = initial;
}

function checkField(model: Model, field: Field, object: Data, report: Report): void {
  const value = object[field.key];
  if (field.promised && isThenable(value)) checkPromised(model, field, object, value, report);
  else checkValue(model, field, object, value, report);
}

function checkPromised(model: Model, field: Field, object: Data, promise: PromiseLike<unknown>, report: Report): void {
  report.later(promise, (value, resumed) => checkValue(model, field, object, value, resumed));
}

function checkValue(model: Model, field: Field, object: Data, value: unknown, report: Report): void {
  for (const condition of field.conditions) if (!condition(object, value)) return;
  const before = report.count;
  for (const rule of field.rules) applyRule(rule, field, object, value, report);
  if (field.lastResort && report.count === before) applyRule(field.lastResort, field, object, value, report);
  if (field.nested) checkNested(model, field, object, value, report);
}

function argumentsOf({ constraints }: Wording, field: Field, object: Data, value: unknown): ValidationArguments {
  return { targetName: field.owner, property: field.key, object, value, constraints };
}

function applyRule(rule: Rule, field: Field, object: Data, value: unknown, report: Report): void {
  if (rule.applies && !rule.applies(object, value)) return;
  const args = argumentsOf(rule, field, object, value);
  const answer = rule.each && isCollection(value) ? askOfEach(rule, value, args) : rule.validator.validate(value, args);
  if (answer !== true) judge(rule, field, object, value, answer, report);
}

function askOfEach({ validator }: Rule, items: Collection, args: ValidationArguments): unknown {
  let pending: Promise<unknown>[] | undefined;
  let passes = true;
  for (const item of items.values()) {
    const answer = validator.validate(item, args);
    if (isThenable(answer)) {
      const promise = Promise.resolve(answer);
      // A later item may throw before anything waits for this one.
      promise.catch(() => {});
      (pending ??= []).push(promise);
    } else if (!answer) {
      passes = false;
    }
  }
  return pending ? Promise.all(pending).then((answers) => passes && answers.every(Boolean)) : passes;
}

/** Reads any answer of a rule but `true`. */
function judge(rule: Rule, field: Field, object: Data, value: unknown, answer: unknown, report: Report): void {
  const args = argumentsOf(rule, field, object, value);
  if (isThenable(answer)) {
    report.later(answer, (passes, resumed) => {
      if (!passes) resumed.add(field.key, rule.name, messageOf(rule, args));
    });
  } else if (!answer) {
    report.add(field.key, rule.name, messageOf(rule, args));
  }
}

/** A field under `@ValidateNested`, and the object that has it. */
interface Holder {
  readonly model: Model;
  readonly field: Field;
  readonly object: Data;
}

function checkNested(model: Model, field: Field, object: Data, value: unknown, report: Report): void {
  if (value === undefined) return;
  report.path.push(field.key);
  const isList = isCollection(value);
  // class-validator takes one for the other, and the method would then get what its types rule out.
  if (isList && field.isList === false) {
    report.add(undefined, 'shape', 'must be an object');
  } else {
    if (!isList && field.isList && isObject(value)) report.add(undefined, 'shape', 'must be an array');
    checkHeld({ model, field, object }, value, report);
  }
  report.path.pop();
}

function checkHeld(holder: Holder, value: unknown, report: Report): void {
  const { model, field, object } = holder;
  if (value === undefined) return;
  if (!isObject(value)) {
    const nested = field.nested!;
    return report.add(undefined, nested.name, messageOf(nested, argumentsOf(nested, field, object, value)));
  }
  if (isCollection(value)) {
    const isLarge = report.walk.descend(report.path.length, Array.isArray(value) ? value.length : value.size);
    return isLarge ? checkOnce(field, value, report, checkItems, holder) : checkItems(holder, value, report);
  }
  const inner = model.models.ofInstance(value);
  if (inner.hasRules || !isPlain(value)) return checkObject(inner, value as Data, report);

  // Plain data is still here if it came from a getter or a default, or if its class is unknown.
  const made = convert(model.models, field.content!, value, report.walk, report.path.length, false) as Data;
  if (made === value && !field.content!.type && !field.content!.choose && !isThenable(value)) {
    const fix = 'Add @Type(() => X) from class-transformer.';
    throw invalidOption(`Nothing says what class ${field.owner}.${field.key} holds. ${fix}`);
  }
  checkObject(model.models.ofInstance(made), made, report);
}

function checkItems(holder: Holder, collection: Collection, report: Report): void {
  const items = Array.isArray(collection) ? collection : [...collection.values()];
  const keys = Array.isArray(collection) || !types.isMap(collection) ? undefined : [...collection.keys()];
  // Types do not tell a list of lists from a list of objects, and `[[]]` would pass for either with nothing checked.
  let holdsLists: boolean | undefined = holder.field.holdsLists || undefined;
  for (let index = 0; index < items.length; index++) {
    const item = items[index];
    report.path.push(keys ? String(keys[index]) : index);
    const isEmptyList = Array.isArray(item) && item.length === 0;
    if (isEmptyList) holdsLists ??= items.some(isFilledList);
    if (isEmptyList && !holdsLists) report.add(undefined, 'shape', 'must be an object');
    else checkHeld(holder, item, report);
    report.path.pop();
  }
}

function isFilledList(item: unknown): boolean {
  return Array.isArray(item) && item.length > 0;
}
