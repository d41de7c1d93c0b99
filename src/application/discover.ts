import type { Finding, Report } from '../container/node';
import { nameOf, type Class } from '../contract/token';
import { nextRound } from '../decorators/by-file';
import { declarationOf, isDeclared } from '../decorators/declarations';
import { markAsSubclass, replacedBy, selvesOf } from '../decorators/replaced';
import { runningFiles } from '../errors/call-site';
import { invalidOption } from '../errors/options';
import { loadModules, scan, type Found } from '../scan/scan';
import { checkHeirs, checkOtherRoots, checkReloads, subjectsOf } from './left-out';
import { checkApplicationOptions, mergeOptions, type ApplicationOptions } from './options';
import { checkCopies, unmarkedCopies } from './other-copies';
import { rootOf } from './root';
import { sourceOf, withImports, type Source } from './sources';

/** What `bootstrap` was called with, and from which running file. */
export interface Request {
  readonly root?: Class<object>;
  readonly options: ApplicationOptions;
  readonly caller?: string;
}

export interface Discovery {
  readonly options: ApplicationOptions;
  /** The root classes whose contents it has, or its parent has. */
  readonly roots: ReadonlySet<Class>;
  /** Those of its own, and `components`, which are registered whatever their decorators say. */
  readonly listed: ReadonlySet<Class<object>>;
  /** Those, and all that `scan` and `modules` found. */
  readonly classes: readonly Class<object>[];
  /** What they found that only another copy of pipeweave has decorated. */
  readonly foreign: readonly Class<object>[];
}

export function requestOf(
  first: Class<object> | ApplicationOptions,
  second: ApplicationOptions | undefined,
  caller: string | undefined,
): Request {
  return typeof first === 'function' ? { root: first, options: second ?? {}, caller } : { options: first, caller };
}

/** Settles the options, and loads the files that they point to. A parent application has the `inherited` roots. */
export async function discover(request: Request, report: Report, inherited: Iterable<Class> = []): Promise<Discovery> {
  const { root, options: given, caller } = request;
  checkApplicationOptions('bootstrap()', given);
  const declared = rootOf(root);
  if (root && !declared) throw notARoot(root);
  const own = sourceOf(root, mergeOptions(declared?.options ?? {}, given), given, caller);
  const sources = withImports(own, inherited, report);
  const found = await load(sources, report);

  const listed = new Set(sources.flatMap((source) => listedBy(source, report)));
  const named = new Set(listed);
  const all = new Set<Class<object>>();
  const foreign = new Set<Class<object>>();
  for (const { exported, decorated } of found) {
    for (const type of exported) named.add(type);
    for (const type of [...exported, ...decorated]) (listed.has(type) || isDeclared(type) ? all : foreign).add(type);
  }
  for (const type of listed) all.add(type);
  const bound = subjectsOf(all);
  const classes = withoutDoubles(all, bound.keys(), named, listed);

  const roots = new Set([...inherited, ...sources.flatMap((source) => source.root ?? [])]);
  const files = new Set(found.flatMap((result) => result.files));
  const taken = { roots, listed, named, classes: new Set(classes), files };
  await checkOtherRoots(taken, report);
  const options = withImported(own.options, sources);
  const provided = (options.providers ?? []).flatMap((provider) => provider?.definition?.useClass ?? []);
  const unsure = found.flatMap((result) => result.unsure);
  checkHeirs(taken, [...unsure, ...provided, ...bound.keys()], report);
  checkReloads(bound, classes, report);
  unmarkedCopies().forEach((warning) => report(warning));
  return { options, roots, listed, classes, foreign: [...foreign] };
}

async function load(sources: readonly Source[], report: Report): Promise<Found[]> {
  const scans = sources.filter((source) => source.scan.patterns.length > 0);
  // Asked before the first wait, while the stack still shows them.
  const waiting = scans.length > 0 ? [...runningFiles(), ...sources.map(({ root }) => rootOf(root)?.file)] : [];
  const found: Found[] = [];
  nextRound();
  for (const source of sources) {
    if (scans.includes(source)) found.push(await scan(source.scan, waiting));
    if (source.options.modules) found.push(await loadModules(source.options.modules));
  }
  nextRound();
  for (const { problems } of found) problems.forEach((problem) => report(problem));
  return found;
}

function listedBy({ root, options }: Source, report: Report): Class<object>[] {
  const listed = root ? [root] : [];
  for (const [index, type] of (options.components ?? []).entries()) {
    if (typeof type === 'function') listed.push(type);
    else report(notAClass(type, index));
  }
  return listed;
}

/**
 * Of a class and what a decorator has put in its place, only the second is registered. But if the program can name
 * the first, nothing took its place, and the second is only a mixin of it.
 */
function withoutDoubles(
  all: ReadonlySet<Class<object>>,
  bound: Iterable<Class<object>>,
  named: ReadonlySet<Class>,
  listed: ReadonlySet<Class>,
): Class<object>[] {
  const kept = new Set(all);
  for (const type of [...all, ...bound].filter(replacedBy)) {
    const originals = (selvesOf(type).slice(1) as Class<object>[]).filter(
      (original) => all.has(original) && declarationOf(original) === declarationOf(type),
    );
    if (originals.length === 0) continue;
    if (originals.some((original) => named.has(original))) {
      markAsSubclass(type);
      if (!listed.has(type)) kept.delete(type);
      continue;
    }
    for (const original of originals) kept.delete(original);
    kept.add(type);
  }
  return [...kept];
}

/** An imported root adds its providers and observers, and may need `ambient`. All else is the application's to say. */
function withImported(options: ApplicationOptions, sources: readonly Source[]): ApplicationOptions {
  if (sources.length === 1) return options;
  const all = sources.map((source) => source.options);
  return {
    ...options,
    providers: [...new Set(all.flatMap(({ providers }) => providers ?? []))],
    observers: [...new Set(all.flatMap(({ observers }) => observers ?? []))],
    ambient: options.ambient ?? all.find(({ ambient }) => ambient)?.ambient,
  };
}

function notARoot(root: Class): Error {
  let message = `${nameOf(root)} is not a root class. Mark it @EnablePipelines(), or pass bootstrap() options.`;
  checkCopies([root], (problem) => void (message = problem.message));
  return invalidOption(message);
}

function notAClass(value: unknown, index: number): Finding {
  const place = `Entry ${index + 1} of components`;
  return value === undefined
    ? {
        kind: 'import-cycle',
        message: `${place} is undefined. Look for an import cycle or a missing export.`,
        involved: [],
      }
    : {
        kind: 'invalid-declaration',
        message: `${place} is not a class. Give a value to providers, with provide().`,
        involved: [],
      };
}
