import { dirname, isAbsolute } from 'node:path';
import type { Class } from '../chain/token';
import { declaredIn, isDeclared } from '../decorators/declarations';
import type { WiringProblem } from '../errors/wiring-error';
import { findFiles, isTypeScript, withoutTwins } from './find-files';
import { entryFile, isCommonJs, loadFile, twinRequiredFrom, whyNotLoaded } from './load-file';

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

/** Loads the files that match, and gives the decorated classes in them, exported or not. */
export async function scan({ patterns, exclude, from, caller, importFile }: ScanRequest): Promise<Found> {
  const base = from && isAbsolute(from) ? dirname(from) : process.cwd();
  const found: Found = { classes: [], problems: [] };
  const files = new Set<string>();
  for (const pattern of patterns) {
    const matches = await findFiles(base, pattern);
    for (const file of matches) files.add(file);
    if (matches.length > 0) continue;
    const fix = 'Correct it; in a bundle, which has no files to scan, list components or modules instead.';
    found.problems.push({
      kind: 'scan',
      message: `The scan of '${pattern}' from ${base} matches no file. ${fix}`,
      involved: [],
    });
  }
  for (const pattern of exclude) for (const file of await findFiles(base, pattern)) files.delete(file);

  // These may be waiting for this very scan, and importing them would wait for that in turn.
  const running = new Set([from, caller, entryFile()]);
  const commonJs = isCommonJs(from);
  for (const match of withoutTwins(files, isTypeScript(from ?? ''))) {
    const file = from && commonJs && !running.has(match) ? twinRequiredFrom(from, match) : match;
    try {
      const loading = running.has(file) ? {} : importFile ? importFile(file) : loadFile(file, commonJs);
      found.classes.push(...classesOf(loading instanceof Promise ? await loading : loading), ...declaredIn(file));
    } catch (cause) {
      const involved = [{ name: 'The file', location: { file, line: 1 } }];
      found.problems.push({ kind: 'scan', message: whyNotLoaded(file, cause), involved, cause });
    }
  }
  return found;
}

/** Module objects, or the record from Vite's `import.meta.glob`, eager or not. */
export type Modules = readonly object[] | Readonly<Record<string, unknown>>;

export async function loadModules(modules: Modules): Promise<Found> {
  const found: Found = { classes: [], problems: [] };
  for (const [name, entry] of Object.entries(modules)) {
    try {
      found.classes.push(...classesOf(typeof entry === 'function' && !entry.prototype ? await entry() : await entry));
    } catch (cause) {
      found.problems.push({ kind: 'scan', message: whyNotLoaded(name, cause), involved: [], cause });
    }
  }
  if (Object.keys(modules).length === 0 && !Array.isArray(modules)) {
    found.problems.push({
      kind: 'scan',
      message: 'modules is empty. Correct the pattern of import.meta.glob.',
      involved: [],
    });
  }
  return found;
}

function classesOf(exported: unknown): Class<object>[] {
  return [exported, ...Object.values(exported ?? {})].filter(isDeclared);
}
