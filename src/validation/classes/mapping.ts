import type { Class } from '../../contract/token';
import { invalidOption } from '../../errors/options';
import { messageOf } from '../../errors/pipeweave-error';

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
  if (loaded === undefined) loaded = findStorage();
  return loaded;
}

/** Each build of the library has a record of its own, and a bundler may choose any. A decorator shows which is in use. */
function findStorage(): Storage | null {
  class Probe {}
  try {
    (require('class-transformer') as typeof import('class-transformer')).Expose()(Probe.prototype, 'key');
  } catch (error) {
    // It is not installed, so nothing uses its decorators. Bundlers' stand-ins for `require` give no code.
    if (/class-transformer/.test(messageOf(error))) return null;
    throw error;
  }
  const isInUse = (found: Storage): boolean => found.findExposeMetadata(Probe, 'key') !== undefined;
  let cause: unknown;
  try {
    const common: Storage = require('class-transformer/cjs/storage').defaultMetadataStorage;
    if (isInUse(common)) return common;
    const bundled: Storage = require('class-transformer/esm5/storage').defaultMetadataStorage;
    if (isInUse(bundled)) return bundled;
  } catch (error) {
    cause = error;
  }
  const fix = "Use version 0.5, and have a bundler take the package's main or module entry.";
  throw invalidOption(`The decorators of class-transformer cannot be read, so they would not run. ${fix}`, cause);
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
