import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { component, main, project } from './project';

const THROWS = `throw new Error('must not be loaded');`;

describe.each(['CommonJS', 'ESM', 'ts-node'] as const)('scanning under %s', (mode) => {
  it('finds each class once, in the order of the paths, and skips what is not source', async () => {
    const { run } = project(mode, {
      'main.ts': main(`{
        scan: ['./z.ts', './parts', './parts/**/*.ts', './[id]/*.handler.ts', './bare', '!./parts/negated.ts'],
        exclude: ['./parts/old', '**/*.draft.ts', './absent'],
      }`),
      'z.ts': component('Z'),
      'bare.ts': component('Bare'),
      '[id]/one.handler.ts': component('Bracketed'),
      '[id]/other.ts': THROWS,
      'parts/b.ts': component('B'),
      'parts/a.ts': component('A', 'export default'),
      'parts/c #1 (é) 100%/hidden.ts': component('Hidden', ''),
      'parts/index.ts': `export * from './b.js'; export { B as Again } from './b.js';`,
      'parts/wrapped.ts': `import { Mine } from '../mine.js';
        @Mine() class Wrapped { onStart() { console.log('Wrapped'); } }`,
      'mine.ts': `import { Component } from 'pipeweave';
        export const Mine = () => (type) => Component()(type);`,
      ...Object.fromEntries(
        [
          ...['a.test.ts', 'a.spec.ts', 'a.d.ts', 'a.d.mts', 'a.js.map', 'a.draft.ts', 'negated.ts', 'old/a.ts'],
          ...['node_modules/x/index.js', '__tests__/a.ts', '.cache/a.ts'],
        ].map((name) => [`parts/${name}`, THROWS]),
      ),
    });
    expect(await run()).toEqual(['Bracketed', 'Bare', 'A', 'B', 'Hidden', 'Wrapped', 'Z']);
  });

  it("scans the root's folder without running the entry or the root twice", async () => {
    const { run } = project(mode, {
      'main.ts': `import { App } from './app.js'; console.log('entry');
        ${component('InEntry', '')} ${main('App', mode === 'ESM' ? 'await' : '')}`,
      'app.ts': `import { EnablePipelines } from 'pipeweave'; console.log('root');
        ${component('InRoot', '')} @EnablePipelines() export class App {}`,
      'part.ts': `import './app.js'; ${component('Part')}`,
    });
    expect(await run()).toEqual(['root', 'entry', 'InRoot', 'InEntry', 'Part']);
  });

  it('names every pattern that matches nothing and every file that throws', async () => {
    const { run } = project(mode, {
      'main.ts': main(`{ scan: ['./parts', './prats', './parts/*.step.ts'] }`),
      'parts/a.ts': `throw new Error('no database');`,
      'parts/b.ts': `throw 'plain text';`,
    });
    expect(await run()).toEqual([
      expect.stringMatching(/^scan: .*'\.\/prats' matches no source file, starting from <root>.*components/),
      expect.stringContaining("'./parts/*.step.ts' matches no source file"),
      expect.stringMatching(/^scan: <root>\/parts\/a\.[jt]s threw .*: no database$/),
      expect.stringMatching(/^scan: <root>\/parts\/b\.[jt]s threw .*: plain text$/),
    ]);
  });
});

