import { cpSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { node, project, root } from '../support/project';

const HEADER = `const pw = require('pipeweave');`;
const VAULT = `${HEADER} class Vault { open() { return 'opened'; } } pw.Service()(Vault); exports.Vault = Vault;`;
const deny = (vault) =>
  `${HEADER} class Deny { handle() { return pw.reject('denied'); } }
   pw.Pipeline({ service: require('${vault}').Vault, method: 'open' })(Deny);`;
const rootClass = (name, options) =>
  `${HEADER} class ${name} {} pw.EnablePipelines(${options})(${name}); exports.${name} = ${name};`;

/** An entry file whose `attempt` starts an application and prints what opening its vault comes to. */
const main = (body) => `${HEADER} const fs = require('fs');
  const attempt = (...args) => pw.bootstrap(...args)
    .then((app) => app.get(require('./src/vault').Vault).open())
    .catch((error) => error.reason ?? error.message).then(console.log);
  const forget = (file) => delete require.cache[require.resolve(file)];
  (async () => { ${body} })();`;

const run = (directory, entry = 'main.js') => node([entry], directory);

describe('a file that is loaded again', () => {
  const files = { 'src/vault.js': VAULT, 'src/deny.js': deny('./vault') };

  it('gives only its new classes, or none', async () => {
    const body = `require('./src/deny'); forget('./src/deny'); await attempt({ scan: ['./src'] });
      forget('./src/deny'); forget('./src/vault'); await attempt({ scan: ['./src'] });
      fs.writeFileSync('src/deny.js', ''); forget('./src/deny'); await attempt({ scan: ['./src'] });`;
    expect((await run(project({ ...files, 'main.js': main(body) }))).stdout).toBe('denied\ndenied\nopened\n');
  });

  it('is named where a handler still has its old class', async () => {
    const body = `await attempt({ scan: ['./src'] }); forget('./src/vault'); await attempt({ scan: ['./src'] });`;
    const { stderr } = await run(project({ ...files, 'main.js': main(body) }));
    expect(stderr).toMatch(/Deny is bound to the Vault of an earlier load of .*vault\.js/);
  });

  it('is known as an ES module too, edited or not', async () => {
    const job = (name) =>
      `import pw from 'pipeweave'; pw.Component()(class { onStart() { console.log('${name}'); } });`;
    const entry = `import pw from 'pipeweave'; import fs from 'node:fs'; import { pathToFileURL } from 'node:url';
      let version = 0;
      const start = (again) => pw.bootstrap({ scan: ['./src'], importFile: (file) => import(pathToFileURL(file) + '?' + (version += again)) });
      const edit = (text) => { fs.writeFileSync('src/job.mjs', text); fs.utimesSync('src/job.mjs', version, version); };
      await start(1); await start(0); await start(1);
      edit(${JSON.stringify(`\n\n${job('new')}`)}); await start(1);
      edit(''); await start(1);`;
    const { stdout } = await run(project({ 'src/job.mjs': job('old'), 'main.mjs': entry }), 'main.mjs');
    expect(stdout).toBe('old\nold\nold\nnew\n');
  });
});

describe('a second installed copy', () => {
  function withCopy(files) {
    const directory = project({ 'src/vault.js': VAULT, ...files });
    const copy = join(directory, 'lib/node_modules/pipeweave');
    for (const name of ['dist', 'package.json']) cpSync(join(root, name), join(copy, name), { recursive: true });
    symlinkSync(join(root, 'node_modules'), join(copy, 'node_modules'));
    return directory;
  }

  it('stops start-up where its class is scanned, listed, imported or made', async () => {
    const body = `await attempt({ scan: ['./src', './lib/deny'] });
      await attempt({ components: [require('./lib/exported').Deny] });
      await attempt({ imports: [require('./lib/root').Library] });
      await attempt({ providers: [pw.provide('x', { useValue: new (require('./lib/checked').Checked)() })] });`;
    const checked = `${HEADER} class Checked { open() {} } exports.Checked = Checked;
      pw.Use(() => false)(Checked.prototype, 'open', Object.getOwnPropertyDescriptor(Checked.prototype, 'open'));`;
    const files = {
      'lib/deny.js': deny('../src/vault'),
      'lib/exported.js': `${deny('../src/vault')} exports.Deny = Deny;`,
      'lib/root.js': rootClass('Library', '{}'),
      'lib/checked.js': checked,
      'main.js': main(body),
    };
    const { stdout } = await run(withCopy(files));
    const named = [...stdout.matchAll(/^\d\. (\w+) was decorated by another copy of pipeweave.*npm dedupe/gm)];
    expect(named.map(([, name]) => name)).toEqual(['Deny', 'Deny', 'Library', 'Checked']);
  });

  it('is only warned of for a class that declares no handler, and if it leaves no marks', async () => {
    const directory = withCopy({
      'lib/plain.js': `${HEADER} exports.Plain = class Plain {}; pw.Component({ deps: [] })(exports.Plain);`,
      'old/node_modules/pipeweave/dist/index.js': '',
      'main.js': main(`require('./old/node_modules/pipeweave/dist');
        await attempt({ scan: ['./src'], components: [require('./lib/plain').Plain] });`),
    });
    const { stdout, stderr } = await run(directory);
    expect(stdout).toBe('opened\n');
    expect(stderr).toMatch(/Plain was decorated by another copy[^]*An older copy of pipeweave is loaded too/);
  });
});

describe('another root class', () => {
  const files = { 'src/vault.js': VAULT, 'guards/deny.js': deny('../src/vault') };
  const feature = rootClass('Feature', `{ scan: ['../../guards'] }`);

  it('is imported with its own scan, also from an installed package', async () => {
    const directory = project({
      'src/vault.js': VAULT,
      'node_modules/guards/index.js': rootClass('Guards', `{ exclude: ['./broken'] }`),
      'node_modules/guards/inner/deny.js': deny('../../../src/vault'),
      'node_modules/guards/broken.js': 'throw new Error("loaded");',
      'main.js': main(`await attempt({ scan: ['./src'], imports: [require('guards').Guards] });`),
    });
    expect(await run(directory)).toMatchObject({ stdout: 'denied\n', stderr: '' });
  });

  it('is warned of if a scan finds it and its handlers would be missing', async () => {
    const body = `await attempt({ scan: ['./src'], exclude: ['./src/feature'] });
      await attempt({ scan: ['./src', './guards'] });
      await attempt({ scan: ['./src'], imports: [require('./src/feature/root').Feature] });
      await attempt({ scan: ['./src'] });`;
    const { stdout, stderr } = await run(project({ ...files, 'src/feature/root.js': feature, 'main.js': main(body) }));
    expect(stdout).toBe('opened\ndenied\ndenied\nopened\n');
    expect(stderr.match(/Feature is a root class that was found.*deny\.js\. Add imports/g)).toHaveLength(1);
  });
});

it('registers a class once when a decorator has put a subclass in its place', async () => {
  const wrapped = (name, options) =>
    `${HEADER} class Inner { onStart() { console.log(this.label); } } pw.Component(${options})(Inner);
     exports.${name} = ((base) => class extends base { label = '${name}'; })(Inner);`;
  const files = { 'src/a.js': wrapped('A', ''), 'src/b.js': wrapped('B', `{ profile: 'live' }`) };
  const directory = project({ ...files, 'main.js': `${HEADER} pw.bootstrap({ scan: ['./src'] });` });
  expect((await run(directory)).stdout).toBe('A\n');
});

it("requires a file in a sandbox that cannot import, as Jest's is", async () => {
  const sandbox = `const vm = require('vm'), fs = require('fs'), Module = require('module');
    Module._extensions['.js'] = (module, file) => {
      const load = vm.compileFunction(fs.readFileSync(file, 'utf8'), ['module', 'exports', 'require', '__dirname'], { filename: file });
      load(module, module.exports, Module.createRequire(file), require('path').dirname(file));
    };
    require('./main.js');`;
  const files = { 'src/vault.js': VAULT, 'src/deny.js': deny('./vault'), 'sandbox.js': sandbox };
  const directory = project({ ...files, 'main.js': main(`forget('./main.js'); await attempt({ scan: ['./src'] });`) });
  expect((await run(directory, 'sandbox.js')).stdout).toBe('denied\n');
});
