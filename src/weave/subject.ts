import { lineageOf, type Class, type Identifier } from '../contract/token';
import type { Holder, Method } from './body';

/** An instance's class together with the tokens that it is known by. These alone decide which chains it has. */
export interface Subject {
  readonly type: Class<object>;
  /** Classes that it stands for without extending them. */
  readonly tokens: readonly Class<object>[];
  /** `type` and its bases, and then each token and its bases. What is bound to any of them applies. */
  readonly classes: readonly Class<object>[];
  /** The class that its chains are named after: its own, unless that is only a stand-in. */
  readonly named: Class<object>;
  /** Those of its identifiers that a wide handler depends on, and so must not be woven into. */
  readonly needed: readonly Identifier[];
}

const NONE: readonly never[] = [];

/** Gives one `Subject` for each combination that has chains of its own, so that a subject can be a key. */
export class Subjects {
  private readonly plain = new Map<Class, Subject>();
  private readonly byType = new Map<Class, Subject[]>();

  /** `matters` says whether a class, without its bases, has any say in a chain. */
  constructor(
    private readonly matters: (type: Class<object>) => boolean,
    private readonly isNeeded: (identifier: Identifier) => boolean = () => false,
  ) {}

  /** An object literal has no class worth the name, so it takes its first token's. */
  of(own: Class<object>, identifiers: readonly Identifier[]): Subject {
    // Most instances are known by their class alone, and start-up asks about each several times.
    if (identifiers.length !== 1 || identifiers[0] !== own || this.isNeeded(own)) return this.combine(own, identifiers);
    let subject = this.plain.get(own);
    if (!subject) {
      subject = { type: own, tokens: NONE, classes: lineageOf(own), needed: NONE, named: own };
      this.plain.set(own, subject);
    }
    return subject;
  }

  private combine(own: Class<object>, identifiers: readonly Identifier[]): Subject {
    const others = [...new Set(identifiers)];
    const wanted = others.filter((token) => this.counts(token));
    const type = own === Object ? (wanted[0] ?? own) : own;
    const tokens = wanted.filter((token) => !lineageOf(type).includes(token));
    const needed = [own, ...others.filter((other) => other !== own)].filter(this.isNeeded);
    if (tokens.length + needed.length === 0 && !this.isNeeded(type)) return this.of(type, [type]);

    const known = this.byType.get(type) ?? [];
    const same = known.find((other) => isSameSet(other.tokens, tokens) && isSameSet(other.needed, needed));
    if (same) return same;
    const classes = tokens.length === 0 ? lineageOf(type) : [...new Set([type, ...tokens].flatMap(lineageOf))];
    const subject = {
      type,
      tokens,
      classes,
      needed,
      named: tokens.length === 0 || this.counts(type) ? type : tokens[0],
    };
    this.byType.set(type, [...known, subject]);
    return subject;
  }

  private counts(identifier: Identifier): identifier is Class<object> {
    return typeof identifier === 'function' && lineageOf(identifier).some(this.matters);
  }
}

function isSameSet(a: readonly unknown[], b: readonly unknown[]): boolean {
  return a.length === b.length && a.every((item) => b.includes(item));
}

/** What gives the same subject again. */
export function identifiersOf({ type, tokens, needed }: Subject): Identifier[] {
  return [type, ...tokens, ...needed];
}

export interface FoundMethod {
  /** The class to look it up on: the subject's own or, for a stand-in that lacks it, a token. */
  readonly owner: Class<object>;
  readonly body: Method;
  readonly holder: Holder;
  /** Present where a decorator has made the method a getter, which binds it to each instance. */
  readonly get?: (this: object) => unknown;
}

export function findMethod({ type, tokens }: Subject, name: string): FoundMethod | undefined {
  if (name === 'constructor') return undefined;
  for (const owner of [type, ...tokens]) {
    const declaring = lineageOf(owner).find(({ prototype }) => Object.hasOwn(prototype, name));
    const descriptor = declaring && Object.getOwnPropertyDescriptor(declaring.prototype, name);
    const get = descriptor?.get;
    const body: unknown = get ? probe(get, owner) : descriptor?.value;
    if (typeof body !== 'function') continue;
    return { owner, body: body as Method, holder: get ? { [name]: body } : owner.prototype, get };
  }
  return undefined;
}

/** Reads a getter on a throwaway object, since one that binds leaves its result on whatever it is read from. */
function probe(get: () => unknown, owner: Class): unknown {
  try {
    return get.call(Object.create(owner.prototype));
  } catch {
    return undefined;
  }
}
