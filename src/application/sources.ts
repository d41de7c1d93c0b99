import type { Finding, Report } from '../container/node';
import { nameOf, type Class } from '../contract/token';
import { unwrap } from '../decorators/dependency';
import type { ScanRequest } from '../scan/scan';
import type { ApplicationOptions } from './options';
import { checkCopies } from './other-copies';
import { rootOf } from './root';

/** Where some of an application's classes come from: its own options, or a root class that it imports. */
export interface Source {
  readonly root: Class<object> | undefined;
  readonly options: ApplicationOptions;
  readonly scan: ScanRequest;
}

/** `options` is the root's own merged with `given`, whose paths are relative to `caller` instead. */
export function sourceOf(
  root: Class<object> | undefined,
  options: ApplicationOptions,
  given: ApplicationOptions,
  caller: string | undefined,
): Source {
  const declared = rootOf(root);
  const scansByDefault = declared && !declared.options.components && !options.modules;
  const scan = {
    patterns: options.scan ?? (scansByDefault ? ['.'] : []),
    exclude: options.exclude ?? [],
    from: given.scan || !declared ? caller : declared.file,
    excludeFrom: given.exclude || !declared ? caller : declared.file,
    caller,
    importFile: options.importFile,
  };
  return { root, options, scan };
}

/** `first` and all that it imports, each once and after its own imports. The roots in `taken` are left out. */
export function withImports(first: Source, taken: Iterable<Class>, report: Report): Source[] {
  const seen = new Set([...taken, first.root]);
  const sources: Source[] = [];
  const visit = (source: Source): void => {
    for (const [index, entry] of (source.options.imports ?? []).entries()) {
      const root = unwrap(entry);
      const declared = rootOf(root);
      if (!declared) reportNotARoot(root, `Entry ${index + 1} of ${placeOf(source)}`, report);
      if (!declared || seen.has(root)) continue;
      seen.add(root);
      // How files are loaded depends on what runs the program, which only the application knows.
      const importFile = declared.options.importFile ?? source.options.importFile;
      visit(sourceOf(root, { ...declared.options, importFile }, {}, first.scan.caller));
    }
    sources.push(source);
  };
  visit(first);
  return sources;
}

function placeOf({ root }: Source): string {
  return root ? `the imports of ${nameOf(root)}` : 'imports';
}

function reportNotARoot(value: unknown, place: string, report: Report): void {
  const foreign: Finding[] = [];
  if (typeof value === 'function') checkCopies([value as Class], (problem) => void foreign.push(problem));
  if (foreign.length > 0) return report({ ...foreign[0], warning: false });
  if (value === undefined) {
    const message = `${place} is undefined, as an import cycle or a missing export causes. For a cycle, write () => X.`;
    return report({ kind: 'import-cycle', message, involved: [] });
  }
  const message = `${place}, ${nameOf(value)}, is not a root class. Mark it @EnablePipelines(), or list it in components.`;
  report({ kind: 'invalid-declaration', message, involved: [] });
}
