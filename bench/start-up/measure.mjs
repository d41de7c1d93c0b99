import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { folder as subject } from '../subject.cjs';

const path = (relative) => fileURLToPath(new URL(relative, import.meta.url));
const dist = JSON.stringify(join(subject, 'dist'));

function typedHandlers(decorated) {
  const services = Array.from(
    { length: 100 },
    (_, s) => `class S${s} { go(input: { n${s}: number }): boolean { return input.n${s} > 0; } }`,
  );
  const handlers = Array.from({ length: 1000 }, (_, h) => {
    const s = h % 100;
    const decorator = decorated ? `@Pipeline({ service: S${s}, method: 'go', order: ${h} })` : '';
    return `${decorator} class H${h} { handle({ args: [input] }: Call<S${s}, 'go'>) { return input.n${s} > ${h}; } }`;
  });
  return [`import { Pipeline, type Call } from ${dist};`, ...services, ...handlers].join('\n');
}

function timeCompiler(folder, decorated) {
  writeFileSync(join(folder, 'typed.ts'), typedHandlers(decorated));
  const flags = [
    '--strict',
    '--noEmit',
    '--skipLibCheck',
    '--experimentalDecorators',
    '--module',
    'nodenext',
    'typed.ts',
  ];
  const started = performance.now();
  execFileSync(process.execPath, [path('../../node_modules/typescript/bin/tsc'), ...flags], {
    cwd: folder,
    stdio: 'inherit',
  });
  return { ms: performance.now() - started };
}

/** Milliseconds and peak megabytes of each fresh process, by what it did. */
export function measureStartUp(rounds) {
  const folder = mkdtempSync(join(tmpdir(), 'pipeweave-bench-'));
  try {
    const count = (what) => `globalThis.${what} = (globalThis.${what} ?? 0) + 1;`;
    for (let index = 0; index < 1000; index++) {
      const source = `exports.C = class C${index} { constructor() { ${count('constructed')} } }; ${count('loaded')}`;
      writeFileSync(join(folder, `c${index}.js`), `${source} require(${dist}).Component()(exports.C);`);
    }
    const cases = ['pipeweave 1000', 'NestJS 1000', 'tsyringe 1000', 'pipeweave 10000', 'scan 1000', 'import 1000'];
    const runs = Array.from({ length: rounds }, () =>
      cases.map((name) =>
        JSON.parse(execFileSync(process.execPath, [path('./worker.cjs'), ...name.split(' '), folder])),
      ),
    );
    return {
      ...Object.fromEntries(cases.map((name, index) => [name, runs.map((run) => run[index])])),
      'tsc decorated': [timeCompiler(folder, true)],
      'tsc plain': [timeCompiler(folder, false)],
    };
  } finally {
    rmSync(folder, { recursive: true });
  }
}
