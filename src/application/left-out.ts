import { readFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { involve, type Report } from '../container/node';
import { lineageOf, nameOf, type Class } from '../contract/token';
import { reloadedFileOf } from '../decorators/by-file';
import { declarationOf, isDeclared, siteOf } from '../decorators/declarations';
import { unwrap } from '../decorators/dependency';
import { allMethodsOf } from '../decorators/methods';
import { matchFiles } from '../scan/scan';
import { rootOf } from './root';
import { sourceOf, withImports, type Source } from './sources';

/** What an application has taken in. */
export interface Taken {
  readonly root: Class<object> | undefined;
  readonly roots: ReadonlySet<Class>;
  readonly listed: ReadonlySet<Class>;
  readonly classes: ReadonlySet<Class<object>>;
  /** Those that its scans match, even if they then exclude them. */
  readonly files: ReadonlySet<string>;
}

/**
 * A root class that is found but not imported brings nothing with it, since it may be another application's.
 * Reports one that would bring something new. Its files are read but not run.
 */
export async function checkOtherRoots(taken: Taken, report: Report): Promise<void> {
  for (const root of taken.classes) {
    const declared = rootOf(root);
    if (!declared || taken.roots.has(root)) continue;
    const sources = withImports(sourceOf(root, declared.options, {}, undefined), [], () => {});
    const { classes, files } = await missingFrom(sources, taken);
    if (classes.length + files.length === 0) continue;

    const guards =
      classes.some(bindsToMethods) || files.some((file) => /\bPipeline\b/.test(readFileSync(file, 'utf8')));
    const ownFile = rootOf(taken.root)?.file;
    const isNeighbour = ownFile !== undefined && dirname(ownFile) === dirname(declared.file ?? '');
    const buildsOnThis = taken.root !== undefined && sources.some((source) => source.root === taken.root);
    const name = nameOf(root);
    const missing = [...classes.map((type) => (type === root ? 'its own methods' : nameOf(type))), ...files];
    const list = missing.slice(0, 3).join(', ') + (missing.length > 3 ? ' and more' : '');
    const fix = `Add imports: [${name}]. If it starts another application, exclude its file.`;
    report({
      kind: 'invalid-declaration',
      message: `${name} is a root class that was found but is not imported, so this application lacks what it brings: ${list}. ${fix}`,
      involved: involve({ name, site: siteOf(root) }),
      warning: !guards || isNeighbour || buildsOnThis,
    });
  }
}

async function missingFrom(sources: readonly Source[], taken: Taken): Promise<{ classes: Class[]; files: string[] }> {
  const classes = new Set<Class>();
  const files = new Set<string>();
  for (const { root, options, scan } of sources.filter((source) => !taken.roots.has(source.root!))) {
    if (allMethodsOf(root!).length > 0 && !taken.listed.has(root!)) classes.add(root!);
    const exported = Object.values(options.modules ?? {}).flatMap((module) => Object.values(module ?? {}));
    for (const type of [...(options.components ?? []), ...exported.filter(isDeclared)]) {
      if (typeof type === 'function' && !taken.classes.has(type)) classes.add(type);
    }
    for (const file of (await matchFiles(scan)).included) if (!taken.files.has(file)) files.add(file);
  }
  return { classes: [...classes], files: [...files] };
}

function bindsToMethods(type: Class): boolean {
  return declarationOf(type)?.bindings.some(({ options }) => 'service' in options) ?? false;
}

/** The classes that a handler's bindings name. */
export function subjectsOf(handler: Class): Class<object>[] {
  const named = declarationOf(handler)?.bindings.map(({ options }) =>
    unwrap<unknown>(options.service ?? options.context),
  );
  return (named ?? []).filter((subject): subject is Class<object> => typeof subject === 'function');
}

/** A subclass of a handler has none of its bindings. A minifier can also make a decorator's replacement look like one. */
export function checkHeirs({ listed, classes }: Taken, report: Report): void {
  for (const type of listed) {
    if (declarationOf(type)) continue;
    const handler = lineageOf(type).find((base) => declarationOf(base)?.bindings.length);
    if (!handler || classes.has(handler)) continue;
    const name = nameOf(handler);
    const fix = `Put @Pipeline on it, above any decorator that returns a subclass, or list ${name}.`;
    const message = `${nameOf(type)} extends the handler ${name} but inherits no binding, and ${name} is not registered, so neither is bound. ${fix}`;
    report({ kind: 'invalid-declaration', message, involved: involve({ name, site: siteOf(handler) }), warning: true });
  }
}

/** A handler whose file was not loaded again along with its service's still names the old class. */
export function checkReloads(classes: readonly Class[], report: Report): void {
  for (const handler of classes) {
    for (const old of subjectsOf(handler)) {
      const file = reloadedFileOf(old);
      if (!file || !classes.some((type) => type !== old && type.name === old.name)) continue;
      const name = nameOf(handler);
      const message = `${name} is bound to the ${nameOf(old)} of an earlier load of ${file}. Load the file of ${name} again too.`;
      report({ kind: 'invalid-declaration', message, involved: involve({ name, site: siteOf(handler) }) });
    }
  }
}
