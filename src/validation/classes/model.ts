import type { Class } from '../../contract/token';
import { invalidOption } from '../../errors/options';
import type { Data } from '../values';
import { readField, readsObject, type Field, type Mode } from './field';
import { exposedKeysOf } from './mapping';
import type { Report } from './report';
import { NO_RULES, rulesOf } from './rules';
import { findStorages } from './transformer';
import type { Walk } from './walk';

export type Build = (data: Data, walk: Walk, depth: number) => Data;
export type Check = (object: Data, report: Report) => void;

/** A class's decorators, read once. */
export class Model {
  readonly fields: readonly Field[];
  /** The fields by their keys in the data. */
  readonly bySource = new Map<string, Field>();
  readonly hasRules: boolean;
  /** Whether rules can do with the data under the class's prototype, so that no constructor or setter is called. */
  readonly isBare: boolean;
  /** Compiled when first needed. */
  build: Build | undefined;
  check: Check | undefined;
  private made: (new () => Data) | undefined;

  constructor(
    readonly type: Class<object>,
    readonly models: Models,
  ) {
    const { mode } = models;
    findStorages();
    const declared = rulesOf(type, mode.groups);
    this.hasRules = declared.size > 0;
    if (mode.parse && mode.unknown === 'keep') {
      for (const key of exposedKeysOf(type)) if (!declared.has(key)) declared.set(key, NO_RULES);
    }
    const initial = (key: string): unknown => Object.getOwnPropertyDescriptor(this.create(), key)?.value;
    this.fields = Array.from(declared, ([key, rules]) => readField(type, key, rules, mode, () => initial(key)));
    for (const field of this.fields) if (field.source !== undefined) this.bySource.set(field.source, field);
    this.isBare = !mode.parse && !models.isRead && !this.fields.some(readsObject);
  }

  /** Whether `new` with no arguments gives an object that can be filled. Only a check can do without. */
  private isConstructible(): boolean {
    if (this.isBare) return false;
    let cause: unknown;
    try {
      const sample: object = Reflect.construct(this.type, []);
      const members = Object.values(Object.getOwnPropertyDescriptors(sample));
      if (Object.isExtensible(sample) && members.every(({ writable }) => writable !== false)) return true;
    } catch (error) {
      cause = error;
    }
    if (!this.models.mode.parse) return false;
    const fix = 'Let its constructor work with no arguments, and leave its fields writable.';
    throw invalidOption(`Parsing makes a new ${this.type.name} and then sets its fields. ${fix}`, cause);
  }

  /** Makes an instance, with its defaults if it can be constructed. */
  get maker(): new () => Data {
    return (this.made ??= this.isConstructible() ? (this.type as new () => Data) : bareMakerOf(this.type));
  }

  create(): Data {
    return new this.maker();
  }
}

/** V8 fills what a constructor has made faster than what `Object.create` has. */
function bareMakerOf({ prototype }: Class): new () => Data {
  return Object.assign(function () {}, { prototype }) as unknown as new () => Data;
}

/** The models of one schema. */
export class Models {
  /** Whether code of the user's gets one of its objects, from which it can reach those inside. */
  isRead = false;
  private readonly byPrototype = new WeakMap<object, Model>();
  private loose: Models | undefined;

  constructor(readonly mode: Mode) {}

  of(type: Class<object>): Model {
    let model = this.byPrototype.get(type.prototype);
    if (!model) {
      model = new Model(type, this);
      this.byPrototype.set(type.prototype, model);
    }
    return model;
  }

  /** Asks the prototype, since data may have a field named `constructor`. */
  ofInstance(instance: object): Model {
    const prototype: object | null = Object.getPrototypeOf(instance);
    return this.byPrototype.get(prototype!) ?? this.of((prototype?.constructor ?? Object) as Class<object>);
  }

  /** For a `@Type` without `@ValidateNested`. No rule declares its keys, so all are kept. */
  get unchecked(): Models {
    return this.mode.unknown === 'keep' ? this : (this.loose ??= new Models({ ...this.mode, unknown: 'keep' }));
  }
}
