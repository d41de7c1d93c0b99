import { existsSync, readFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { identityOf, stemOf, twinExtensionsOf } from './source-files';

/** How long an import may take, in a process that has other work, before its imports are looked into. */
const PATIENCE_MS = 5_000;

const STATIC_IMPORT = /^\s*(?:import\s*|(?:import|export)\s(?!type\s)[^;'"]*?\bfrom\s*)['"](\.\.?\/[^'"]+)['"]/gm;

/** An import that can never finish. `waitsFor` is the running file that it leads to, where that is known. */
export class Stall {
  constructor(readonly waitsFor: string | undefined) {}
}

/**
 * Gives a `Stall` in place of an import that never settles. That happens when a file imports a module whose top-level
 * `await` is waiting for this scan, and Node would otherwise hang, or exit without a word.
 */
export async function unlessStalled(
  loading: Promise<unknown>,
  file: string,
  running: ReadonlyMap<string, string>,
): Promise<unknown> {
  let stalled!: (stall: Stall) => void;
  // Through the event loop, so that the process stays alive for the files after this one.
  const onIdle = (): void => void setImmediate(() => stalled(new Stall(reach(file, running))));
  const timer = setTimeout(() => {
    const waitsFor = reach(file, running);
    if (waitsFor !== undefined) stalled(new Stall(waitsFor));
  }, PATIENCE_MS).unref();
  process.once('beforeExit', onIdle);
  try {
    return await Promise.race([loading, new Promise((settle) => (stalled = settle))]);
  } finally {
    clearTimeout(timer);
    process.off('beforeExit', onIdle);
  }
}

/** The running file that `start` leads to through relative imports, if any. */
function reach(start: string, running: ReadonlyMap<string, string>): string | undefined {
  const files = new Set([start]);
  for (const file of files) {
    const found = running.get(identityOf(file));
    if (found !== undefined) return found;
    for (const imported of importsOf(file)) files.add(imported);
  }
  return undefined;
}

function importsOf(file: string): string[] {
  try {
    return [...readFileSync(file, 'utf8').matchAll(STATIC_IMPORT)].flatMap(([, specifier]) => {
      const path = resolve(dirname(file), specifier);
      const twins = (twinExtensionsOf(path) ?? ['ts', 'js']).map((extension) => `${stemOf(path)}.${extension}`);
      return twins.find((twin) => existsSync(twin)) ?? [];
    });
  } catch {
    // The import itself reports a file that cannot be read.
    return [];
  }
}
