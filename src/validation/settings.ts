import type { Class } from '../contract/token';
import { isThenable } from '../engine/run/maybe-async';
import { PipeweaveError } from '../errors/pipeweave-error';
import type { Fault } from './checker';
import { classChecker } from './classes/class-checker';
import type { Field, Mode } from './classes/field';
import { Models, type Model } from './classes/model';
import type { Data } from './values';

export type Settings = Readonly<Record<string, unknown>>;
type Complain = (message: string) => void;

const MODE: Mode = { parse: true, unknown: 'strip', coerce: true, catches: true };

/** An instance of `type` from flat settings such as the environment's. Each bad one is a complaint that shows no value. */
export function readSettings(type: Class<object>, source: Settings, complain: Complain): unknown {
  try {
    const models = new Models(MODE);
    const checker = classChecker(type, MODE, models);
    if (Object.keys(source).some((name) => name.includes('\0'))) {
      complain(`The settings of ${type.name} look like UTF-16, so none can be found. Save their file as UTF-8.`);
    }
    const reader = new Reader(source, complain);
    const data = reader.read(models.of(type), [], '', []);
    const result = checker.isAsync() ? undefined : checker.check(data);
    if (!result || isThenable(result)) {
      result?.catch(() => {});
      complain(`${type.name} has an async rule, but settings are read before anything starts. Check that in onStart.`);
    } else if (result.issues) {
      reader.explain(type, result.issues);
    } else {
      return result.value;
    }
  } catch (error) {
    // Any other error's message may quote a value.
    const name = (error as Error | undefined)?.name ?? 'an error';
    const threw = `Reading ${type.name} threw ${name}. Look at its conditions, getters and messages.`;
    complain(error instanceof PipeweaveError ? error.message : threw);
  }
  return undefined;
}

/** Gathers a class's data from the settings, and remembers where each part came from. */
class Reader {
  private readonly origins = new Map<string, { readonly name: string; readonly isSet: boolean }>();

  constructor(
    private readonly source: Settings,
    private readonly complain: Complain,
  ) {}

  read(model: Model, path: readonly string[], prefix: string, outer: readonly Model[]): Data {
    const data: Data = {};
    const defaults = model.create();
    for (const field of model.fields) {
      if (field.source === undefined || field.access === 'computed') continue;
      const name = prefix + (field.source === field.key ? settingName(field.key) : field.source);
      const given = this.valueOf(name, prefix === '' ? field.source : undefined);
      if (typeof given === 'string' && given.includes('\uFFFD')) {
        this.complain(`The setting ${name} has a character that could not be decoded. Save its file as UTF-8.`);
      }
      const at = [...path, field.key];
      this.origins.set(at.join('.'), { name, isSet: given !== undefined });
      const inner = field.nested && !field.isList && field.content?.type && model.models.of(field.content.type);
      if (given !== undefined) {
        data[field.source] = typeof given === 'string' ? fromText(field, given) : given;
      } else if (inner && inner !== model && !outer.includes(inner)) {
        const section = this.read(inner, at, `${name}_`, [...outer, model]);
        const isRequired = field.conditions.length === 0 && defaults[field.key] === undefined;
        if (isRequired || Object.keys(section).length > 0) data[field.source] = section;
      }
    }
    this.refuseUndeclared(model, defaults, prefix);
    return data;
  }

  /** One complaint for each setting. */
  explain(type: Class, faults: readonly Fault[]): void {
    const messages = new Map<string, string[]>();
    for (const { path, message } of faults) {
      const origin = path.map((_, at) => this.origins.get(path.slice(0, at + 1).join('.'))).findLast(Boolean);
      const subject = origin
        ? `The setting ${origin.name} of ${type.name} is ${origin.isSet ? 'not valid' : 'not set'}`
        : `${type.name} is not valid`;
      messages.set(subject, [...(messages.get(subject) ?? []), message]);
    }
    for (const [subject, list] of messages) this.complain(`${subject}: ${list.join('; ')}.`);
  }

  /** An empty setting is one that is not set. An object of the user's own may use the property's name. */
  private valueOf(name: string, key: string | undefined): unknown {
    const byKey = key !== undefined && this.source !== process.env && Object.hasOwn(this.source, key);
    // A file saved on Windows can leave a byte-order mark before its first name, and `set PORT =80` a space after one.
    const written = Object.keys(this.source).find((other) => other.trim() === name) ?? name;
    const value = this.source[name] ?? this.source[written] ?? (byKey ? this.source[key] : undefined);
    return typeof value === 'string' ? value.trim() || undefined : value;
  }

  /** A field with no decorator would keep its default, whatever its setting says. */
  private refuseUndeclared(model: Model, defaults: Data, prefix: string): void {
    for (const key of Object.keys(defaults)) {
      const name = prefix + settingName(key);
      if (model.fields.some((field) => field.key === key)) continue;
      if (this.valueOf(name, prefix === '' ? key : undefined) === undefined) continue;
      const fix = 'Give it a rule or @Allow(), or make it a getter if it is no setting.';
      this.complain(`${name} is set, but ${model.type.name}.${key} has no class-validator decorator. ${fix}`);
    }
  }
}

/** `databaseUrl` and `databaseURL` are both `DATABASE_URL`. */
function settingName(key: string): string {
  if (key === key.toUpperCase()) return key;
  return key.replace(/(?<=[a-z\d])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})/g, '_').toUpperCase();
}

/** Objects are written as JSON, and lists as JSON or with commas. A transform gets the text itself. */
function fromText({ transforms, nested, isList, rules }: Field, text: string): unknown {
  const isObject = nested !== undefined || rules.some(({ name }) => name === 'isObject');
  if (transforms.length > 0 || !(isObject || isList)) return text;
  if (isObject || text.startsWith('[')) {
    try {
      return JSON.parse(text);
    } catch {
      // The rules refuse it as an object. As a list it may be one of IPv6 addresses.
      if (isObject) return text;
    }
  }
  return text
    .split(',')
    .map((item) => item.trim())
    .filter((item) => item !== '');
}
