import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';

const root = join(import.meta.dirname, '../..');

/** Runs a sample with ts-node, against the built package, and gives what it printed. */
export async function runSample(name: string) {
  const args = [join(root, 'node_modules/ts-node/dist/bin.js'), `samples/${name}/main.ts`];
  const { stdout } = await promisify(execFile)(process.execPath, args, { cwd: root });
  return stdout;
}
