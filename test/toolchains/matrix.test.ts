import { cpSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { node, root, writeFiles } from '../support/project';
import { greeter, GREETING, type Variant } from './greeter';
import { install, manifest, pack, scratchFolder, succeed } from './scratch';

const scratch = scratchFolder();
// The tools are kept apart, so that the user's project holds the tarball and only what npm adds for it.
const [user, tools] = [join(scratch, 'user'), join(scratch, 'tools')];
let tarball: string;

beforeAll(async () => {
  tarball = await pack(join(scratch, 'package'));
  await install(user, [tarball]);
  await install(tools, [
    'typescript5@npm:typescript@5',
    'typescript7@npm:typescript@7',
    'tsx@4',
    'esbuild@0.28',
    'bun@1',
  ]);
}, 600_000);
afterAll(() => rmSync(scratch, { recursive: true, force: true }));

function binOf(home: string, name: string, command = name) {
  const folder = join(home, 'node_modules', name);
  const { bin } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
  return join(folder, typeof bin === 'string' ? bin : bin[command]);
}

const tsc = (version: number) =>
  version === 6 ? binOf(root, 'typescript', 'tsc') : binOf(tools, `typescript${version}`, 'tsc');
const run = (folder: string, ...args: string[]) => succeed(process.execPath, args, folder);

function application(variant: Variant, files = {}) {
  const folder = mkdtempSync(join(user, 'app-'));
  writeFiles(folder, { ...greeter(variant), ...files });
  return folder;
}

async function failureOf(folder: string, ...args: string[]) {
  const { code, stderr } = await node(args, folder);
  expect(code).toBe(1);
  return stderr;
}

describe.each([5, 6, 7])('tsc %i', (version) => {
  it.each<Variant>([{ type: 'commonjs' }, { type: 'module' }, { type: 'module', standard: true, deps: true }])(
    'checks and compiles %j',
    async (variant) => {
      const folder = application(variant);
      expect(await run(folder, tsc(version), '--version')).toContain(`Version ${version}.`);
      await run(folder, tsc(version));
      expect(await run(folder, 'out/main.js')).toBe(GREETING);
    },
  );
});

describe('ts-node', () => {
  const tsNode = () => binOf(root, 'ts-node');

  it('runs the source', async () => {
    expect(await run(application({}), tsNode(), 'src/main.ts')).toBe(GREETING);
  });

  it('says to add deps under standard decorators', async () => {
    const folder = application({ standard: true });
    expect(await failureOf(folder, tsNode(), '--transpileOnly', 'src/main.ts')).toMatch(/Shout.*\bdeps\b/);
  });

  it('has each class once when compiled files lie beside the source', async () => {
    const folder = application({});
    await run(folder, tsc(7));
    cpSync(join(folder, 'out'), join(folder, 'src'), { recursive: true });
    expect(await run(folder, tsNode(), '--transpileOnly', 'src/main.ts')).toBe(GREETING);
    expect(await run(folder, 'src/main.js')).toBe(GREETING);
  });
});

describe('tsx', () => {
  it.each<Variant>([{ type: 'commonjs' }, { type: 'module' }, { type: 'module', standard: true }])(
    'runs %j with deps',
    async (variant) => {
      expect(await run(application({ ...variant, deps: true }), binOf(tools, 'tsx'), 'src/main.ts')).toBe(GREETING);
    },
  );

  it('says to add deps, and where', async () => {
    const message = await failureOf(application({}), binOf(tools, 'tsx'), 'src/main.ts');
    expect(message).toMatch(/Shout.*\bdeps\b/);
    expect(message).toMatch(/handlers\/shout\.ts:5/);
  });
});

describe('Bun', () => {
  const bun = (folder: string, file: string) => succeed(binOf(tools, 'bun'), [file], folder);

  it.each<Variant>([{ type: 'commonjs' }, { type: 'module' }])('runs %j', async (variant) => {
    expect(await bun(application(variant), 'src/main.ts')).toBe(GREETING);
  });

  it('finds an unexported class in the file that decorates it, through wrappers and loops', async () => {
    const component = (name) => `own(class { onStart() { console.log('${name}'); } });`;
    const folder = application(
      {},
      {
        'own.js': `exports.own = (type) => [type].forEach((each) => { require('pipeweave').Component()(each); });`,
        'outside.js': `const { own } = require('./own'); ${component('outside')}`,
        'lib/a.js': `const { own } = require('../own'); require('../outside'); ${component('a')}`,
        'lib/b.mjs': `import { own } from '../own.js'; ${component('b')}`,
        'main.js': `require('pipeweave').bootstrap({ scan: ['./lib'] });`,
      },
    );
    expect(await bun(folder, 'main.js')).toBe('a\nb');
  });
});

it('runs under Vitest with importFile or modules, and says so without them', async () => {
  const folder = application(
    { type: 'module' },
    {
      'src/app.test.ts': `
        import { bootstrap } from 'pipeweave';
        import { use } from './use.js';
        const files = { scan: ['.'], exclude: ['./main.ts'] };
        it.each([
          { ...files, importFile: (f) => import(f) },
          { modules: import.meta.glob(['./**/*.ts', '!./main.ts']) },
          { modules: import.meta.glob(['./**/*.ts', '!./main.ts'], { eager: true }) },
        ])('starts', async (options) => expect(await use(await bootstrap(options))).toBe('${GREETING}'));
        it('says the fix', () => expect(bootstrap(files)).rejects.toThrow(/importFile.*import\\.meta\\.glob/));`,
    },
  );
  expect(await run(folder, binOf(root, 'vitest'), 'run', '--globals')).toMatch(/Tests +4 passed/);
});

describe('a minified esbuild bundle', () => {
  /** Bundles into a folder from which no node_modules can be reached. */
  async function bundle(options: string, format: 'cjs' | 'esm') {
    const folder = application(
      { deps: true },
      {
        'src/main.ts': `
          import { bootstrap } from 'pipeweave';
          import { Shout } from './handlers/shout';
          import { Trim } from './handlers/trim';
          import { Setup } from './setup';
          import { Trail } from './trail';
          import { use } from './use';
          bootstrap(${options}).then(use).then(console.log);`,
      },
    );
    const outfile = join(mkdtempSync(join(scratch, 'bundle-')), format === 'esm' ? 'app.mjs' : 'app.cjs');
    const banner = `import { createRequire } from 'node:module'; const require = createRequire(import.meta.url);`;
    const args = ['src/main.ts', '--bundle', '--minify', '--platform=node', `--format=${format}`];
    if (format === 'esm') args.push(`--banner:js=${banner}`);
    await succeed(binOf(tools, 'esbuild'), [...args, `--outfile=${outfile}`], folder);
    return outfile;
  }

  it.each(['cjs', 'esm'] as const)('runs as %s with components', async (format) => {
    expect(await run(scratch, await bundle('{ components: [Shout, Trim, Setup, Trail] }', format))).toBe(GREETING);
  });

  it('says to list components in place of a scan', async () => {
    const file = await bundle(`{ scan: ['./handlers'] }`, 'cjs');
    expect(await failureOf(scratch, file)).toMatch(/'\.\/handlers'.*bundle.*components/);
  });
});

describe('the package', () => {
  it('bootstraps through import what was decorated through require', async () => {
    const folder = application(
      {},
      {
        'start.mjs': `
          import { bootstrap } from 'pipeweave';
          import { use } from './out/use.js';
          console.log(await use(await bootstrap({ scan: ['./out'], exclude: ['./out/main.js'] })));`,
      },
    );
    await run(folder, tsc(7));
    expect(await run(folder, 'start.mjs')).toBe(GREETING);
  });

  it.each(Object.keys(manifest.exports).filter((entry) => entry !== './package.json'))(
    'gives import and require the same values for %s',
    async (entry) => {
      const script = `
        const required = require('pipeweave${entry.slice(1)}');
        import('pipeweave${entry.slice(1)}').then((imported) => {
          const names = Object.keys(required);
          console.log(names.length > 0, names.filter((name) => imported[name] !== required[name]));
        });`;
      expect(await run(user, '--eval', script)).toBe('true []');
    },
  );

  it('loads no other entry, and no library that may not be needed', async () => {
    const loaded = await run(user, '--print', `require('pipeweave'); Object.keys(require.cache).join('\\n')`);
    expect(loaded).toContain('pipeweave/dist/index.js');
    expect(loaded).not.toMatch(/pipeweave\/dist\/(testing|http|cli|integrations)\//);
    const code = loaded
      .split('\n')
      .filter((file) => file.includes('pipeweave/dist/'))
      .map((file) => readFileSync(file, 'utf8'))
      .join('');
    expect(code).toContain('// src/engine/');
    expect(code).not.toMatch(/\/\/ src\/(testing|http|security|cli|integrations)\//);
    expect(loaded).not.toMatch(/node_modules\/(class-validator|tsyringe|tinyglobby|@opentelemetry)\//);
  });

  it('installs the command', async () => {
    expect(await succeed(join(user, 'node_modules/.bin/pipeweave'), ['--help'], user)).toContain('pipeweave');
  });

  it('passes publint', async () => {
    expect(await run(scratch, binOf(root, 'publint'), 'run', tarball, '--strict')).not.toMatch(/Errors|Warnings/);
  });

  it('passes are-the-types-wrong', async () => {
    expect(await run(scratch, binOf(root, '@arethetypeswrong/cli', 'attw'), tarball)).toContain('No problems found');
  });
});
