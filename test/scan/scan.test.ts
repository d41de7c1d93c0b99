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
});
