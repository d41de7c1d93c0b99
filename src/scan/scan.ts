import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { declaredIn } from '../decorators/declarations';
import { filesOnStack } from '../errors/call-site';
import { exportedBy, type Found } from './found';
import { ModuleFormats } from './module-format';
import { codeOf, stalled, threw, unmatched } from './problems';
import { folderOf, select, type Selection } from './select';
import { identityOf, isTypeScript, realPathOf } from './source-files';
import { Stall, unlessStalled } from './stall';

export type { Found } from './found';
export { loadModules, type Modules } from './modules';

export interface ScanRequest extends Selection {
  /** The running file that called `bootstrap`. It may be waiting for this scan. */
  readonly caller: string | undefined;
  /** The running file that declared the root class. */
  readonly root?: string;
  /** Loads a file where Node alone cannot. */
  readonly importFile?: (file: string) => Promise<unknown>;
}

/** Loads the files that match, and gives the decorated classes in them. */
export async function scan(request: ScanRequest): Promise<Found> {
  const { from, caller, root, importFile } = request;
  const started = [entryFile(), ...filesOnStack(), root, from, caller].filter((file) => file !== undefined);
  const running = new Map(started.map((file) => [identityOf(file), file]));
  // Lets a CommonJS caller reach its end, so that a scanned file that imports it sees all of its exports.
  await undefined;

  const selected = select(request);
  const problems = selected.unmatched.map((pattern) => unmatched(pattern, folderOf(from)));
  const formats = new ModuleFormats();
  const classes: Found['classes'] = [];
  // One at a time: which end of an import cycle runs first must not be left to the disk.
  for (const [identity, match] of selected.files) {
    const file = running.get(identity) ?? match;
    let byNode = false;
    try {
      let module: unknown;
      if (running.has(identity)) module = require.cache?.[file]?.exports;
      else if (importFile) module = await importFile(file);
      else {
        const required = canRequire(file) && !formats.isEsm(realPathOf(file)) ? tryRequire(file) : undefined;
        byNode = !required;
        module = required ? required.exports : await unlessStalled(import(pathToFileURL(file).href), file, running);
      }
      if (module instanceof Stall) problems.push(stalled(file, module.waitsFor));
      else classes.push(...declaredIn(realPathOf(file)), ...declaredIn(file), ...exportedBy(module));
    } catch (cause) {
      problems.push(threw(file, cause, byNode));
    }
  }
  return { classes: [...new Set(classes)], problems };
}

function entryFile(): string | undefined {
  try {
    // The command line may name a link or a folder, or leave out the extension.
    return process.argv[1] ? require.resolve(resolve(process.argv[1])) : undefined;
  } catch {
    return undefined;
  }
}

/** ts-node and tsx add `.ts` to the extensions. A test runner with a `require` of its own lists none at all. */
function canRequire(file: string): boolean {
  const extensions = require.extensions ?? {};
  return !isTypeScript(file) || '.ts' in extensions || !('.js' in extensions);
}

/** Gives nothing for a file that turns out to be an ES module that only `import` can load. */
function tryRequire(file: string): { exports: unknown } | undefined {
  try {
    return { exports: require(file) };
  } catch (error) {
    if (/^ERR_REQUIRE_(ESM|ASYNC_MODULE|CYCLE_MODULE)$/.test(codeOf(error)) && !isTypeScript(file)) return undefined;
    throw error;
  }
}
