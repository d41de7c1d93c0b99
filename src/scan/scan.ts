import { dirname, resolve } from 'node:path';
import type { Class } from '../chain/token';
import { declaredIn, isDeclared } from '../decorators/declarations';
import { messageOf } from '../errors/pipeweave-error';
import type { WiringProblem } from '../errors/wiring-error';

export interface ScanRequest {
  /** Folders, files or globs. */
  readonly patterns: readonly string[];
  readonly exclude: readonly string[];
  /** The running file that declared the patterns, which they are relative to. */
  readonly from: string | undefined;
  /** The running file that called `bootstrap`. It may be waiting for this scan. */
  readonly caller: string | undefined;
  /** Loads a file where Node alone cannot. */
  readonly importFile?: (file: string) => Promise<unknown>;
}

export interface Found {
  readonly classes: Class<object>[];
  readonly problems: WiringProblem[];
}

/** Loads the files that match, and gives the decorated classes in them. */
export async function scan({ patterns, exclude, from, importFile }: ScanRequest): Promise<Found> {
  const { glob } = require('tinyglobby') as typeof import('tinyglobby');
  const cwd = dirname(resolve(from ?? '.'));
  const found: Found = { classes: [], problems: [] };
  for (const file of (await glob([...patterns], { cwd, ignore: [...exclude], absolute: true })).sort()) {
    try {
      const exported = importFile ? await importFile(file) : require(file);
      found.classes.push(...Object.values(exported).filter(isDeclared), ...declaredIn(file));
    } catch (cause) {
      found.problems.push({ kind: 'scan', message: `${file} threw: ${messageOf(cause)}`, involved: [], cause });
    }
  }
  return found;
}

/** Module objects, or the record from Vite's `import.meta.glob`, eager or not. */
export type Modules = readonly object[] | Readonly<Record<string, unknown>>;

export async function loadModules(modules: Modules): Promise<Found> {
  const loaded = await Promise.all(
    Object.values(modules).map((entry) => (typeof entry === 'function' ? entry() : entry)),
  );
  return { classes: loaded.flatMap((module) => Object.values(module).filter(isDeclared)), problems: [] };
}
