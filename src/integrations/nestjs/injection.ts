// Reads what Nest's decorators say a class or a factory is to be given, without making anything.
import type { Class } from '../../contract/token';
import type { NestModule, Wrapper } from './insides';

interface Parameter {
  readonly index: number;
  readonly param: unknown;
}

/** `@Inject(token)` and `@Optional()` on one constructor, in the form that pipeweave's container reads. */
export function parametersOf(owner: Class): Record<number, unknown> {
  const types: unknown[] = Reflect.getOwnMetadata('design:paramtypes', owner) ?? [];
  const injected: Parameter[] = Reflect.getOwnMetadata('self:paramtypes', owner) ?? [];
  const optional: number[] = Reflect.getOwnMetadata('optional:paramtypes', owner) ?? [];
  const tokens = new Map(optional.map((index) => [index, types[index]]));
  for (const { index, param } of injected) tokens.set(index, tokenIn(param));
  return Object.fromEntries(
    [...tokens].map(([index, token]) => [index, { token, isOptional: optional.includes(index) }]),
  );
}

export function injectedPropertiesOf(type: Class): readonly { readonly key: string; readonly type: unknown }[] {
  return Reflect.getMetadata('self:properties_metadata', type) ?? [];
}

/** The providers that a wrapper's constructor, properties or factory will be given. */
export function dependenciesIn(module: NestModule, wrapper: Wrapper): Wrapper[] {
  return wantedBy(wrapper).flatMap((wanted) => {
    const token = tokenIn(wanted);
    return module.providers.get(token) ?? importedBy(module, token, new Set([module])) ?? [];
  });
}

function wantedBy({ inject, metatype }: Wrapper): readonly unknown[] {
  if (inject) return inject;
  if (typeof metatype !== 'function') return [];
  const wanted: unknown[] = [...(Reflect.getMetadata('design:paramtypes', metatype) ?? [])];
  const injected: Parameter[] = Reflect.getMetadata('self:paramtypes', metatype) ?? [];
  for (const { index, param } of injected) wanted[index] = param;
  return [...wanted, ...injectedPropertiesOf(metatype as Class).map(({ type }) => type)];
}

/** Sees through `forwardRef(() => X)` and `{ token, optional }`. */
function tokenIn(wanted: unknown): unknown {
  if (typeof wanted !== 'object' || wanted === null) return wanted;
  if ('forwardRef' in wanted) return (wanted.forwardRef as () => unknown)();
  return 'token' in wanted ? tokenIn(wanted.token) : wanted;
}

/** Beyond a module's own imports, only the modules that those export count. */
function importedBy(module: NestModule, token: unknown, seen: Set<NestModule>, beyond = false): Wrapper | undefined {
  for (const other of module.imports) {
    if (!other || seen.has(other) || (beyond && !module.exports.has(other.metatype))) continue;
    seen.add(other);
    const exported = other.exports.has(token) ? other.providers.get(token) : undefined;
    const found = exported ?? importedBy(other, token, seen, true);
    if (found) return found;
  }
  return undefined;
}
