import type { Class } from '../../contract/token';
import { storages, type Declared, type Scope } from './transformer';

export type Transform = (value: unknown, data: object) => unknown;

/** How class-transformer's decorators would have a property read. */
export interface Mapping {
  /** Its key in the data, or nothing if it is excluded. */
  readonly source: string | undefined;
  readonly exposed: boolean;
  readonly transforms: readonly Transform[];
}

const PLAIN_TO_CLASS = 0;

/** The property's `@Type`. */
export function declaredTypeOf(type: Class, key: string): Declared | undefined {
  return storages()
    .map((storage) => storage.findTypeMetadata(type, key))
    .find(Boolean);
}

export function exposedKeysOf(type: Class): string[] {
  return storages().flatMap((storage) => storage.getExposedProperties(type, PLAIN_TO_CLASS));
}

export function mappingOf(type: Class, key: string, groups: readonly string[] | undefined): Mapping {
  const all = storages();
  const reads = (scope: Scope | undefined): boolean => !scope?.toPlainOnly || scope.toClassOnly === true;
  const inGroups = (scope: Scope | undefined): boolean =>
    !scope?.groups?.length || scope.groups.some((group) => groups?.includes(group));

  const expose = all.map((storage) => storage.findExposeMetadata(type, key)).find(Boolean);
  const exclude = all.map((storage) => storage.findExcludeMetadata(type, key)).find(Boolean);
  const exposed = expose !== undefined && reads(expose.options);
  const excluded =
    (exclude !== undefined && reads(exclude.options)) ||
    (!exposed && all.some((storage) => storage.getStrategy(type) === 'excludeAll')) ||
    !inGroups(expose?.options);
  const options = { groups };
  const transforms = all
    .flatMap((storage) => storage.findTransformMetadatas(type, key, PLAIN_TO_CLASS))
    .filter((transform) => inGroups(transform.options))
    .map(({ transformFn }): Transform => {
      return (value, obj) => transformFn({ value, key, obj, type: PLAIN_TO_CLASS, options });
    });
  return { source: excluded ? undefined : (exposed && expose.options?.name) || key, exposed, transforms };
}
