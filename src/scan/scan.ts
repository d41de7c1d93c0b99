import { dirname, isAbsolute } from 'node:path';
import { lineageOf, type Class } from '../contract/token';
import { decoratedIn, type Decorated } from '../decorators/by-file';
import { isDeclared } from '../decorators/declarations';
import { metadataOf } from '../decorators/methods';
import { groupBy } from '../engine/plan/group-by';
import { runningFiles } from '../errors/call-site';
import type { WiringProblem } from '../errors/wiring-error';
import { findFiles, isTypeScript, splitPattern, withoutTwins } from './find-files';
import { causeKeyOf, entryFile, isCommonJs, loadFile, twinRequiredFrom, whyNotLoaded } from './load-file';
import { whileLoading } from './second-start';

export interface ScanRequest {
  /** Folders, files or globs. */
  readonly patterns: readonly string[];
  readonly exclude: readonly string[];
  /** The running file that declared the patterns, which they are relative to. */
  readonly from: string | undefined;
  /** The same for `exclude`. */
  readonly excludeFrom: string | undefined;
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
export async function scan({ patterns, exclude, from, excludeFrom, caller, importFile }: ScanRequest): Promise<Found> {
  // These may be waiting for this very scan, and importing them would wait for that in turn.
  const running = new Set([from, excludeFrom, caller, entryFile(), ...runningFiles()].flatMap((file) => file ?? []));
  const base = folderOf(from);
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
  for (const pattern of exclude) {
    // `**/` means anywhere, so it also applies in scanned folders that are not below its own file.
    const roots = pattern.startsWith('**/') ? patterns.map((scanned) => splitPattern(base, scanned).cwd) : [];
    for (const root of new Set([folderOf(excludeFrom), ...roots])) {
      for (const file of await findFiles(root, pattern)) files.delete(file);
    }
  }

  const decorated: Decorated[] = [];
  const failures: { file: string; cause: unknown }[] = [];
  const commonJs = isCommonJs(from);
  for (const match of withoutTwins(files, isTypeScript(from ?? ''))) {
    const file = from && commonJs && !running.has(match) ? twinRequiredFrom(from, match) : match;
    try {
      const loading = running.has(file)
        ? {}
        : whileLoading(file, () => (importFile ? importFile(file) : loadFile(file, commonJs, running)));
      decorated.push(...classesOf(loading instanceof Promise ? await loading : loading), ...decoratedIn(file));
    } catch (cause) {
      failures.push({ file, cause });
    }
  }
  // One broken file fails every file that imports it.
  for (const same of groupBy(failures, ({ file, cause }) => causeKeyOf(file, cause)).values()) {
    const involved = same.map(({ file }) => ({ name: 'The file', location: { file, line: 1 } }));
    found.problems.push({
      kind: 'scan',
      message: whyNotLoaded(same[0].file, same[0].cause),
      involved,
      cause: same[0].cause,
    });
  }
  const classes = decorated.filter((entry) => typeof entry === 'function');
  return { classes, problems: [...found.problems, ...outOfSight(decorated, classes)] };
}

function folderOf(file: string | undefined): string {
  return file && isAbsolute(file) ? dirname(file) : process.cwd();
}

/** Classes that are known only by a standard decorator on a method, which cannot tell us its class. */
function outOfSight(decorated: readonly Decorated[], classes: readonly Class[]): WiringProblem[] {
  const unseen = decorated.filter((entry) => typeof entry !== 'function');
  const seen = new Set(unseen.length > 0 ? classes.flatMap(lineageOf).map(metadataOf) : []);
  return unseen
    .filter(({ metadata }) => !seen.has(metadata))
    .map(({ what, site }) => ({
      kind: 'scan',
      message: `The class that has ${what} cannot be found. Give it a class decorator, such as @Configuration().`,
      involved: [{ name: what, location: site.location }],
    }));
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
