import { statSync, type Stats } from 'node:fs';
import { join, parse, resolve, sep } from 'node:path';
import { EXTENSIONS, isScannable, stemOf, twinExtensionsOf } from './source-files';

const NEVER = ['**/node_modules/**', '**/__tests__/**', '**/__mocks__/**'];

/** The source files that a folder, a file or a glob stands for. `ignore` holds globs that apply at any depth. */
export function match(pattern: string, folder: string, ignore: readonly string[] = []): string[] {
  const path = resolve(folder, pattern);
  if (statOf(path)?.isDirectory()) return crawl(path, '**/*', ignore);

  const files = (twinExtensionsOf(path) ?? EXTENSIONS)
    .map((extension) => `${stemOf(path)}.${extension}`)
    .filter((file) => statOf(file)?.isFile());
  if (files.length > 0) return files.filter(isScannable);

  // The folders that exist are taken as they are written, so brackets in their names are not read as a glob.
  let base = parse(path).root;
  const rest = path.slice(base.length).split(sep);
  while (rest.length > 1 && statOf(join(base, rest[0]))?.isDirectory()) base = join(base, rest.shift()!);
  return crawl(base, rest.join('/'), ignore);
}

function crawl(cwd: string, glob: string, ignore: readonly string[]): string[] {
  // Loaded here, so that an application that lists its components never pays for it.
  const { globSync } = require('tinyglobby') as typeof import('tinyglobby');
  return globSync(withTwins(glob), { cwd, ignore: [...NEVER, ...ignore.map(withTwins)] })
    .filter(isScannable)
    .map((file) => join(cwd, file));
}

/** Makes a glob that was written for `.ts` files match them once they are compiled, and the other way round. */
function withTwins(glob: string): string {
  const extensions = twinExtensionsOf(glob);
  return extensions ? `${stemOf(glob)}.{${extensions.join(',')}}` : glob;
}

function statOf(path: string): Stats | undefined {
  try {
    return statSync(path, { throwIfNoEntry: false });
  } catch {
    // A glob need not be a legal path.
    return undefined;
  }
}