describe.each(['CommonJS', 'ESM'] as const)('compiled to %s', (mode) => {
  const wait = mode === 'ESM' ? 'await' : '';

  it('takes the compiled twin of a source file', async () => {
    const { run, write } = project(mode, { 'main.ts': main(`{ scan: ['.'] }`, wait), 'a.ts': component('A') });
    write('a.ts', THROWS);
    write('main.ts', THROWS);
    expect(await run()).toEqual(['A']);
  });

  it('sees through links to the entry, to files and to folders', async () => {
    const { run, root } = project(mode, {
      'app/main.ts': `console.log('entry'); ${main(`{ scan: ['.'] }`, wait)}`,
      'shared/a.ts': component('A', ''),
    });
    symlinkSync(join(root, 'app/main.js'), join(root, 'app/start.js'));
    symlinkSync(join(root, 'shared'), join(root, 'app/linked'));
    symlinkSync(join(root, 'shared/a.js'), join(root, 'app/again.js'));
    symlinkSync(join(root, 'app'), join(root, 'app/loop'));
    symlinkSync(join(root, 'gone.js'), join(root, 'app/broken.js'));
    expect(await run('app/start')).toEqual(['entry', 'A']);
  });

  it('reads scan and exclude each from the file that gives it', async () => {
    const { run } = project(mode, {
      'main.ts': `import { App } from './app/app.js'; ${main(`App, { exclude: ['./app/parts/b.ts', '**/c.ts'] }`)}`,
      'app/app.ts': `import { EnablePipelines } from 'pipeweave';
        @EnablePipelines({ scan: ['./parts', '../lib'] }) export class App {}`,
      'app/parts/a.ts': component('A'),
      'app/parts/b.ts': THROWS,
      'lib/c.ts': THROWS,
    });
    expect(await run()).toEqual(['A']);
  });

  it('lets a scanned file import an entry that does not await', async () => {
    const { run } = project(mode, {
      'main.ts': `${main(`{ scan: ['.'] }`)} export const name = 'late';`,
      'a.ts': `import { name } from './main.js'; console.log(name); ${component('A')}`,
    });
    expect(await run()).toEqual(['late', 'A']);
  });

  it('suggests a function for a service caught in an import cycle', async () => {
    const { run } = project(mode, {
      'main.ts': main(`{ scan: ['.'] }`),
      'a.ts': `import './b.js'; export class Users { save() {} }`,
      'b.ts': `import { Pipeline } from 'pipeweave'; import { Users } from './a.js';
        @Pipeline({ service: Users, method: 'save' }) export class Check { handle() {} }`,
    });
    expect((await run())[0]).toMatch(
      mode === 'ESM' ? /^import-cycle: .*service: \(\) => Users/ : /^import-cycle: .*\(\) =>/,
    );
  });
});

describe('top-level await', () => {
  it('is waited for in a scanned file, also from CommonJS', async () => {
    const { run } = project('CommonJS', {
      'main.ts': main(`{ scan: ['.'] }`),
      'a.mjs': `import { Component } from 'pipeweave';
        await new Promise((resolve) => setTimeout(resolve, 20));
        Component()(class { onStart() { console.log('A'); } });`,
    });
    expect(await run()).toEqual(['A']);
  });

  it('is not waited for in a file between the entry and the caller', async () => {
    const { run } = project('ESM', {
      'main.ts': `await import('./middle.js');`,
      'middle.ts': `import { start } from './start.js'; ${component('Middle')} await start();`,
      'start.ts': `import { bootstrap } from 'pipeweave';
        export async function start() { await null; await bootstrap({ scan: ['.'] }); }`,
    });
    expect(await run()).toEqual(['Middle']);
  });

  it.each([
    ['an idle', '', ''],
    ['a busy', 'const timer = setInterval(() => {}, 1000);', 'clearInterval(timer);'],
  ])('is reported when a scanned file imports the waiting entry, in %s process', async (_, before, after) => {
    const { run } = project('ESM', {
      'main.ts': `export const name = 1; ${before} ${main(`{ scan: ['./parts'] }`, 'await')} ${after}`,
      'between.ts': `export { name } from './main.js';`,
      'parts/a.ts': `import { name } from '../between.js'; export const copy = name;`,
    });
    expect(await run()).toEqual([expect.stringMatching(/^import-cycle: <root>\/parts\/a.js imports <root>\/main.js/)]);
  });

  it('is reported in each file where it never settles', async () => {
    const never = 'await new Promise(() => {}); export {};';
    const { run } = project('ESM', { 'main.ts': main(`{ scan: ['.'] }`), 'a.ts': never, 'b.ts': never });
    expect(await run()).toEqual([
      expect.stringContaining('a.js never finished loading'),
      expect.stringContaining('b.js never finished loading'),
    ]);
  });
});

it('takes the twin that ts-node gives to an import, so that the class exists once', async () => {
  const { run } = project('ts-node', {
    'main.ts': `import './a'; ${main(`{ scan: ['.'] }`)}`,
    'a.ts': `console.log('loaded'); ${component('A')}`,
    'a.js': `console.log('loaded'); require('pipeweave').Component()(class { onStart() { console.log('A'); } });`,
  });
  expect(await run()).toEqual(['loaded', 'A']);
});

it('says how to load TypeScript that Node cannot', async () => {
  const { run, write } = project('CommonJS', { 'main.ts': main(`{ scan: ['.'] }`) });
  write('a.ts', component('A'));
  expect(await run()).toEqual([
    expect.stringMatching(/a\.ts threw .*importFile: \(f\) => import\(f\).*import\.meta\.glob/),
  ]);
});
