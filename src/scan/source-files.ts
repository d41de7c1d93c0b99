import { realpathSync } from 'node:fs';

/** Each TypeScript extension, and what it compiles to. */
const TWINS = [
  ['ts', 'tsx', 'js', 'jsx'],
  ['mts', 'mjs'],
  ['cts', 'cjs'],
];

export const EXTENSIONS: readonly string[] = TWINS.flat();

const SOURCE = /\.([cm]?[jt]s|[jt]sx)$/;
const DECLARATION = /\.d\.([^./\\]+\.ts|[cm]?ts)$/;
const TEST = /(\.(e2e-)?(test|spec)(-d)?|(^|[/\\])(test|spec))\.[a-z]+$/;

export function isScannable(file: string): boolean {
  return SOURCE.test(file) && !DECLARATION.test(file) && !TEST.test(file);
}

export function isTypeScript(file: string): boolean {
  return /\.([cm]?ts|tsx)$/.test(file);
}

/** The path without its source extension, which `a.ts` and `a.js` share. */
export function stemOf(file: string): string {
  return file.replace(SOURCE, '');
}

/** The extensions that this path may have before and after it is compiled. */
export function twinExtensionsOf(path: string): readonly string[] | undefined {
  const extension = SOURCE.exec(path)?.[1];
  return TWINS.find((group) => extension !== undefined && group.includes(extension));
}

/** The same for a source file and its compiled twin, and for every link to either. */
export function identityOf(file: string): string {
  const real = realPathOf(file);
  return `${stemOf(real)}.${twinExtensionsOf(real)?.[0] ?? ''}`;
}

export function realPathOf(file: string): string {
  try {
    return realpathSync.native(file);
  } catch {
    // Code given to `node -e`, or held in memory by a bundler, has a name but no file.
    return file;
  }
}
