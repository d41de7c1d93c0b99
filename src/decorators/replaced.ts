import type { Class } from '../contract/token';

/**
 * A class, and then each class that a class decorator has given it in place of. No runtime tells the decorators below
 * of such a swap, so it is recognised by its shape.
 */
export function selvesOf(type: Class): Class[] {
  const selves = [type];
  for (let at = replacedBy(type); at && !selves.includes(at); at = replacedBy(at)) selves.push(at);
  return selves;
}

const known = new WeakMap<Class, Class | undefined>();

function replacedBy(type: Class): Class | undefined {
  // A proxy, or a function that borrows the prototype.
  const owner: unknown = Object.hasOwn(type.prototype ?? {}, 'constructor') && type.prototype.constructor;
  if (typeof owner === 'function' && owner !== type && owner.prototype === type.prototype) return owner as Class;

  const base: Class | null = Object.getPrototypeOf(type);
  if (!base?.prototype) return undefined;
  if (!known.has(type)) known.set(type, isWrapper(type, base) ? base : undefined);
  return known.get(type);
}

/** An ordinary subclass has a name of its own, and names its base. One that a function makes names a parameter. */
function isWrapper(type: Class, base: Class): boolean {
  if (type.name === '' || type.name === base.name) return true;
  const heading = /^class(?:\s+(?<name>[\w$]+))?\s+extends\s+(?<parent>[\w$]+)\s*\{/;
  const { name, parent } = heading.exec(Function.prototype.toString.call(type))?.groups ?? {};
  if (parent === undefined || selvesOf(base).some((self) => stemOf(self.name) === stemOf(parent))) return false;
  // A minifier that keeps names has changed those in the text, which then say nothing.
  return parent.length > 3 || (name !== undefined && name === type.name);
}

/** Compilers add these to keep names apart. */
function stemOf(name: string): string {
  return name.replace(/^_+|[_$\d]+$/g, '');
}
