import { PipeweaveError } from '../../../errors/pipeweave-error';
import type { Classes } from './classes';
import type { Encoded } from './encode';

type Fields = Readonly<Record<string, Encoded>>;

export function setField(object: object, key: string, value: unknown): void {
  // Assigning is faster, but would call an inherited setter.
  if (key in object)
    Object.defineProperty(object, key, { value, enumerable: true, writable: true, configurable: true });
  else (object as Record<string, unknown>)[key] = value;
}

/**
 * The reverse of `encode`. No constructor or setter runs. Values of one `Encoder` are read in order with one `seen`,
 * which gathers their objects.
 */
export function decode<T = unknown>(encoded: Encoded, classes: Classes, seen: object[] = []): T {
  /** Before its contents are read, which may refer to it. */
  const note = <Made extends object>(made: Made): Made => {
    seen.push(made);
    return made;
  };

  function fill(made: object, fields: Encoded): object {
    note(made);
    for (const key of Object.keys(fields as Fields)) setField(made, key, read((fields as Fields)[key]));
    return made;
  }

  function errorOf({ class: type, name, message, stack }: Fields): object {
    const error = new Error(String(message));
    if (type !== undefined) Object.setPrototypeOf(error, classes.typeOf(String(type)).prototype);
    Object.defineProperty(error, 'name', { value: name, writable: true, configurable: true });
    error.stack = String(stack);
    return error;
  }

  function readItems(items: readonly Encoded[]): unknown[] {
    const array = note<unknown[]>([]);
    for (const item of items) array.push(read(item));
    return array;
  }

  // Kept small, since its frame is on the stack once for each level, and all that `encode` allows must fit.
  function read(value: Encoded): unknown {
    if (typeof value !== 'object' || value === null) return value;
    if (Array.isArray(value)) return readItems(value);
    const { $: kind, v, class: type } = value as Fields;
    switch (kind) {
      case undefined:
        return fill({}, value);
      case 'object':
        return fill({}, v);
      case 'dictionary':
        return fill(Object.create(null), v);
      case 'instance':
        return fill(Object.create(classes.typeOf(String(type)).prototype), v);
      case 'Error':
        return fill(errorOf(value as Fields), v);
      default:
        return readOther(kind, v);
    }
  }

  function readOther(kind: Encoded, v: Encoded): unknown {
    switch (kind) {
      case 'same':
        return seen[v as number];
      case 'undefined':
        return undefined;
      case 'number':
        return Number(v);
      case 'bigint':
        return BigInt(v as string);
      case 'Date':
        return note(new Date((v as string | null) ?? NaN));
      case 'Buffer':
        return note(Buffer.from(v as string, 'base64'));
      case 'Uint8Array':
        return note(new Uint8Array(Buffer.from(v as string, 'base64')));
      case 'ArrayBuffer':
        return note(new Uint8Array(Buffer.from(v as string, 'base64')).buffer);
      case 'Set': {
        const set = note(new Set());
        for (const item of v as Encoded[]) set.add(read(item));
        return set;
      }
      case 'Map': {
        const map = note(new Map());
        for (const [key, item] of v as Encoded[][]) map.set(read(key), read(item));
        return map;
      }
      default:
        throw new PipeweaveError(
          'PW_INCOMPATIBLE_RUN',
          `A stored value is of the unknown kind ${JSON.stringify(kind)}.`,
        );
    }
  }
  return read(encoded) as T;
}
