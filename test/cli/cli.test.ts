import { cpSync, readFileSync, symlinkSync, unlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { project, root } from '../support/project';
import { pipeweave } from './command';

const SHOP = join(root, 'test/inspect/shop');
const NAMES = '{ bootstrap, Component, EnablePipelines, Pipeline, provide }';
const CJS = `const ${NAMES} = require('pipeweave');`;
const ESM = `import ${NAMES} from 'pipeweave';`;
const APP = `
class Users { save() {} }
class Check { constructor() { console.log('constructed'); } handle() {} }
Pipeline({ service: Users, method: 'save' })(Check);
class App {}
EnablePipelines({ components: [Check] })(App);
`;
const inspect = (source, ...args) =>
  pipeweave(['inspect', 'app.js', ...args], project({ 'app.js': `${CJS}${APP}${source}` }));

describe('inspect', () => {
  it('prints a scanned TypeScript application as a tree, constructing nothing', async () => {
    const { code, stdout, stderr } = await pipeweave(['inspect', 'app.ts'], SHOP);
    expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
    expect(stdout).toMatch(/^UserService\.register \(async method\)\n├─ 10 RequireName +users\.ts:\d+ +@Pipeline on/m);
    expect(stdout).toMatch(/^│ +└─ timeout \(1000 ms\) \[async\] +orders\.ts:\d+ +listed in retry$/m);
    expect(stdout).toMatch(/^└─ tail:\n {3}└─ LogOutcome/m);
    const line = Number(/timeout .*orders\.ts:(\d+)/.exec(stdout)[1]);
    expect(readFileSync(join(SHOP, 'orders.ts'), 'utf8').split('\n')[line - 1]).toContain('timeout(1000');
  });

  it('filters chains, and keeps the providers that they use', async () => {
    const { stdout } = await pipeweave(['inspect', 'app.ts', '--service=UserService.rename', '--format=json'], SHOP);
    const { chains, providers } = JSON.parse(stdout);
    expect(chains.map(({ name }) => name)).toEqual(['UserService.rename']);
    const needs = providers.map(({ name, dependencies }) => [name, ...dependencies.map((id) => providers[id].name)]);
    expect(needs.map(String).sort()).toEqual([
      'Audit,AuditLog',
      'AuditLog,Database',
      'Database',
      'RequireName',
      'UserService,Database',
    ]);
  });

  it('draws a context in Mermaid', async () => {
    const { stdout } = await pipeweave(['inspect', 'app.ts', '--context', 'Checkout', '--format', 'mermaid'], SHOP);
    const id = (label) => new RegExp(`(\\w+)\\["${label}`).exec(stdout)[1];
    expect(stdout).toMatch(/^flowchart LR\n/);
    expect(stdout).toContain(`${id('150 ApplyCoupon')} --> ${id('200 ReserveStock')}\n`);
    expect(stdout).toContain(`${id('Inventory')} --> ${id('Database')}\n`);
    expect(stdout).not.toContain('UserService');
  });

  it('keeps names as text', async () => {
    const name = JSON.stringify('a"]<b>`\n\u001b[2J');
    const source = `Object.defineProperty(Check, 'name', { value: ${name} }); exports.App = App;`;
    expect((await inspect(source)).stdout).toContain('├─ a"]<b>`\\u000a\\u001b[2J ');
    expect((await inspect(source, '--format=mermaid')).stdout).toContain(
      '["a#34;#93;#60;b#62;#96;#92;u000a#92;u001b#91;2J"]',
    );
  });

  it('colours on request, and never under NO_COLOR', async () => {
    const cwd = project({ 'app.js': `${CJS}${APP}module.exports = App;` });
    const run = async (env) => (await pipeweave(['inspect', 'app.js'], cwd, env)).stdout;
    expect(await run({ FORCE_COLOR: '1' })).toContain('\u001b[1mUsers.save');
    expect(await run({ FORCE_COLOR: '1', NO_COLOR: '1' })).toMatch(/^Users\.save \(sync method\)\n/);
  });

  it("keeps a file's printing out of the output, and ends in spite of its timers", async () => {
    const source = `console.log('hello'); setInterval(() => {}, 1000); exports.App = App;`;
    const { stdout, stderr } = await inspect(source, '--format=json');
    expect(JSON.parse(stdout).chains).toHaveLength(1);
    expect(stderr).toBe('hello\n');
  });

  it('takes a root and profiles', async () => {
    const source = `class Debug { handle() {} } Pipeline({ service: Users, method: 'save', profile: 'dev' })(Debug);
      class Dev {} EnablePipelines({ components: [Debug] })(Dev); module.exports = { App, Dev };`;
    expect((await inspect(source)).stderr).toContain('several root classes: App, Dev. Choose one with --root.');
    expect((await inspect(source, '--root=Dev')).stdout).not.toContain('Debug');
    expect((await inspect(source, '--root=Dev', '--profile=dev')).stdout).toContain('Debug');
  });
});

describe('loading', () => {
  const started = `.then(() => console.log('started'));`;
  const scanned = `${APP}class Root {} EnablePipelines()(Root);`;
  it.each([
    ['a file that starts at once', { 'app.js': `${CJS}${APP}bootstrap(App)${started}` }],
    ['one that starts later', { 'app.js': `${CJS}${APP}setTimeout(() => bootstrap(App)${started.slice(0, -1)}, 50);` }],
    ['one with no root class', { 'app.js': `${CJS}${APP}bootstrap({ components: [Check] })${started}` }],
    ['a top-level await', { 'app.mjs': `${ESM}${APP}await bootstrap(App)${started}` }],
    ['an ES module', { 'app.js': `${ESM}${APP}export default App;`, 'package.json': '{"type":"module"}' }],
    [
      'a root whose scan reaches the entry file',
      {
        'app.mjs': `${ESM}${scanned} export { Root };`,
        'main.mjs': `${ESM} import { Root } from './app.mjs'; await bootstrap(Root)${started}`,
      },
    ],
  ])('plans %s without starting it', async (_what, files) => {
    const result = await pipeweave(['inspect', Object.keys(files)[0]], project(files));
    expect(result).toEqual({ code: 0, stdout: expect.stringMatching(/├─ Check +app\.m?js:4 /), stderr: '' });
  });

  it.each(['module', 'commonjs'])('loads TypeScript in a %s package, from outside it', async (type) => {
    const compilerOptions = { module: 'nodenext', target: 'es2022', experimentalDecorators: true };
    const cwd = project({
      'package.json': JSON.stringify({ type }),
      'tsconfig.json': JSON.stringify({ compilerOptions }),
      'app.ts': `${ESM}\n@EnablePipelines() class App {}\nbootstrap(App)${started}`,
      'check.ts': `${ESM}\ninterface Gone {\n}\nclass Users { save(): void {} }\n@Pipeline({ service: Users, method: 'save' }) export class Check { handle() {} }`,
    });
    for (const name of ['ts-node', 'typescript']) {
      symlinkSync(join(root, 'node_modules', name), join(cwd, 'node_modules', name));
    }
    const { code, stdout, stderr } = await pipeweave(['inspect', join(cwd, 'app.ts')]);
    expect(code, stderr).toBe(0);
    expect(stdout).toMatch(/├─ Check .*check\.ts:5 /);
    expect(stderr).not.toContain('started');
  });

  it("hands over to the project's own copy of pipeweave", async () => {
    const cwd = project({ 'app.js': `${CJS}${APP}exports.App = App;` });
    const copy = join(cwd, 'node_modules/pipeweave');
    unlinkSync(copy);
    for (const name of ['dist', 'package.json']) cpSync(join(root, name), join(copy, name), { recursive: true });
    symlinkSync(join(root, 'node_modules'), join(copy, 'node_modules'));
    expect(await pipeweave(['check', 'app.js'], cwd)).toMatchObject({ code: 0, stderr: '' });
  });
});

describe('check', () => {
  const faulty = `${CJS}${APP}class Typo { handle() {} } Pipeline({ service: Users, method: 'sav' })(Typo);
    class Needy {} Component({ deps: ['url'] })(Needy);`;

  it('lists every problem and exits 1, while inspect still draws what it can', async () => {
    const cwd = project({ 'app.js': `${faulty} bootstrap(App, { components: [Typo, Needy] });` });
    const { code, stdout } = await pipeweave(['check', 'app.js'], cwd);
    expect(code).toBe(1);
    expect(stdout).toMatch(/^Found 2 wiring problems:/);
    expect(stdout).toContain('Typo at app.js:7');
    expect(stdout).toContain('Needy at app.js:8');
    expect(await pipeweave(['inspect', 'app.js'], cwd)).toEqual({
      code: 1,
      stdout: expect.stringContaining('├─ Check'),
      stderr: `\n${stdout}`,
    });
  });

  it('waits for the options of a root that is exported and started later', async () => {
    const later = `exports.App = App; setTimeout(() => bootstrap(App, { components: [Typo] }), 50);`;
    const { code, stdout } = await pipeweave(['check', 'app.js'], project({ 'app.js': `${faulty} ${later}` }));
    expect({ code, stdout }).toEqual({ code: 1, stdout: expect.stringContaining("no method 'sav'") });
  });

  it('counts the providers given to bootstrap, and runs no factory', async () => {
    const options = `{ components: [Needy], providers: [provide('url', { useFactory: () => console.log('ran') })] }`;
    const cwd = project({ 'app.js': `${faulty} bootstrap(App, ${options});` });
    expect(await pipeweave(['check', 'app.js'], cwd)).toEqual({
      code: 0,
      stdout: expect.stringMatching(/^No wiring problems in 1 chain and \d+ providers\.\n$/),
      stderr: '',
    });
  });
});

describe('usage', () => {
  it('prints help and the version', async () => {
    const { version } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
    expect(await pipeweave(['--version'])).toEqual({ code: 0, stdout: `${version}\n`, stderr: '' });
    expect(await pipeweave(['inspect', '-h'])).toMatchObject({ code: 0, stdout: expect.stringContaining('--format') });
  });

  it.each([
    ['', 'Give a command'],
    ['inspect', 'takes one file'],
    ['inspect app.js --fromat json', 'Did you mean --format?'],
    ['inspect app.js --format', '--format needs a value'],
    ['inspect app.js --format svg', "one of 'text', 'json', 'mermaid', 'html'"],
    ['inspect app.js --service User', 'Did you mean Users?'],
    ['check app.js --format json', 'an option of inspect'],
    ['check app.js --http --root App', '--root does not go with --http'],
    ['check nowhere.js', 'There is no file nowhere.js'],
    ['check .', 'is a folder'],
    ['check empty.js', 'exports no root class'],
    ['check throws.js', 'Error: no database'],
    ['check exits.js', 'called process.exit()'],
    ['check app.ts', 'npm install --save-dev ts-node'],
  ])('refuses "%s" with exit code 2', async (args, message) => {
    const cwd = project({
      'app.js': `${CJS}${APP}exports.App = App;`,
      'app.ts': '',
      'empty.js': '',
      'throws.js': `throw new Error('no database');`,
      'exits.js': 'process.exit(0);',
    });
    const result = await pipeweave(args.split(' ').filter(Boolean), cwd, { NODE_PATH: '' });
    expect(result).toEqual({ code: 2, stdout: '', stderr: expect.stringContaining(message) });
  });
});
