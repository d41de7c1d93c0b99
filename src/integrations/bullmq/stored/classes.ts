import { lineageOf, nameOf, type Class } from '../../../contract/token';
import { invalidOption } from '../../../errors/options';
import { PipeweaveError } from '../../../errors/pipeweave-error';

/** A use of a `#private` member, as written or as TypeScript, esbuild and SWC compile it for older targets. */
const PRIVATE =
  /\bthis\.(#[\w$]+)|(?:__classPrivateField[GS]et|__private[GS]et|_class_private_field_[gs]et)\W+this, (\w+)/;
const HOLDS_SLOTS = [
  Array,
  Map,
  Set,
  WeakMap,
  WeakSet,
  Date,
  RegExp,
  Promise,
  ArrayBuffer,
  Object.getPrototypeOf(Uint8Array),
];

/** The classes that may cross a queue, by their stable names. */
export class Classes {
  private readonly byName: ReadonlyMap<string, Class<object>>;
  private readonly byPrototype = new Map<object, string>();

  constructor(classes: Readonly<Record<string, Class<object>>>) {
    if (typeof classes !== 'object' || classes === null || Array.isArray(classes)) {
      throw invalidOption("createQueue() needs classes, each under a stable name: { 'place-order': PlaceOrder }.");
    }
    this.byName = new Map(Object.entries(classes));
    for (const [name, type] of this.byName) {
      if (typeof type !== 'function' || !type.prototype) throw invalidOption(`classes['${name}'] is not a class.`);
      checkRestorable(type);
      // With several names, as after a change of name, the first is written and all are read.
      if (!this.byPrototype.has(type.prototype)) this.byPrototype.set(type.prototype, name);
    }
  }

  nameOf(instance: object): string | undefined {
    return this.byPrototype.get(Object.getPrototypeOf(instance));
  }

  /** Whether this is any of the names of an instance's class. */
  isNameOf(name: string, instance: object): boolean {
    return this.byName.get(name)?.prototype === Object.getPrototypeOf(instance);
  }

  typeOf(name: string): Class<object> {
    const type = this.byName.get(name);
    if (type) return type;
    throw new PipeweaveError(
      'PW_INCOMPATIBLE_RUN',
      `The class '${name}' is not known here. Add it to the classes of createQueue().`,
    );
  }
}

/** An instance comes back without its constructor having run, so all of its state must be in ordinary fields. */
function checkRestorable(type: Class<object>): void {
  for (const ancestor of lineageOf(type)) {
    const [, written, compiled] = PRIVATE.exec(Function.prototype.toString.call(ancestor)) ?? [];
    const member = written ?? compiled;
    if (!member && !HOLDS_SLOTS.includes(ancestor)) continue;
    const why = member
      ? `${nameOf(ancestor)}.${member} is #private. Make it an ordinary member, with TypeScript's private if you like.`
      : `it extends ${nameOf(ancestor)}. Keep one in a field instead.`;
    throw new PipeweaveError('PW_NOT_SERIALISABLE', `${nameOf(type)} cannot cross a queue: ${why}`);
  }
}
