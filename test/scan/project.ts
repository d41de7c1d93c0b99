import { execFile } from 'node:child_process';
import { mkdirSync, mkdtempSync, realpathSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import ts from 'typescript';
import { onTestFinished } from 'vitest';

const repository = join(import.meta.dirname, '../..');
const compilerOptions = { target: 'es2022', experimentalDecorators: true, emitDecoratorMetadata: true };

export type Mode = 'CommonJS' | 'ESM' | 'ts-node';

/** A scratch project that uses the built package. Its .ts files are compiled unless ts-node is to run them. */
export function project(mode: Mode, files: Record<string, string>) {
  const root = realpathSync(mkdtempSync(join(tmpdir(), 'pipeweave scan [é] #')));
  onTestFinished(() => rmSync(root, { recursive: true, force: true }));
  const write = (name: string, text: string) => {
    mkdirSync(dirname(join(root, name)), { recursive: true });
    writeFileSync(join(root, name), text);
  };
  write('package.json', JSON.stringify({ type: mode === 'ESM' ? 'module' : 'commonjs' }));
  write(
    'tsconfig.json',
    JSON.stringify({
      compilerOptions: { ...compilerOptions, module: 'nodenext', rootDir: '.' },
      'ts-node': { transpileOnly: true, experimentalResolver: true },
    }),
  );
  mkdirSync(join(root, 'node_modules'));
  symlinkSync(repository, join(root, 'node_modules/pipeweave'), 'junction');
  for (const [name, text] of Object.entries(files)) {
    if (mode === 'ts-node' || !/(?<!\.d)\.ts$/.test(name)) write(name, text);
    else write(name.replace(/\.ts$/, '.js'), compile(text, mode));
  }

  /** Runs a file from another working directory, and gives the lines that it printed. */
  async function run(entry = mode === 'ts-node' ? 'main.ts' : 'main.js') {
    const runner = mode === 'ts-node' ? [join(repository, 'node_modules/ts-node/dist/bin.js')] : [];
    const { stdout } = await promisify(execFile)(process.execPath, [...runner, join(root, entry)], {
      cwd: tmpdir(),
      timeout: 100_000,
    });
    return stdout.replaceAll(root, '<root>').trimEnd().split('\n');
  }
  return { root, write, run };
}

function compile(text: string, mode: Mode) {
  const module = mode === 'ESM' ? 'esnext' : 'commonjs';
  return ts.transpileModule(text, { compilerOptions: { ...compilerOptions, module } as any }).outputText;
}

/** A file with one component, which prints its name when it starts. */
export function component(name: string, modifier = 'export') {
  return `import { Component } from 'pipeweave';
    @Component() ${modifier} class ${name} { onStart() { console.log('${name}'); } }`;
}

/** An entry file that prints each problem if the application does not start. */
export function main(options: string, wait = '') {
  return `import { bootstrap } from 'pipeweave';
    ${wait} bootstrap(${options}).then((app) => app.close(), (error) => {
      for (const { kind, message } of error.problems) console.log(kind + ': ' + message.replace(/\\s+/g, ' '));
    });`;
}
