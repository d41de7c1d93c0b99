// Compilers leave the output of a deleted source where it is, and a scan would go on running its handlers.
import { existsSync, readdirSync } from 'node:fs';
import { dirname, join, relative, sep } from 'node:path';
import type { WiringProblem } from '../errors/wiring-error';
import { isTypeScript } from './find-files';

/** A folder of compiled files, and the one whose layout it repeats. */
interface Build {
  readonly output: string;
  readonly source: string;
}

/** Warns of each of `files` that was compiled from a source which is gone. `from` is the file that scans them. */
export function staleFiles(from: string | undefined, files: readonly string[]): (WiringProblem & { warning: true })[] {
  const compiled = files.filter((file) => !isTypeScript(file) && !file.includes(`${sep}node_modules${sep}`));
  if (compiled.length === 0) return [];
  // A launcher written in JavaScript has no source, and any one scanned file may be the stale one.
  const samples = [from ?? compiled[0], compiled[0], compiled.at(-1)!];
  let best: { build: Build; stale: string[] } | undefined;
  for (const build of firstBuilds(samples)) {
    const stale = compiled.filter((file) => file.startsWith(build.output + sep) && !hasSource(build, file));
    if (!best || stale.length < best.stale.length) best = { build, stale };
  }
  if (!best) return [];
  const { build, stale } = best;
  return stale.map((file) => ({
    kind: 'scan',
    message:
      `The scan runs ${file}, but ${build.source} has no source for it. ` +
      `If you deleted or moved that, delete ${build.output} and compile again.`,
    involved: [],
    warning: true,
  }));
}

function firstBuilds(samples: readonly string[]): Build[] {
  for (const sample of samples) {
    const builds = isTypeScript(sample) ? [] : buildsOf(sample);
    if (builds.length > 0) return builds;
  }
  return [];
}

/** Goes by where the file's source lies, since SWC and Babel take their folders from the command line. */
function buildsOf(file: string): Build[] {
  const outputs: string[] = [];
  let project = dirname(file);
  while (!existsSync(join(project, 'tsconfig.json'))) {
    if (dirname(project) === project) return [];
    outputs.push(project);
    project = dirname(project);
  }
  const sources = [project, ...foldersIn(project)];
  return outputs
    .flatMap((output) => sources.map((source) => ({ output, source })))
    .filter((build) => build.output !== build.source && sourcesOf(build, file).filter(isTypeScript).some(existsSync));
}

function foldersIn(folder: string): string[] {
  try {
    const entries = readdirSync(folder, { withFileTypes: true });
    return entries.filter((entry) => entry.isDirectory()).map(({ name }) => join(folder, name));
  } catch {
    return [];
  }
}

function hasSource(build: Build, file: string): boolean {
  return sourcesOf(build, file).some(existsSync);
}

function sourcesOf({ output, source }: Build, file: string): string[] {
  const stem = join(source, relative(output, file)).replace(/\.[mc]?js$/, '');
  return ['ts', 'mts', 'cts', 'tsx', 'js', 'mjs', 'cjs', 'jsx'].map((extension) => `${stem}.${extension}`);
}
