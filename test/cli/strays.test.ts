import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';
import { expect, it } from 'vitest';
import { project, root } from '../support/project';
import { pipeweave } from './command';

const IMPORTS = `import { EnablePipelines, Pipeline, Service, type Call } from 'pipeweave';`;
const USES = `${IMPORTS} import { Loans } from '../library/loans';`;
const HOOK = `{ handle(_call: Call<Loans, 'lend'>) {} }`;
const ON_LEND = `service: Loans, method: 'lend'`;

const sources = {
  app: `${IMPORTS} @EnablePipelines({ scan: ['./library'] }) export class App {}`,
  'library/loans': `${IMPORTS} @Service() export class Loans { lend() {} }`,
  'library/forgotten': `${USES}
    export class Forgotten ${HOOK}
    type Lend = Call<Loans, 'lend'>;
    @Service() export class Mislabelled { after(_call: Lend) {} }`,
  'rules/unscanned': `${USES}
    @Pipeline({ ${ON_LEND} }) export class Unscanned ${HOOK}
    @Pipeline({ service: '*', method: '*' }) export class Audit { after() {} }`,
  'library/fine': `${USES}
    export class Base ${HOOK}
    export abstract class Template ${HOOK}
    @Pipeline({ ${ON_LEND}, order: 1 }) export class Derived extends Base {}
    const off = { profile: 'live' };
    @Pipeline({ ${ON_LEND}, order: 2, ...off }) export class Off ${HOOK}`,
  'rules/fine': `${USES}
    class Reports { print() {} }
    @Pipeline({ service: Reports, method: 'print' }) export class OfAnotherService { handle() {} }
    @Pipeline({ ${ON_LEND}, profile: 'worker' }) export class OfAProfile ${HOOK}`,
  'rules/loans.spec': `${USES} @Pipeline({ ${ON_LEND} }) export class Spy ${HOOK}`,
  'tools/seed': `${USES} @Pipeline({ ${ON_LEND} }) class Quiet ${HOOK} @EnablePipelines({ components: [Quiet] }) class Seed {}`,
};

it('warns of each handler that lacks @Pipeline or that no scan reaches, and of no other class', async () => {
  const compilerOptions = { module: 'commonjs', target: 'es2022', experimentalDecorators: true, types: [] };
  const files = {
    'tsconfig.json': JSON.stringify({ compilerOptions: { ...compilerOptions, rootDir: 'src', outDir: 'out' } }),
  };
  for (const [name, source] of Object.entries(sources)) {
    files[`src/${name}.ts`] = source;
    files[`out/${name}.js`] = ts.transpile(source, compilerOptions as never);
  }
  const cwd = project(files);
  symlinkSync(join(root, 'node_modules/typescript'), join(cwd, 'node_modules/typescript'));

  const { stdout } = await pipeweave(['check', 'out/app.js'], cwd);

  expect(stdout).toMatch(/Forgotten is written as a handler of Loans .*\n +Forgotten at src.library.forgotten.ts:2/);
  expect(stdout).toContain('Mislabelled is written as a handler of Loans');
  expect(stdout).toMatch(/Unscanned has @Pipeline but was not found.*\n +Unscanned at src.rules.unscanned.ts:2/);
  expect(stdout).toContain('Audit has @Pipeline but was not found');
  expect(stdout).toMatch(/No wiring problems .* but 4 warnings/);
}, 120_000);
