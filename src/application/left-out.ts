import { involve, type Report } from '../container/node';
import { lineageOf, nameOf, type Class } from '../contract/token';
import { reloadedFileOf } from '../decorators/by-file';
import { declarationOf, isDeclared, siteOf } from '../decorators/declarations';
import { unwrap } from '../decorators/dependency';
import { allMethodsOf } from '../decorators/methods';
import { mayReplace } from '../decorators/replaced';
import { matchFiles } from '../scan/scan';
import { rootOf } from './root';
import { sourceOf, withImports, type Source } from './sources';

/** What an application has taken in. */
export interface Taken {
  readonly roots: ReadonlySet<Class>;
  readonly listed: ReadonlySet<Class>;
  /** Those, and what is exported. No decorator has put another class in the place of one of these. */
  readonly named: ReadonlySet<Class>;
  readonly classes: ReadonlySet<Class<object>>;
  /** Those that its scans match, even if they then exclude them. */
  readonly files: ReadonlySet<string>;
}

/**
 * A root class that is found but not imported brings nothing with it, since it may be another application's.
 * Warns of one that would bring something new. Its files are not run.
 */
export async function checkOtherRoots(taken: Taken, report: Report): Promise<void> {
  for (const root of taken.classes) {
    const declared = rootOf(root);
    if (!declared || taken.roots.has(root)) continue;
    const sources = withImports(sourceOf(root, declared.options, {}, undefined), [], () => {});
    const { classes, files } = await missingFrom(sources, taken);
    if (classes.length + files.length === 0) continue;

    const name = nameOf(root);
    const missing = [...classes.map((type) => (type === root ? 'its own methods' : nameOf(type))), ...files];
    const list = missing.slice(0, 3).join(', ') + (missing.length > 3 ? ' and more' : '');
    const fix = `Add imports: [${name}]. If it starts another application, exclude its file.`;
    report({
      kind: 'invalid-declaration',
      message: `${name} is a root class that was found but is not imported, so this application lacks what it brings: ${list}. ${fix}`,
      involved: involve({ name, site: siteOf(root) }),
      warning: true,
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

/** The classes that handlers' bindings name, each with those handlers. */
export function subjectsOf(classes: Iterable<Class>): Map<Class<object>, Class[]> {
  const subjects = new Map<Class<object>, Class[]>();
  for (const handler of classes) {
    for (const { options } of declarationOf(handler)?.bindings ?? []) {
      const subject = unwrap<unknown>(options.service ?? options.context) as Class<object>;
      if (typeof subject !== 'function') continue;
      if (!subjects.has(subject)) subjects.set(subject, []);
      subjects.get(subject)!.push(handler);
    }
  }
  return subjects;
}

/**
 * A subclass has none of what its base's decorators say. That is a loss where the base is a handler, or where the
 * subclass may be what a decorator gave in its place. `others` are classes that are named but not listed.
 */
export function checkHeirs({ listed, named, classes }: Taken, others: readonly Class[], report: Report): void {
  for (const type of new Set([...listed, ...others].filter((each) => !declarationOf(each)))) {
    const lineage = lineageOf(type);
    const depth = lineage.findIndex((base) => declarationOf(base));
    if (depth === -1 || named.has(lineage[depth])) continue;
    const base = lineage[depth];
    const { bindings, options, observer, deferred } = declarationOf(base)!;
    const name = nameOf(base);
    const warn = (message: string): void =>
      report({ kind: 'invalid-declaration', message, involved: involve({ name, site: siteOf(base) }), warning: true });

    const { deps: _deps, ...lost } = options;
    const isUnsure = lineage.slice(0, depth).some(mayReplace);
    if (bindings.length > 0 && !classes.has(base) && (isUnsure || listed.has(type))) {
      const fix = `Put @Pipeline on it, above any decorator that returns a subclass, or list ${name}.`;
      warn(
        `${nameOf(type)} extends the handler ${name} but inherits no binding, and ${name} is not registered, so neither is bound. ${fix}`,
      );
    } else if (isUnsure && (Object.keys(lost).length > 0 || observer || deferred || !listed.has(type))) {
      const fix = `If a decorator returned it, put that decorator below pipeweave's. If not, mark it @Component().`;
      warn(`${nameOf(type)} extends ${name}, and has none of what the decorators of ${name} say. ${fix}`);
    }
  }
}

/** A handler whose file was not loaded again along with its service's still names the old class. */
export function checkReloads(
  bound: ReadonlyMap<Class, readonly Class[]>,
  classes: readonly Class[],
  report: Report,
): void {
  for (const [old, handlers] of bound) {
    const file = reloadedFileOf(old);
    if (!file || !classes.some((type) => type !== old && type.name === old.name)) continue;
    for (const handler of handlers) {
      const name = nameOf(handler);
      const message = `${name} is bound to the ${nameOf(old)} of an earlier load of ${file}. Load the file of ${name} again too.`;
      report({
        kind: 'invalid-declaration',
        message,
        involved: involve({ name, site: siteOf(handler) }),
        warning: true,
      });
    }
  }
}
