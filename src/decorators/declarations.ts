// Loaded here so that the compiler's `Reflect.metadata` calls work in any file that imports a decorator.
import 'reflect-metadata';
import type { Class, Identifier } from '../contract/token';
import type { CallSite } from '../errors/call-site';
import { checkChoice, checkKeys, invalidOption } from '../errors/options';
import { noteDecorated } from './by-file';
import { THIS_COPY } from './copies';
import type { Dependency } from './dependency';
import { methodsOf } from './methods';
import type { ProviderOptions } from './provider-options';
import { replacedBy, selvesOf } from './replaced';

export interface ComponentOptions<
  Deps extends readonly Dependency[] = readonly Dependency[],
  Aliases extends readonly Identifier[] = readonly Identifier[],
> extends ProviderOptions<Deps> {
  /** Other tokens or base classes under which the same instance is found. */
  readonly provides?: Aliases;
}

export const PROVIDER_KEYS = ['scope', 'deps', 'profile', 'condition'] as const;
export const COMPONENT_KEYS = [...PROVIDER_KEYS, 'provides'] as const;

/** One `@Pipeline`, as it was written. */
export interface BindingDeclaration {
  readonly site: CallSite;
  readonly options: {
    readonly service?: Class | (() => Class) | '*';
    readonly context?: Class | (() => Class);
    readonly method?: string | RegExp | readonly (string | RegExp)[];
    readonly where?: (service: Class, method: string) => boolean;
    readonly async?: boolean;
    readonly order?: number;
    readonly before?: unknown;
    readonly after?: unknown;
  };
}

/** All that the decorators of one class say. A subclass has its own. */
export interface Declaration {
  readonly site: CallSite;
  readonly options: { -readonly [Key in keyof ComponentOptions]: ComponentOptions[Key] };
  readonly bindings: BindingDeclaration[];
  /** Options that two of its decorators set differently. */
  readonly conflicts: string[];
  implement?: Readonly<Record<string, 'sync' | 'async'>>;
  service?: boolean;
  observer?: boolean;
  /** Found by a scan, but left for another part to register: an HTTP endpoint, or the root of an application. */
  deferred?: boolean;
}

const declarations = new WeakMap<object, Declaration>();

THIS_COPY.readers.push((target) =>
  declarations.has(target) ? declarations.get(target)!.bindings.length === 0 : undefined,
);

/** Records a class decorator. `options` may hold more than a component's, and must have passed `checkOptions`. */
export function declare(type: unknown, site: CallSite, options: ComponentOptions = {}): Declaration {
  if (typeof type !== 'function' || !type.prototype) throw invalidOption('This decorator belongs on a class.');
  const declaration = declarations.get(type) ?? open(type as Class<object>, site);
  const recorded: Record<string, unknown> = declaration.options;
  for (const key of COMPONENT_KEYS) {
    if (options[key] === undefined) continue;
    if (key in recorded && !isSame(recorded[key], options[key])) declaration.conflicts.push(key);
    recorded[key] = options[key];
  }
  return declaration;
}

function open(type: Class<object>, site: CallSite): Declaration {
  // A class's decorators are all written before any is applied, so one below that came later is in the same list.
  const below = declarationOf(type);
  const declaration =
    below && site.serial < below.site.serial ? below : { site, options: {}, bindings: [], conflicts: [] };
  declarations.set(type, declaration);
  noteDecorated(type, site, declare);
  return declaration;
}

export function checkOptions(owner: string, options: ComponentOptions, keys: readonly string[]): void {
  if (typeof options === 'function') throw invalidOption(`Write ${owner}() with its parentheses.`);
  checkKeys(owner, options, keys);
  if (options.scope !== undefined)
    checkChoice(`The scope of ${owner}`, options.scope, ['singleton', 'request', 'run', 'transient']);
  for (const key of ['deps', 'provides'] as const) {
    if (options[key] !== undefined && !Array.isArray(options[key])) {
      throw invalidOption(`The ${key} of ${owner} must be an array.`);
    }
  }
}

/** What a class's decorators say, even where one of them has put another class in its place. */
export function declarationOf(type: Class): Declaration | undefined {
  const own = declarations.get(type);
  if (own || typeof type !== 'function') return own;
  const original = replacedBy(type);
  return original && declarationOf(original);
}

/** Whether a value is a class that carries one of our decorators, on itself or on a method. */
export function isDeclared(value: unknown): value is Class<object> {
  return typeof value === 'function' && siteOf(value as Class) !== undefined;
}

export function siteOf(type: Class): CallSite | undefined {
  return declarationOf(type)?.site ?? selvesOf(type).flatMap(methodsOf)[0]?.site;
}

function isSame(a: unknown, b: unknown): boolean {
  if (!Array.isArray(a) || !Array.isArray(b)) return a === b;
  return a.length === b.length && a.every((item, index) => item === b[index]);
}
