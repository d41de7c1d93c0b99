import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { isModuleNamespaceObject } from 'node:util/types';
import { messageOf } from '../errors/pipeweave-error';
import { isTypeScript } from './find-files';
import { importUnlessStuck } from './stuck';

// Under another name, so that bundlers leave these calls alone.
const nodeRequire = require;

/** Whether a running file was loaded by `require`. Its neighbours must be too: ts-node hooks only that. */
export function isCommonJs(file: string | undefined): boolean {
  const module = file === undefined ? undefined : nodeRequire.cache?.[file];
  // Jest lists ES modules there too, and `require` would load a second copy of each, with classes of its own.
  return module !== undefined && !isModuleNamespaceObject(module.exports);
}

/** The twin that `require` gives to the application's own imports: ts-node takes `a.js` before `a.ts`, and tsx after. */
export function twinRequiredFrom(from: string, file: string): string {
  const stem = file.replace(/\.tsx?$/, '');
  if (stem === file || !existsSync(`${stem}.js`)) return file;
  return createRequire(from).resolve(stem);
}

export function loadFile(file: string, commonJs: boolean, running: ReadonlySet<string>): unknown {
  if (commonJs && !/\.m[jt]s$/.test(file)) {
    try {
      return nodeRequire(file);
    } catch (error) {
      if (!/^ERR_REQUIRE_(ESM|ASYNC_MODULE)$/.test(codeOf(error))) throw error;
    }
  }
  return importUnlessStuck(file, running).catch((error: unknown) => {
    // Jest runs CommonJS in a sandbox that has no `import`, and keeps its test files out of `require.cache`.
    if (codeOf(error).startsWith('ERR_VM_DYNAMIC_IMPORT_CALLBACK_MISSING')) return nodeRequire(file);
    throw error;
  });
}

/** The file that the process was started with. */
export function entryFile(): string | undefined {
  try {
    return nodeRequire.resolve(process.argv[1]);
  } catch {
    return undefined;
  }
}

export function whyNotLoaded(file: string, error: unknown): string {
  const message = `${file} could not be imported: ${messageOf(error)}`;
  if (error instanceof ReferenceError && /before initialization/.test(error.message)) {
    return `${message}. That is an import cycle: name the class lazily, as in service: () => X, or deps: [() => X].`;
  }
  if (lacksLoader(file, error)) {
    const fix =
      'Under Vitest pass importFile: (file) => import(file), or modules: import.meta.glob(...) in place of scan; ' +
      'otherwise compile it, or run it with ts-node or tsx.';
    return `${message}. Node alone cannot load this TypeScript. ${fix}`;
  }
  return `${message}. Fix it, or leave it out with exclude.`;
}

/** The same for files that fail for one reason. */
export function causeKeyOf(file: string, error: unknown): string {
  return lacksLoader(file, error) ? 'no loader' : messageOf(error);
}

function lacksLoader(file: string, error: unknown): boolean {
  return isTypeScript(file) && (error instanceof SyntaxError || /FILE_EXTENSION|TYPESCRIPT_SYNTAX/.test(codeOf(error)));
}

function codeOf(error: unknown): string {
  return String((error as NodeJS.ErrnoException | undefined)?.code);
}
