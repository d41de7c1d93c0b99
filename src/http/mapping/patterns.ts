import { invalidOption } from '../../errors/options';

export const NO_PARAMS: Readonly<Record<string, string>> = Object.freeze(Object.create(null));

export interface Match<T> {
  readonly value: T;
  readonly params: Readonly<Record<string, string>>;
}

/** One segment of the `:param` patterns. */
interface Branch<T> {
  readonly literals: Map<string, Branch<T>>;
  any?: Branch<T>;
  end?: { readonly value: T; readonly names: readonly (readonly [name: string, position: number])[] };
}

/** Finds the best pattern for a path, in a time that does not grow with the number of patterns. */
export class PatternMap<T> {
  private readonly exact = new Map<string, Match<T>>();
  private readonly prefixes = new Map<string, Match<T>>();
  private readonly extensions = new Map<string, Match<T>>();
  private readonly shapes = new Map<string, string>();
  private tree: Branch<T> | undefined;
  private fallback: Match<T> | undefined;

  add(pattern: string, value: T): void {
    checkPattern(pattern);
    const shape = pattern.replace(/\/:[^/]+/g, '/:');
    const rival = this.shapes.get(shape);
    if (rival) throw invalidOption(`The patterns '${rival}' and '${pattern}' match the same paths. Keep one.`);
    this.shapes.set(shape, pattern);

    const match = { value, params: NO_PARAMS };
    if (pattern === '/') this.fallback = match;
    else if (pattern.startsWith('*.')) this.extensions.set(pattern.slice(1), match);
    else if (pattern.endsWith('/*')) this.prefixes.set(pattern.slice(0, -2), match);
    else if (shape === pattern) this.exact.set(pattern, match);
    else this.grow(pattern, value);
  }

  find(path: string): Match<T> | undefined {
    return (
      this.exact.get(path) ??
      (this.tree && descend(this.tree, path.split('/'), 0)) ??
      longestPrefix(this.prefixes, path) ??
      this.extensions.get(path.slice(path.lastIndexOf('.'))) ??
      this.fallback
    );
  }

  private grow(pattern: string, value: T): void {
    let branch: Branch<T> = (this.tree ??= { literals: new Map() });
    const names: [string, number][] = [];
    for (const [position, segment] of pattern.split('/').entries()) {
      if (segment.startsWith(':')) {
        names.push([segment.slice(1), position]);
        branch = branch.any ??= { literals: new Map() };
      } else {
        if (!branch.literals.has(segment)) branch.literals.set(segment, { literals: new Map() });
        branch = branch.literals.get(segment)!;
      }
    }
    branch.end = { value, names };
  }
}

/** The entry whose key is the longest whole-segment prefix of the path. */
export function longestPrefix<T>(entries: ReadonlyMap<string, T>, path: string): T | undefined {
  if (entries.size === 0) return undefined;
  // The root context alone is the usual case, and needs no slicing or hashing.
  if (entries.size === 1 && entries.has('')) return entries.get('');
  let found = entries.get(path);
  for (let end = path.length; found === undefined && end > 0;) {
    end = path.lastIndexOf('/', end - 1);
    found = entries.get(path.slice(0, end));
  }
  return found;
}

export type Matcher = (path: string, ignoresSlash: boolean) => boolean;

/** A test for any of the patterns. With `homeOnly`, `'/'` is that one path, where otherwise it is every path. */
export function matcherOf(patterns: readonly string[], homeOnly = false): Matcher {
  if (!Array.isArray(patterns)) throw invalidOption("A valve's patterns and except are arrays. Wrap it in [ ].");
  const map = new PatternMap<true>();
  const home = homeOnly && patterns.includes('/');
  for (const pattern of new Set(patterns)) if (!home || pattern !== '/') map.add(pattern, true);
  const matches = (path: string): boolean => (home && path === '/') || map.find(path) !== undefined;
  return (path, ignoresSlash) =>
    matches(path) || (ignoresSlash && matches(path.endsWith('/') ? path.slice(0, -1) : `${path}/`));
}

function descend<T>(branch: Branch<T>, segments: readonly string[], position: number): Match<T> | undefined {
  if (position === segments.length) {
    if (!branch.end) return undefined;
    const params: Record<string, string> = Object.create(null);
    for (const [name, at] of branch.end.names) params[name] = segments[at];
    return { value: branch.end.value, params };
  }
  const literal = branch.literals.get(segments[position]);
  return (
    (literal && descend(literal, segments, position + 1)) ??
    (branch.any && segments[position] !== '' ? descend(branch.any, segments, position + 1) : undefined)
  );
}

function checkPattern(pattern: string): void {
  const extension = /^\*\.[^*/.]+$/;
  const prefix = /^(\/[^*/:][^*/]*)*\/\*$/;
  const path = /^(\/([^*/:][^*/]*|:\w+))*\/?$/;
  const wellFormed = typeof pattern === 'string' && pattern !== '' && !/\/\.\.?(\/|$)/.test(pattern);
  if (wellFormed && [extension, prefix, path].some((form) => form.test(pattern))) return;
  throw invalidOption(
    `'${String(pattern)}' is not a pattern. Write '/exact', '/orders/:id', '/prefix/*', '*.ext' or '/'.`,
  );
}
