import type { Class } from '../../contract/token';

/** What class-transformer hands to the function of a `@Type`. */
export interface TypeHelp {
  readonly newObject: object;
  readonly object: object;
  readonly property: string;
}

export interface Discriminator {
  readonly property: string;
  readonly subTypes: readonly { readonly name: unknown; readonly value: Class<object> }[];
}

interface Scope {
  readonly groups?: readonly string[];
  readonly toClassOnly?: boolean;
  readonly toPlainOnly?: boolean;
}

/** class-transformer's record of its decorators. It has no public way to read them. */
interface Storage {
  findTypeMetadata(type: Class, key: string): Declared | undefined;
  findTransformMetadatas(type: Class, key: string, direction: number): Transforming[];
  findExposeMetadata(type: Class, key: string): { readonly options?: Scope & { readonly name?: string } } | undefined;
  findExcludeMetadata(type: Class, key: string): { readonly options?: Scope } | undefined;
  getExposedProperties(type: Class, direction: number): string[];
  getStrategy(type: Class): string;
}

interface Declared {
  readonly typeFunction?: (help?: TypeHelp) => Class<object> | undefined;
  readonly options?: { readonly discriminator?: Discriminator; readonly keepDiscriminatorProperty?: boolean };
}

interface Transforming {
  readonly transformFn: (params: object) => unknown;
  readonly options?: Scope;
}

export type Transform = (value: unknown, data: object) => unknown;

/** How class-transformer's decorators would have a property read. */
export interface Mapping {
  /** Its key in the data, or nothing if it is excluded. */
  readonly source: string | undefined;
  readonly exposed: boolean;
  readonly transforms: readonly Transform[];
}

const PLAIN_TO_CLASS = 0;

let loaded: Storage | null | undefined;

function storage(): Storage | null {
  try {
    if (loaded === undefined) loaded = require('class-transformer/cjs/storage').defaultMetadataStorage as Storage;
  } catch (error) {
    if (!(error as NodeJS.ErrnoException).code?.endsWith('MODULE_NOT_FOUND')) throw error;
    // It is not installed, so nothing uses its decorators.
    loaded = null;
  }
  return loaded;
}

/** The property's `@Type`. */
export function declaredTypeOf(type: Class, key: string): Declared | undefined {
  return storage()?.findTypeMetadata(type, key);
}

export function exposedKeysOf(type: Class): string[] {
  return storage()?.getExposedProperties(type, PLAIN_TO_CLASS) ?? [];
}

export function mappingOf(type: Class, key: string, groups: readonly string[] | undefined): Mapping {
  const found = storage();
  if (!found) return { source: key, exposed: false, transforms: [] };
  const reads = (scope: Scope | undefined): boolean => !scope?.toPlainOnly || scope.toClassOnly === true;
  const inGroups = (scope: Scope | undefined): boolean =>
    !scope?.groups?.length || scope.groups.some((group) => groups?.includes(group));

  const expose = found.findExposeMetadata(type, key);
  const exclude = found.findExcludeMetadata(type, key);
  const exposed = expose !== undefined && reads(expose.options);
  const excluded =
    (exclude !== undefined && reads(exclude.options)) ||
    (!exposed && found.getStrategy(type) === 'excludeAll') ||
    !inGroups(expose?.options);
  const options = { groups };
  const transforms = found
    .findTransformMetadatas(type, key, PLAIN_TO_CLASS)
    .filter((transform) => inGroups(transform.options))
    .map(({ transformFn }): Transform => {
      return (value, obj) => transformFn({ value, key, obj, type: PLAIN_TO_CLASS, options });
    });
  return { source: excluded ? undefined : (exposed && expose.options?.name) || key, exposed, transforms };
}
