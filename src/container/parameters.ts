import { EventEmitter } from 'node:events';
import { nameOf, type Class, type Identifier } from '../contract/token';
import { declarationOf } from '../decorators/declarations';
import { unwrap, Wanted, type Dependency } from '../decorators/dependency';
import { replacedBy } from '../decorators/replaced';
import type { Delayed, Need } from './node';

/** Told of a parameter that cannot be injected. `why` follows the owner's name in a sentence. */
export type Unknown = (why: string, kind?: 'import-cycle') => void;

/** What the compiler emits for an interface, a union, a primitive or a function: nothing that can be looked up. */
const VAGUE = new Set<unknown>([Object, String, Number, Boolean, Symbol, BigInt, Array, Function, Promise]);

/** tsyringe's record of one `@inject`, `@injectAll` or `@injectWithTransform`. */
interface Descriptor {
  readonly token: unknown;
  readonly multiple?: boolean;
  readonly isOptional?: boolean;
  readonly transform?: Identifier;
  readonly transformArgs?: unknown[];
}

/** Each gives, by place, what the decorators of a framework that hosts the application say of a constructor's parameters. */
export const parameterReaders = new Set<(owner: Class) => Record<number, unknown>>();

export function constructorNeeds(type: Class, deps: readonly Dependency[] | undefined, unknown: Unknown): Need[] {
  // A class with no constructor of its own takes what its base class does.
  const own = originalOf(type);
  for (let owner = own; owner; owner = originalOf(Object.getPrototypeOf(owner))) {
    const isOwn = owner === own;
    const listed = (isOwn && deps) || declarationOf(owner)?.options.deps;
    if (listed) return listedNeeds(listed, owner.length, unknown);
    const types: unknown[] | undefined = Reflect.getOwnMetadata('design:paramtypes', owner);
    const injected: Record<number, unknown> | undefined = Reflect.getOwnMetadata('injectionTokens', owner);
    const hosted = Array.from(parameterReaders, (read) => read(owner));
    const entries: unknown[] = Object.assign([], types, injected, ...hosted);
    if (types || entries.length > 0) return reflectedNeeds(entries, owner.length, unknown);
    if (owner.length === 0 || owner === EventEmitter) continue;
    if (isOwn && !declarationOf(type)) {
      unknown(
        'has parameters, but no decorator, so nothing says what they are. Mark it @Service() or @Component(). Add deps: [...] there if your compiler emits no metadata.',
      );
      break;
    }
    if (isOwn) return reflectedNeeds([], owner.length, unknown);
    unknown(
      `inherits constructor parameters of unknown type from ${owner.name}. Add deps: [...], or deps: [] for none.`,
    );
    break;
  }
  return [];
}

/** Nothing above the last base. A proxy has its class's parameters but not its metadata, so that class is given. */
function originalOf(type: Class): Class | undefined {
  if (typeof type !== 'function' || !type.prototype) return undefined;
  const original = replacedBy(type);
  return original?.prototype === type.prototype ? original : type;
}

export function methodNeeds(
  type: Class,
  method: string,
  deps: readonly Dependency[] | undefined,
  unknown: Unknown,
): Need[] {
  const { length } = type.prototype[method] as () => unknown;
  if (deps) return listedNeeds(deps, length, unknown);
  return reflectedNeeds(Reflect.getMetadata('design:paramtypes', type.prototype, method) ?? [], length, unknown);
}

export function listedNeeds(deps: readonly Dependency[], required: number, unknown: Unknown): Need[] {
  if (deps.length < required) {
    const fix = 'List one for each, with optional(X) for what may be missing, or give the rest a default value.';
    unknown(`takes ${required} parameters, but its deps list ${deps.length}. ${fix}`);
  }
  return Array.from(deps, (dependency, index) => {
    const wanted = dependency instanceof Wanted ? dependency : undefined;
    const identifier = unwrap<Identifier>(wanted ? wanted.identifier : (dependency as Identifier));
    if (identifier === undefined) {
      unknown(
        `has undefined at place ${index + 1} of its deps, as an import cycle causes. Write () => X there.`,
        'import-cycle',
      );
    }
    return { identifier, optional: wanted !== undefined, all: wanted?.kind === 'all', nodes: [] };
  });
}

function reflectedNeeds(entries: readonly unknown[], required: number, unknown: Unknown): Need[] {
  if (entries.length === 0 && required > 0) {
    const cause = 'no decorator metadata says what they are (tsx, esbuild and standard decorators emit none)';
    unknown(`has parameters, and ${cause}. Add deps: [...] to its decorator, or compile with emitDecoratorMetadata.`);
    return [];
  }
  const places = [...entries];
  while (places.length < required) places.push(undefined);
  return places.map((entry, index) => {
    const need = needOf(typeof entry === 'object' && entry !== null && 'token' in entry ? entry : { token: entry });
    const hasDefault = index >= required;
    if (need.identifier !== undefined && !VAGUE.has(need.identifier))
      return hasDefault ? { ...need, optional: true } : need;
    if (!hasDefault) {
      const seen =
        need.identifier === undefined || need.identifier === Object
          ? 'an interface, a union, a type-only import, or a class hidden by an import cycle'
          : need.identifier === Function
            ? 'a function, or a class that is imported with "import type"'
            : `a ${nameOf(need.identifier)}`;
      unknown(
        `has a parameter of unknown type at place ${index + 1}: ${seen}. Add deps: [...] with a class or token for each.`,
      );
    }
    return { nodes: [] };
  });
}

function needOf({ token, multiple, isOptional, transform, transformArgs = [] }: Descriptor): Need {
  const delayed =
    typeof token === 'object' && token !== null && 'createProxy' in token ? (token as Delayed) : undefined;
  return {
    identifier: delayed ? delayed.wrap() : (token as Identifier),
    delay: delayed,
    optional: isOptional,
    all: multiple,
    transform: transform ? { need: { identifier: transform, nodes: [] }, args: transformArgs } : undefined,
    nodes: [],
  };
}
