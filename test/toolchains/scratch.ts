import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, realpathSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { execute, root, writeFiles } from '../support/project';

export const manifest = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));

export function scratchFolder() {
  return realpathSync(mkdtempSync(join(tmpdir(), 'pipeweave-toolchains-')));
}

/** Gives what a program printed, and throws with all of its output if it fails. */
export async function succeed(command: string, args: string[], cwd: string) {
  const { code, stdout, stderr } = await execute(command, args, cwd, { NO_COLOR: '1' });
  if (code !== 0) throw new Error(`${command} ${args.join(' ')} ended with ${code}:\n${stdout}\n${stderr}`);
  return stdout.trim();
}

export function copyFromRepository(names: string[], folder: string) {
  for (const name of names.filter((name) => existsSync(join(root, name)))) {
    cpSync(join(root, name), join(folder, name), { recursive: true });
  }
}

/** Packs a copy without `prepare`, which npm 10 runs despite --ignore-scripts while other tests are reading dist. */
export async function pack(folder: string) {
  copyFromRepository([...manifest.files, 'README.md', 'LICENSE'], folder);
  writeFiles(folder, { 'package.json': JSON.stringify({ ...manifest, scripts: {} }) });
  await succeed('npm', ['pack', '--ignore-scripts'], folder);
  return join(folder, `${manifest.name}-${manifest.version}.tgz`);
}

/** Makes an empty project and installs the packages in it. */
export async function install(folder: string, packages: string[]) {
  mkdirSync(folder, { recursive: true });
  writeFiles(folder, { 'package.json': '{ "private": true }' });
  await succeed('npm', ['install', '--prefer-offline', '--no-audit', '--no-fund', ...packages], folder);
}
