import { lineageOf, type Class } from '../contract/token';

/** Copies of a method that an object took before it was woven. Calling one would go round the chain. */
export interface BoundCopies {
  /** The object's own properties that hold one, and so can be replaced. */
  readonly keys: readonly string[];
  /** Whether there seems to be one that cannot. */
  readonly outOfReach: boolean;
}

/**
 * A bound function tells its method's name but not its object, and `this.write = db.save.bind(db)` must be left alone.
 * Only the constructor's text tells the two apart.
 */
export function boundCopiesOf(instance: object, type: Class, method: string): BoundCopies {
  const binds = bindsIn(type).filter((bind) => bind.method === method);
  const keys: string[] = [];
  let outOfReach = binds.some(({ own, key }) => own && key === undefined);
  for (const [key, { value }] of Object.entries(Object.getOwnPropertyDescriptors(instance))) {
    if (key === method || typeof value !== 'function' || value.name !== `bound ${method}`) continue;
    const bind = binds.find((other) => other.key === key);
    if (bind?.own) keys.push(key);
    else if (!bind) outOfReach = true;
  }
  return { keys, outOfReach };
}

interface Bind {
  readonly method: string;
  /** The property that it is assigned to. */
  readonly key: string | undefined;
  /** Whether it binds the object's own method to the object. */
  readonly own: boolean;
}

const BIND = /(?:(?<key>[\w$]+)\s*=\s*)?(?<from>[\w$.]+)\.(?<method>[\w$]+)\.bind\(\s*(?<to>[^)]*)\)/g;
const bindsByClass = new WeakMap<Class, readonly Bind[]>();

function bindsIn(type: Class): readonly Bind[] {
  let binds = bindsByClass.get(type);
  if (!binds) {
    binds = lineageOf(type).flatMap((owner) => bindsInSource(Function.prototype.toString.call(owner)));
    bindsByClass.set(type, binds);
  }
  return binds;
}

/** One that is not assigned counts only in the constructor: a method runs later, and so binds what has been woven. */
function bindsInSource(source: string): Bind[] {
  const [start, end] = constructorIn(source);
  return [...source.matchAll(BIND)].flatMap(({ groups, index }) => {
    const { key, from, method, to } = groups!;
    const own = to === 'this' && (from === 'this' || from.endsWith('.prototype'));
    return key !== undefined || (index > start && index < end) ? [{ method, key, own }] : [];
  });
}

/** Where the constructor's text starts and ends, going by its brackets. */
function constructorIn(source: string): [number, number] {
  const start = source.search(/(?<![.\w$])constructor\s*\(/);
  let depth = 0;
  for (let at = start; start !== -1 && at < source.length; at++) {
    if ('({'.includes(source[at])) depth++;
    else if (')}'.includes(source[at])) depth--;
    if (depth === 0 && source[at] === '}') return [start, at];
  }
  return [0, 0];
}
