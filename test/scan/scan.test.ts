import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { node, project } from '../support/project';

describe.each(['commonjs', 'module'])('a project of type %s', (type) => {
  const esm = type === 'module';
  const header = esm ? `import * as pw from 'pipeweave';` : `const pw = require('pipeweave');`;
  const component = (name, exported = true) =>
    `${header} class ${name} { onStart() { console.log('${name}'); } }\npw.Component()(${name});
     ${exported ? (esm ? `export { ${name} };` : `exports.${name} = ${name};`) : ''}`;
  const boom = 'throw new Error("boom");';

  /** Starts the entry file from another working directory, and gives what was printed. */
  async function started(options, files) {
    const main = `${header} console.log('entry'); class App {} pw.EnablePipelines(${JSON.stringify(options)})(App);
      class InEntry { onStart() { console.log('InEntry'); } } pw.Component()(InEntry);
      ${esm ? 'await' : ''} pw.bootstrap(App).catch((error) => console.log(error.message));`;
    const directory = project({ 'package.json': JSON.stringify({ type }), 'src/main.js': main, ...files });
    const { stdout, stderr } = await node([join(directory, 'src/main.js')], '/');
    expect(stderr).toBe('');
    return stdout.trim().split('\n').sort().join(' ');
  }

  it('scans its own folder: the entry runs once, unexported classes count, and what is not source is skipped', async () => {
    const skipped = ['a.ts', 'a.d.ts', 'a.test.js', 'b.spec.js', 'node_modules/x/index.js', 'notes.txt'];
    const files = { 'src/a.js': component('A'), 'src/[id] #é/b.js': component('B', false) };
    for (const name of skipped) files[`src/${name}`] = boom;
    expect(await started({}, files)).toBe('A B InEntry entry');
  });

  it('registers once through overlapping globs and barrels, takes .ts for .js, and excludes', async () => {
    const files = {
      'src/[x]/a.js': component('A'),
      'src/[x]/index.js': esm ? `export * from './a.js';` : `module.exports = require('./a.js');`,
      'src/[x]/old/c.js': boom,
      'src/[x]/d.draft.js': boom,
      'lib/e.handler.js': component('E'),
      'lib/other.js': boom,
    };
    const scan = ['./[x]', './[x]/**/*.ts', './[x]/a', '../lib/*.handler.ts'];
    expect(await started({ scan, exclude: ['./[x]/old', '**/*.draft.ts'] }, files)).toBe('A E entry');
  });

  it('names a pattern that matches nothing and a file that throws, together', async () => {
    const output = await started({ scan: ['./handlerz', './bad'] }, { 'src/bad/x.js': boom });
    expect(output).toMatch(/'\.\/handlerz'.*matches no file.*x\.js could not be imported: boom/);
  });

  it('says the fix for TypeScript that Node cannot load', async () => {
    expect(await started({ scan: ['./ts'] }, { 'src/ts/a.ts': '@x class A { a: number }' })).toContain('importFile');
  });

  it('does not hang when a scanned file imports the entry', async () => {
    const output = await started({}, { 'src/a.js': esm ? `import './main.js';` : `require('./main.js');` });
    expect(output).toMatch(esm ? /top-level await is waiting for bootstrap/ : /^InEntry entry$/);
  });

  const use = (names, file) =>
    esm ? `import { ${names} } from '${file}';` : `const { ${names} } = require('${file}');`;
  const give = (name) => (esm ? `export { ${name} };` : `exports.${name} = ${name};`);

  it("finds unexported classes behind a user's own decorators, however deep", async () => {
    const files = {
      'lib/own.js': `${header} const deep = (n) => (type) => (n ? deep(n - 1)(type) : pw.Component()(type));
        const shared = pw.Component(); ${give('deep')} ${give('shared')}`,
      'src/a.js': `${use('deep, shared', '../lib/own.js')}
        ${['deep(0)', 'deep(20)', 'shared'].map((own, n) => `${own}(class { onStart() { console.log('C${n}'); } });`).join('')}`,
    };
    expect(await started({}, files)).toBe('C0 C1 C2 InEntry entry');
  });

  const beans = `${header} class Beans { make() { console.log('bean'); return 1; } }`;

  it('finds an unexported class whose only decorator is on a method', async () => {
    const source = `${beans} pw.Bean('one')(Beans.prototype, 'make', Object.getOwnPropertyDescriptor(Beans.prototype, 'make'));`;
    expect(await started({}, { 'src/a.js': source })).toBe('InEntry bean entry');
  });

  it('reports such a class under standard decorators, unless it is exported', async () => {
    const source = `${beans} const metadata = (Beans[Symbol.metadata] = {});
      pw.Bean('one')(Beans.prototype.make, { kind: 'method', name: 'make', metadata });`;
    expect(await started({}, { 'src/a.js': source })).toMatch(
      /a\.js:2.*class that has @Bean on make\(\) cannot be found/,
    );
    expect(await started({}, { 'src/a.js': source + give('Beans') })).toBe('InEntry bean entry');
  });

  it('reads exclude from the file that gives it, and **/ in every scanned folder', async () => {
    const files = {
      'src/app/root.js': `${header} class Root {} pw.EnablePipelines({ scan: ['.', '../../lib'] })(Root); ${give('Root')}`,
      'src/app/old/a.js': boom,
      'lib/b.draft.js': boom,
      'lib/c.js': component('C'),
      'src/main.js': `${header} ${use('Root', './app/root.js')} pw.bootstrap(Root, { exclude: ['./app/old', '**/*.draft.ts'] });`,
    };
    expect(await started({}, files)).toBe('C');
  });

  if (!esm) return;

  it('does not hang on the entry while a timer keeps the process alive', async () => {
    const files = {
      'src/a.js': `import './b.js';`,
      'src/b.js': `export * from './main.js';`,
      'src/main.js': `${header} const timer = setInterval(() => {}, 100);
        await pw.bootstrap({ scan: ['./a'] }).catch((error) => console.log(error.message)); clearInterval(timer);`,
    };
    expect(await started({}, files)).toMatch(/waits for .*main\.js, whose top-level await/);
  });

  it('waits for a slow file that imports an entry which has ended', async () => {
    const files = {
      'src/a.js': `import './main.js'; await new Promise((done) => setTimeout(done, 3000)); ${component('A')}`,
      'src/main.js': `${header} pw.bootstrap({ scan: ['.'] });`,
    };
    expect(await started({}, files)).toBe('A');
  });

  it('scans a file that awaits between the entry and the caller of bootstrap', async () => {
    const files = {
      'src/main.js': `import './boot.js';`,
      'src/boot.js': `${component('Boot')} import { start } from './start.js'; await start();`,
      'src/start.js': `${header} export async function start() { await null; await pw.bootstrap({ scan: ['.'] }); }`,
    };
    expect(await started({}, files)).toBe('Boot');
  });
});
