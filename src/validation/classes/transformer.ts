// Finds class-transformer's record of its decorators. It has no public way to read them, and each copy has its own.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import type { Class } from '../../contract/token';
import { runningFiles } from '../../errors/call-site';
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

export interface Scope {
  readonly groups?: readonly string[];
  readonly toClassOnly?: boolean;
  readonly toPlainOnly?: boolean;
}

export interface Declared {
  readonly typeFunction?: (help?: TypeHelp) => Class<object> | undefined;
  readonly options?: { readonly discriminator?: Discriminator; readonly keepDiscriminatorProperty?: boolean };
}

interface Transforming {
  readonly transformFn: (params: object) => unknown;
  readonly options?: Scope;
}

interface Storage {
  findTypeMetadata(type: Class, key: string): Declared | undefined;
  findTransformMetadatas(type: Class, key: string, direction: number): Transforming[];
  findExposeMetadata(type: Class, key: string): { readonly options?: Scope & { readonly name?: string } } | undefined;
  findExcludeMetadata(type: Class, key: string): { readonly options?: Scope } | undefined;
  getExposedProperties(type: Class, direction: number): string[];
  getStrategy(type: Class): string;
}

const STORAGE_FILE = /class-transformer[\\/]cjs[\\/]storage\.js$/;
/** Minifiers leave the names of properties. */
const STORAGE_TEXT = /\._transformMetadatas\s*=[^;,]{0,20}new Map/;
const CHUNK = /(?:from|import|require)\s*\(?\s*["'`](\.\.?\/[^"'`\n]+\.[cm]?js)["'`]/g;

let own: Storage | null | undefined;
let all: readonly Storage[] | undefined;
const searched = new Set<string>();

/** That of the copy that pipeweave gets, and those of any others that a workspace or a package has installed. */
export function storages(): readonly Storage[] {
  return all ?? findStorages();
}

/** Looks again, since a copy may have been loaded with a class. */
export function findStorages(): readonly Storage[] {
  const first = ownStorage();
  all = [...new Set([...(first ? [first] : []), ...installedStorages()])];
  return all;
}

/** Nothing leads to the record of a copy that is bundled without pipeweave. Only the program's text shows that copy. */
export function refuseBundledCopy(): void {
  const files = [...runningFiles(), process.argv[1]].filter((file) => file && !searched.has(file));
  const bundle = files.map(bundleAt).find(Boolean);
  if (bundle && !isBundledToo()) {
    const fix = 'Bundle pipeweave with it, or mark class-transformer as external.';
    throw invalidOption(
      `${bundle} has a copy of class-transformer that pipeweave cannot read, so its decorators would not run. ${fix}`,
    );
  }
  for (const file of files) searched.add(file);
}

function isBundledToo(): boolean {
  const first = ownStorage();
  return first !== null && !installedStorages().includes(first);
}

/** This file or one that it imports, if that has the library in it. */
function bundleAt(file: string): string | undefined {
  const text = textOf(file);
  if (STORAGE_TEXT.test(text)) return file;
  const chunks = Array.from(text.matchAll(CHUNK), ([, path]) => join(dirname(file), path));
  return chunks.find((chunk) => STORAGE_TEXT.test(textOf(chunk)));
}

function textOf(file: string): string {
  try {
    return readFileSync(file, 'latin1');
  } catch {
    // A loader may run code that is in no file.
    return '';
  }
}

function installedStorages(): Storage[] {
  // A bundler has a `require.cache` of its own.
  const { cache = {} } = createRequire(process.execPath);
  const files = Object.keys(cache).filter((file) => STORAGE_FILE.test(file));
  return files.flatMap((file) => cache[file]?.exports.defaultMetadataStorage ?? []);
}

function ownStorage(): Storage | null {
  if (own === undefined) own = findOwnStorage();
  return own;
}

/** Each build of the library has a record of its own, and a bundler may choose any. A decorator shows which is in use. */
function findOwnStorage(): Storage | null {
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
