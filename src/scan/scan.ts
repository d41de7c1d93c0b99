import { dirname, isAbsolute } from 'node:path';
import { lineageOf, type Class } from '../contract/token';
import { decoratedIn, type Decorated } from '../decorators/by-file';
import { foreignMarksOn } from '../decorators/copies';
import { isDeclared } from '../decorators/declarations';
import { metadataOf } from '../decorators/methods';
import { mayReplace, selvesOf } from '../decorators/replaced';
import { groupBy } from '../engine/plan/group-by';
import { isThenable } from '../engine/run/maybe-async';
import type { WiringProblem } from '../errors/wiring-error';
import { findFiles, isTypeScript, splitPattern, withoutTwins } from './find-files';
import { causeKeyOf, entryFile, isCommonJs, loadFile, twinRequiredFrom, whyNotLoaded } from './load-file';
import { whileLoading } from './second-start';
import { staleFiles } from './stale';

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
  /** The decorated classes that are exported. */
  readonly exported: Class<object>[];
  /** Those that the files decorated, whether or not they export them. */
  readonly decorated: Class<object>[];
  /** Exported classes with no decorator, which one may have given in place of its own class. */
  readonly unsure: Class[];
  /** What the patterns match, even if it is excluded. */
  readonly files: readonly string[];
  readonly problems: (WiringProblem & { readonly warning?: boolean })[];
}

/** What a scan would load. */
export async function matchFiles({ patterns, exclude, from, excludeFrom }: ScanRequest): Promise<Matches> {
  const base = folderOf(from);
  const problems: WiringProblem[] = [];
  const files = new Set<string>();
  for (const pattern of patterns) {
    const matches = await findFiles(base, pattern);
    for (const file of matches) files.add(file);
    if (matches.length > 0) continue;
    const fix = 'Correct it; in a bundle, which has no files to scan, list components or modules instead.';
    problems.push({
      kind: 'scan',
      message: `The scan of '${pattern}' from ${base} matches no file. ${fix}`,
      involved: [],
    });
  }
  const matched = [...files];
  for (const pattern of patterns.length > 0 ? exclude : []) {
    // `**/` means anywhere, so it also applies in scanned folders that are not below its own file.
    const roots = pattern.startsWith('**/') ? patterns.map((scanned) => splitPattern(base, scanned).cwd) : [];
    for (const root of new Set([folderOf(excludeFrom), ...roots])) {
      for (const file of await findFiles(root, pattern)) files.delete(file);
    }
  }
  return { matched, included: withoutTwins(files, isTypeScript(from ?? '')), problems };
}

interface Matches {
  readonly matched: readonly string[];
  readonly included: readonly string[];
  readonly problems: WiringProblem[];
}

/** Loads the files that match, and gives the decorated classes in them. `waiting` are more files that are running. */
export async function scan(request: ScanRequest, waiting: readonly (string | undefined)[]): Promise<Found> {
  const { from, excludeFrom, caller, importFile } = request;
  // These may be waiting for this very scan, and importing them would wait for that in turn.
  const running = new Set([from, excludeFrom, caller, entryFile(), ...waiting].flatMap((file) => file ?? []));
  const { matched, included, problems } = await matchFiles(request);

  const exported: Class<object>[] = [];
  const unsure: Class[] = [];
  const decorated: Decorated[] = [];
  const failures: { file: string; cause: unknown }[] = [];
  const declaring: string[] = [];
  const commonJs = isCommonJs(from);
  for (const match of included) {
    const file = from && commonJs && !running.has(match) ? twinRequiredFrom(from, match) : match;
    try {
      const loading = running.has(file)
        ? undefined
        : whileLoading(file, () => (importFile ? importFile(file) : loadFile(file, commonJs, running)));
      const module: unknown = isThenable(loading) ? await loading : loading;
      collect(module, { exported, unsure });
      const own = decoratedIn(file, module);
      decorated.push(...own);
      if (own.length > 0) declaring.push(file);
    } catch (cause) {
      failures.push({ file, cause });
    }
  }
  // One broken file fails every file that imports it.
  for (const same of groupBy(failures, ({ file, cause }) => causeKeyOf(file, cause)).values()) {
    const involved = same.map(({ file }) => ({ name: 'The file', location: { file, line: 1 } }));
    problems.push({
      kind: 'scan',
      message: whyNotLoaded(same[0].file, same[0].cause),
      involved,
      cause: same[0].cause,
    });
  }
  const classes = decorated.filter((entry) => typeof entry === 'function');
  problems.push(...outOfSight(decorated, [...exported, ...classes]));
  problems.push(...staleFiles(from, [...declaring, ...failures.map(({ file }) => file)]));
  return { exported, unsure, decorated: classes, files: matched, problems };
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
  const found: Found = { exported: [], unsure: [], decorated: [], files: [], problems: [] };
  for (const [name, entry] of Object.entries(modules)) {
    try {
      collect(typeof entry === 'function' && !entry.prototype ? await entry() : await entry, found);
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

function collect(module: unknown, { exported, unsure }: Pick<Found, 'exported' | 'unsure'>): void {
  for (const value of [module, ...Object.values(module ?? {})]) {
    if (typeof value !== 'function') continue;
    const type = value as Class<object>;
    if (isDeclared(value) || isForeign(type)) exported.push(type);
    else if (mayReplace(type)) unsure.push(type);
  }
}

/** One that another copy of pipeweave decorated is kept, so that it is reported. */
function isForeign(type: Class): boolean {
  return [...selvesOf(type), metadataOf(type)].some((target) => foreignMarksOn(target).length > 0);
}
