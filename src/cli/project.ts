import { existsSync, readFileSync, realpathSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join, resolve } from 'node:path';

/** Where a package's file is, as the user's file would find it. */
export function resolveFrom(file: string, request: string): string | undefined {
  try {
    return createRequire(resolve(file)).resolve(request);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'MODULE_NOT_FOUND') return undefined;
    throw error;
  }
}

/** The nearest file of this name, in the folder of `file` or above it. */
export function findUp(file: string, name: string): string | undefined {
  const folder = dirname(file);
  if (folder === file) return undefined;
  return existsSync(join(folder, name)) ? join(folder, name) : findUp(folder, name);
}

export function isEsModule(file: string): boolean {
  if (/\.[cm][jt]s$/.test(file)) return /\.m[jt]s$/.test(file);
  const manifest = findUp(file, 'package.json');
  return manifest !== undefined && JSON.parse(readFileSync(manifest, 'utf8').trim()).type === 'module';
}

/** The command of the project's own pipeweave, if that is not this one. Only that copy knows what its decorators recorded. */
export function projectCommand(file: string, running: string): string | undefined {
  const manifest = resolveFrom(file, 'pipeweave/package.json');
  const command = manifest && join(dirname(manifest), 'dist/cli/main.js');
  return command && existsSync(command) && realpathSync(command) !== realpathSync(running) ? command : undefined;
}
