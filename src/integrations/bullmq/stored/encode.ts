import { nameOf } from '../../../contract/token';
import { PipeweaveError } from '../../../errors/pipeweave-error';
import type { Classes } from './classes';

/** A value as JSON. What JSON cannot hold is an object whose `$` names its kind. */
export type Encoded = null | boolean | number | string | readonly Encoded[] | { readonly [key: string]: Encoded };

/** Up to the first depth the stack is no concern. Beyond the second, a process that has just started may not read it back. */
const SAFE_DEPTH = 500;
const MOST_DEPTH = 2000;
/** For the entry that a value is put in, and for a call from further down the stack. */
const SPARE_DEPTH = 200;

/** Throws `PW_NOT_SERIALISABLE` with the path from `name`, rather than let anything come back changed. */
export function encode(value: unknown, classes: Classes, name: string): Encoded {
  return new Encoder(classes).encode(value, name);
}

export function hasNamedFields(collection: object): boolean {
  // Names come after an array's indexes.
  const last = Object.keys(collection).at(-1);
  return last !== undefined && !(Array.isArray(collection) && /^(0|[1-9]\d*)$/.test(last));
}

/** Encodes values one after another. An object that it has met before is written as a reference. */
export class Encoder {
  /** Each object by the order in which it was first met, so that shared references and cycles survive. */
  readonly objects: object[] = [];
  readonly ids = new Map<object, number>();
  private path: (string | number)[] = [];
  private root = '';
  private depth = 0;

  /** `known` are those that a `Decoder` has read, to go on where it ended. */
  constructor(
    private readonly classes: Classes,
    known: readonly object[] = [],
  ) {
    for (const object of known) this.meet(object);
  }

  encode(value: unknown, name: string): Encoded {
    this.root = name;
    this.path = [];
    this.depth = 0;
    try {
      const encoded = this.write(value);
      if (this.depth > SAFE_DEPTH) checkDepth(encoded, this.depth);
      return encoded;
    } catch (error) {
      if (!(error instanceof RangeError) || this.depth <= SAFE_DEPTH) throw error;
      this.path = [];
      throw this.refusal(`is nested at least ${this.depth} deep. Keep such a chain of objects in an array.`);
    }
  }

  /** Forgets all but the first `count` objects, whose encoding was thrown away. */
  forget(count: number): void {
    for (const object of this.objects.splice(count)) this.ids.delete(object);
  }

  private meet(object: object): void {
    this.ids.set(object, this.objects.length);
    this.objects.push(object);
  }

  private write(value: unknown): Encoded {
    if (value === null || typeof value === 'string' || typeof value === 'boolean') return value;
    if (typeof value === 'number') {
      return Object.is(value, -0)
        ? { $: 'number', v: '-0' }
        : Number.isFinite(value)
          ? value
          : { $: 'number', v: String(value) };
    }
    if (value === undefined) return { $: 'undefined' };
    if (typeof value === 'bigint') return { $: 'bigint', v: String(value) };
    if (typeof value !== 'object') throw this.refusal(`is a ${typeof value}. Inject it into a handler instead.`);
    const earlier = this.ids.get(value);
    if (earlier !== undefined) return { $: 'same', v: earlier };
    this.meet(value);
    this.depth = Math.max(this.depth, this.path.length);
    return this.object(value);
  }

  private object(value: object): Encoded {
    const prototype: unknown = Object.getPrototypeOf(value);
    if (prototype === Object.prototype)
      return '$' in value ? { $: 'object', v: this.fields(value) } : this.fields(value);
    const name = this.classes.nameOf(value);
    if (value instanceof Error) return this.error(value, name);
    if (name !== undefined) return { $: 'instance', class: name, v: this.fields(value) };
    switch (prototype) {
      case null:
        return { $: 'dictionary', v: this.fields(value) };
      case Array.prototype:
        this.refuseFields(value, 'an array');
        return this.items(value as unknown[]);
      case Set.prototype:
        this.refuseFields(value, 'a Set');
        return { $: 'Set', v: this.items(value as Set<unknown>) };
      case Map.prototype:
        this.refuseFields(value, 'a Map');
        return { $: 'Map', v: this.entries(value as Map<unknown, unknown>) };
      case Date.prototype:
        this.refuseFields(value, 'a Date');
        return { $: 'Date', v: (value as Date).toJSON() };
      case Buffer.prototype:
        return { $: 'Buffer', v: (value as Buffer).toString('base64') };
      case Uint8Array.prototype:
        return { $: 'Uint8Array', v: Buffer.from(value as Uint8Array).toString('base64') };
      case ArrayBuffer.prototype:
        return { $: 'ArrayBuffer', v: Buffer.from(value as ArrayBuffer).toString('base64') };
      default:
        throw this.refusal(
          `is a ${nameOf(value.constructor)}. Store plain data, or add your class to the classes of createQueue().`,
        );
    }
  }

  private refuseFields(value: object, what: string): void {
    if (hasNamedFields(value)) throw this.refusal(`is ${what} with named fields.`);
  }

  private error(error: Error, name: string | undefined): Encoded {
    const { message, stack = '', cause } = error;
    const fields = {
      ...error,
      ...(cause !== undefined && { cause }),
      ...(error instanceof AggregateError && { errors: error.errors }),
    };
    return { $: 'Error', ...(name && { class: name }), name: error.name, message, stack, v: this.fields(fields) };
  }

  private fields(value: object): Record<string, Encoded> {
    // `JSON.stringify` is slow on an object with no prototype, but only there is `__proto__` a key like any other.
    const fields: Record<string, Encoded> = Object.hasOwn(value, '__proto__') ? Object.create(null) : {};
    const symbols = Object.getOwnPropertySymbols(value);
    for (const key of symbols.length > 0 ? symbols : Object.getOwnPropertyNames(value)) {
      const { value: inner, enumerable, get, set } = Object.getOwnPropertyDescriptor(value, key)!;
      this.path.push(String(key));
      if (typeof key === 'symbol' || !enumerable || (get ?? set)) {
        throw this.refusal('is a getter, is hidden, or has a symbol for its name. Make it an ordinary field.');
      }
      fields[key] = this.write(inner);
      this.path.pop();
    }
    return fields;
  }

  private items(items: Iterable<unknown>): Encoded[] {
    return [...items].map((item, index) => this.at(index, item));
  }

  private entries(map: ReadonlyMap<unknown, unknown>): Encoded[] {
    return Array.from(map, ([key, value], index) => {
      const place = typeof key === 'string' ? `get(${JSON.stringify(key)})` : index;
      return [this.at(place, key), this.at(place, value)];
    });
  }

  private at(place: string | number, value: unknown): Encoded {
    this.path.push(place);
    const encoded = this.write(value);
    this.path.pop();
    return encoded;
  }

  private refusal(what: string): PipeweaveError {
    const path = this.path.map((place) => (typeof place === 'number' ? `[${place}]` : `.${place}`)).join('');
    return new PipeweaveError('PW_NOT_SERIALISABLE', `${this.root}${path} cannot cross a queue: it ${what}`);
  }
}

/** Throws a `RangeError` now, while that can still be a refusal, if writing or reading the value would later. */
function checkDepth(encoded: Encoded, depth: number): void {
  if (depth > MOST_DEPTH) throw new RangeError('Too deep.');
  let padded = encoded;
  for (let level = 0; level < SPARE_DEPTH; level++) padded = [padded];
  JSON.stringify(padded);
}
