import type { Class } from '../contract/token';

/**
 * A class, and then each class that a class decorator has given it in place of. No runtime tells the decorators below
 * of such a swap, so it is recognised by its shape.
 */
export function selvesOf(type: Class): Class[] {
  const selves = [type];
  for (let at = replacedBy(type); at; at = replacedBy(at)) selves.push(at);
  return selves;
}

/** Whether it may be a replacement for its base that cannot be recognised as one, as in minified code. */
export function mayReplace(type: Class): boolean {
  return kinshipOf(type) === 'unknown';
}

/** For a subclass whose base the program can still name, so that nothing has taken that one's place. */
export function markAsSubclass(type: Class): void {
  kinships.set(type, 'subclass');
}

type Kinship = 'replacement' | 'subclass' | 'unknown';

const kinships = new WeakMap<Class, Kinship>();

/** The class that a decorator gave this one in place of. */
export function replacedBy(type: Class): Class | undefined {
  // A proxy, or a function that borrows the prototype.
  const { prototype } = type;
  const owner: unknown = prototype?.constructor;
  if (owner !== type && typeof owner === 'function' && owner.prototype === prototype) return owner as Class;
  return kinshipOf(type) === 'replacement' ? Object.getPrototypeOf(type) : undefined;
}

function kinshipOf(type: Class): Kinship | undefined {
  const base: Class | null = Object.getPrototypeOf(type);
  if (!base?.prototype) return undefined;
  if (!kinships.has(type)) kinships.set(type, judge(type, base));
  return kinships.get(type);
}

const HEADING = /^class(?:\s+(?<name>[\w$]+))?\s+extends\b\s*(?<parent>[^{]+?)\s*\{/;

/** An ordinary subclass names its base, and has a name of its own. One that a function makes names a parameter. */
function judge(type: Class, base: Class): Kinship {
  const { name, parent = '' } = HEADING.exec(Function.prototype.toString.call(type))?.groups ?? {};
  const stem = stemOf(/[\w$]*(?=\)*$)/.exec(parent)![0]);
  const names = selvesOf(base).map((self) => stemOf(self.name));
  const isMixin = /[\w$]\(/.test(parent);
  // A minifier's names are short, and alike by chance.
  if (!isMixin && stem.length > 2 && names.includes(stem)) return 'subclass';
  if (type.name === '' || (type.name === base.name && name !== type.name)) return 'replacement';
  if (isMixin) return 'unknown';
  if (parent.includes('.')) return 'subclass';
  // `import { Mailer as RealMailer }` looks like a parameter.
  const isAlias = names.some((other) => other === stem || (other.length > 2 && stem.includes(other)));
  return !isAlias && (parent.length > 3 || name === type.name) ? 'replacement' : 'unknown';
}

/** Compilers add these to keep names apart. */
function stemOf(name: string): string {
  return name.replace(/^_+|[_$\d]+$/g, '');
}
