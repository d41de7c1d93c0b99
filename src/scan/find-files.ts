import { realpathSync, statSync } from 'node:fs';
import { join, resolve } from 'node:path';

const EXTENSIONS = ['ts', 'mts', 'cts', 'tsx', 'js', 'mjs', 'cjs'];
const ANY_EXTENSION = `.{${EXTENSIONS.join(',')}}`;
const EXTENSION = /\.(?:[mc]?[jt]s|tsx)$/;
const NOT_SOURCE = /\.(?:d|test|spec)\.(?:[mc]?[jt]s|tsx)$/;

export function isTypeScript(file: string): boolean {
  return /\.(?:[mc]?ts|tsx)$/.test(file);
}

/** Splits off the folders that exist. They are taken literally, so brackets in their names are not read as a glob. */
export function splitPattern(base: string, pattern: string): { cwd: string; rest: string } {
  const segments = pattern.split('/');
  let cwd = pattern.startsWith('/') ? '/' : base;
  while (segments.length > 0 && kindOf(resolve(cwd, segments[0])) === 'folder') cwd = resolve(cwd, segments.shift()!);
  return { cwd, rest: segments.join('/') };
}

/** The real paths of the source files that a folder, file or glob names. `.ts` and `.js` stand for each other. */
export async function findFiles(base: string, pattern: string): Promise<string[]> {
  const { cwd, rest } = splitPattern(base, pattern);
  const stem = rest.replace(EXTENSION, '');
  let files =
    rest === '' ? [] : EXTENSIONS.map((ext) => join(cwd, `${stem}.${ext}`)).filter((file) => kindOf(file) === 'file');
  if (files.length === 0) {
    // Loaded here, so that an application which lists its components does not pay for it.
    const { glob } = require('tinyglobby') as typeof import('tinyglobby');
    const patterns =
      rest === '' ? [`**/*${ANY_EXTENSION}`] : stem === rest ? [rest, rest + ANY_EXTENSION] : [stem + ANY_EXTENSION];
    files = await glob(patterns, { cwd, ignore: ['**/node_modules/**', '**/__tests__/**'], absolute: true });
  }
  return files
    .filter((file) => EXTENSION.test(file) && !NOT_SOURCE.test(file))
    .map((file) => realpathSync.native(file));
}

/** Keeps one of `a.ts` and `a.js`: the kind that is already running. */
export function withoutTwins(files: Iterable<string>, preferTypeScript: boolean): string[] {
  const byStem = new Map<string, string>();
  for (const file of [...files].sort()) {
    const stem = file.replace(/[jt]sx?$/, '');
    if (!byStem.has(stem) || isTypeScript(file) === preferTypeScript) byStem.set(stem, file);
  }
  return [...byStem.values()];
}

function kindOf(path: string): 'file' | 'folder' | undefined {
  try {
    const stats = statSync(path, { throwIfNoEntry: false });
    return stats && (stats.isDirectory() ? 'folder' : 'file');
  } catch {
    return undefined;
  }
}
