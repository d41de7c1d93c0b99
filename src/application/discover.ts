import type { Report } from '../container/node';
import { nameOf, type Class } from '../contract/token';
import { invalidOption } from '../errors/options';
import { loadModules, scan, type Found } from '../scan/scan';
import { checkApplicationOptions, mergeOptions, type ApplicationOptions } from './options';
import { rootOf } from './root';

/** What `bootstrap` was called with, and from which running file. */
export interface Request {
  readonly root?: Class<object>;
  readonly options: ApplicationOptions;
  readonly caller?: string;
}

export interface Discovery {
  readonly options: ApplicationOptions;
  /** The root and `components`, which are registered whatever their decorators say. */
  readonly listed: ReadonlySet<Class<object>>;
  /** Those, and all that `scan` and `modules` found. */
  readonly classes: readonly Class<object>[];
}

export function requestOf(
  first: Class<object> | ApplicationOptions,
  second: ApplicationOptions | undefined,
  caller: string | undefined,
): Request {
  return typeof first === 'function' ? { root: first, options: second ?? {}, caller } : { options: first, caller };
}

/** Settles the options, and loads the files that they point to. */
export async function discover({ root, options: given, caller }: Request, report: Report): Promise<Discovery> {
  checkApplicationOptions('bootstrap()', given);
  const declared = rootOf(root);
  if (root && !declared) {
    throw invalidOption(
      `${nameOf(root)} is not a root class. Mark it @EnablePipelines(), or pass bootstrap() options.`,
    );
  }
  const options = mergeOptions(declared?.options ?? {}, given);

  const scansByDefault = declared && !declared.options.components && !options.modules;
  const patterns = options.scan ?? (scansByDefault ? ['.'] : []);
  const from = given.scan || !declared ? caller : declared.file;
  const excludeFrom = given.exclude || !declared ? caller : declared.file;
  const { exclude = [], importFile, modules, components = [] } = options;
  const results: Found[] = [];
  if (patterns.length > 0) results.push(await scan({ patterns, exclude, from, excludeFrom, caller, importFile }));
  if (modules) results.push(await loadModules(modules));
  for (const { problems } of results) problems.forEach(report);

  const listed = new Set(root ? [root] : []);
  for (const [index, type] of components.entries()) {
    if (typeof type === 'function') listed.add(type);
    else report(notAClass(type, index));
  }
  return { options, listed, classes: [...new Set([...results.flatMap(({ classes }) => classes), ...listed])] };
}

function notAClass(value: unknown, index: number): Parameters<Report>[0] {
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
