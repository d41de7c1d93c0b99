// Straight-line code for one class. In a loop over fields, one site sees every key and every rule, and V8 can neither
// cache a field's place nor inline a rule. Only the common cases are written out; the rest call what the loops call.
// The source holds only fixed text and numbers, never a user's.
import { evaluate } from '../../engine/compile/generate';
import type { Field } from './field';
import type { Build, Check, Model } from './model';

/** V8 does not optimise a much longer function. */
const MAX_FIELDS = 100;

type Helpers<Name extends string> = Readonly<Record<Name, Function>>;

/** Gives each value a name in the generated code. */
class Scope {
  readonly values: Record<string, unknown> = {};
  private count = 0;

  name(value: unknown): string {
    const name = `s${this.count++}`;
    this.values[name] = value;
    return name;
  }
}

export function generateBuild(model: Model, helpers: Helpers<'fill' | 'addUnknown' | 'convert'>): Build | undefined {
  const { fields, models } = model;
  if (fields.length > MAX_FIELDS) return undefined;
  const scope = new Scope();
  const known = [...model.bySource.keys()].map((key) => `key !== ${scope.name(key)} && `).join('');
  const unknown = `for (const key in data) {
    if (${known}Object.hasOwn(data, key)) addUnknown(model, key, object, data, walk, depth);
  }`;
  const source = `return function build(data, walk, depth) {
    const object = new type();
    let value;
    ${fields.map((field) => fillingOf(field, model, scope)).join('\n')}
    ${models.mode.unknown === 'strip' ? '' : unknown}
    return object;
  };`;
  return evaluate(source, { ...helpers, ...scope.values, model, models, type: model.maker });
}

function fillingOf(field: Field, { models: { mode } }: Model, scope: Scope): string {
  const { key, source, access, content, transforms } = field;
  const fill = `fill(model, ${scope.name(field)}, object, data, walk, depth);`;
  const isCopied = access === 'plain' && source === key && !field.isInherited;
  if (!isCopied || transforms.length > 0 || content?.choose || mode.coerce) return fill;
  const name = scope.name(key);
  const result = content ? `convert(models, ${scope.name(content)}, value, walk, depth, true)` : 'value';
  return `value = data[${name}];
    if (value !== undefined) object[${name}] = ${result};
    ${mode.parse ? '' : `else if (object[${name}] !== undefined) ${fill}`}`;
}

export function generateCheck(
  model: Model,
  helpers: Helpers<'checkField' | 'applyRule' | 'judge' | 'checkNested'>,
): Check | undefined {
  if (model.fields.length > MAX_FIELDS) return undefined;
  const scope = new Scope();
  const source = `return function check(object, report) {
    let value, answer;
    ${model.fields.map((field) => checkingOf(field, scope)).join('\n')}
  };`;
  return evaluate(source, { ...helpers, ...scope.values, model, targetName: model.type.name });
}

function checkingOf(field: Field, scope: Scope): string {
  const self = scope.name(field);
  if (field.promised || field.lastResort) return `checkField(model, ${self}, object, report);`;
  const key = scope.name(field.key);
  const conditions = field.conditions.map((condition) => `${scope.name(condition)}(object, value)`);
  const rules = field.rules.map((rule) => {
    const name = scope.name(rule);
    if (rule.each || rule.applies) return `applyRule(${name}, ${self}, object, value, report);`;
    const args = `{ targetName, property: ${key}, object, value, constraints: ${scope.name(rule.constraints)} }`;
    return `answer = ${scope.name(rule.validator)}.validate(value, ${args});
      if (answer !== true) judge(${name}, ${self}, object, value, answer, report);`;
  });
  return `value = object[${key}];
    if (${conditions.join(' && ') || 'true'}) {
      ${rules.join('\n')}
      ${field.nested ? `checkNested(model, ${self}, object, value, report);` : ''}
    }`;
}
