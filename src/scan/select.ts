import { createRequire } from 'node:module';
import { dirname, resolve } from 'node:path';
import { match } from './match';
import { identityOf, isTypeScript, stemOf } from './source-files';

export interface Selection {
  /** Folders, files or globs. */
  readonly patterns: readonly string[];
  readonly exclude: readonly string[];
  /** The running file that declared the patterns, which they are relative to. */
  readonly from: string | undefined;
  /** The running file that declared `exclude`. Default: `from`. */
  readonly excludeFrom?: string;
}

export interface Selected {
  /** One file for each identity, in an order that depends on nothing but their paths. */
  readonly files: ReadonlyMap<string, string>;
  readonly unmatched: readonly string[];
}

/** Decides which files a scan loads. */
export function select({ patterns, exclude, from, excludeFrom = from }: Selection): Selected {
  const folder = folderOf(from);
  const exclusions = [
    ...exclude.map((pattern) => ({ pattern, base: folderOf(excludeFrom) })),
    ...patterns.filter(isNegated).map((pattern) => ({ pattern: pattern.slice(1), base: folder })),
  ];
  const anywhere = exclusions.map(({ pattern }) => pattern).filter((pattern) => pattern.startsWith('**/'));
  const excluded = new Set(exclusions.flatMap(({ pattern, base }) => match(pattern, base)).map(identityOf));

  const twins = new Map<string, string[]>();
  const unmatched: string[] = [];
  for (const pattern of new Set(patterns.filter((pattern) => !isNegated(pattern)))) {
    const files = match(pattern, folder, anywhere);
    // A pattern whose files are all excluded is not misspelt.
    if (files.length === 0 && match(pattern, folder).length === 0) unmatched.push(pattern);
    for (const file of files) {
      const identity = identityOf(file);
      if (!excluded.has(identity)) twins.set(identity, [...(twins.get(identity) ?? []), file]);
    }
  }
  const identities = [...twins.keys()].sort();
  return { files: new Map(identities.map((identity) => [identity, pick(twins.get(identity)!, from)])), unmatched };
}

export function folderOf(file: string | undefined): string {
  return file === undefined ? process.cwd() : dirname(resolve(file));
}

function isNegated(pattern: string): boolean {
  return pattern.startsWith('!') && !pattern.startsWith('!(');
}

/** Of `a.ts` and `a.js`, takes the one that the application's own imports get, or each class would exist twice. */
function pick(files: string[], from: string | undefined): string {
  if (files.length === 1) return files[0];
  files.sort();
  const typeScript = from !== undefined && isTypeScript(from);
  const imported = typeScript && '.ts' in require.extensions ? resolveFrom(from, stemOf(files[0])) : undefined;
  return files.find((file) => file === imported) ?? files.find((file) => isTypeScript(file) === typeScript) ?? files[0];
}

function resolveFrom(from: string, path: string): string | undefined {
  try {
    return createRequire(resolve(from)).resolve(path);
  } catch {
    // `.mts` and `.cts` files are never found without their extension.
    return undefined;
  }
}
