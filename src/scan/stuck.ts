import { existsSync, readFileSync, realpathSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { endsWithin } from '../lifecycle/deadline';

/** How long an import may take, in a process that has other work, before its imports are looked into. */
const PATIENCE_MS = 2000;

const STATIC_IMPORT = /\b(?:import\s*|(?:import|export)\b(?!\s+type\s)[^;'"]*?\bfrom\s*)['"]([^'"\n]+)['"]/g;

/**
 * Imports a file. One that imports a file whose top-level `await` is waiting for this scan can never finish,
 * and Node would hang, or exit without a word.
 */
export function importUnlessStuck(file: string, running: ReadonlySet<string>): Promise<unknown> {
  return new Promise((settle, reject) => {
    const stuck = (other = 'a file'): void => {
      release();
      const fix = 'Move what it imports out of that file';
      reject(new Error(`it waits for ${other}, whose top-level await is waiting for bootstrap(). ${fix}`));
    };
    // Through the event loop, so that the process stays alive for the files after this one.
    const idle = (): void => void setImmediate(stuck, reachedFrom(file, running));
    const timer = setTimeout(async () => {
      const other = reachedFrom(file, running);
      // Importing a file that has run to its end settles at once.
      if (other && !(await endsWithin(PATIENCE_MS / 4, Promise.allSettled([load(other)])))) stuck(other);
    }, PATIENCE_MS).unref();
    const release = (): void => {
      clearTimeout(timer);
      process.off('beforeExit', idle);
    };
    process.once('beforeExit', idle);
    load(file).finally(release).then(settle, reject);
  });
}

function load(file: string): Promise<unknown> {
  return import(pathToFileURL(file).href);
}

/** The running file that the static imports of `start` lead to, if any. */
function reachedFrom(start: string, running: ReadonlySet<string>): string | undefined {
  const files = new Set([start]);
  for (const file of files) {
    if (running.has(file)) return file;
    for (const imported of importsOf(file)) if (!imported.includes('node_modules')) files.add(imported);
  }
  return undefined;
}

function importsOf(file: string): string[] {
  const source = existsSync(file) ? readFileSync(file, 'utf8') : '';
  return [...source.matchAll(STATIC_IMPORT)].flatMap(([, specifier]) => {
    try {
      if (!specifier.startsWith('.')) return createRequire(file).resolve(specifier);
      const path = resolve(dirname(file), decodeURIComponent(specifier));
      const twins = [path.replace(/js$/, 'ts'), `${path}.ts`, `${path}.js`, path].filter(existsSync);
      return twins.map((twin) => realpathSync.native(twin)).filter((twin) => /\.[cm]?[jt]s$/.test(twin));
    } catch {
      // The import itself reports what cannot be resolved.
      return [];
    }
  });
}
