import { cpSync, mkdtempSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { blocksOf, filesAfter } from '../support/manual';
import { node, root, writeFiles } from '../support/project';
import { startServerProcess } from '../support/server-process';
import { greeter, GREETING, type Variant } from './greeter';
import { install, pack, scratchFolder, succeed } from './scratch';

const PAGE = 'docs/tools/development.md';
const SWCRC = blocksOf(PAGE).find(({ language }) => language === 'json')!.text;
const scratch = scratchFolder();
const user = join(scratch, 'user');

beforeAll(async () => {
  const tools = ['@swc/core@1', '@swc/cli@0.8', '@swc/jest@0.2', 'jest@30', 'tsx@4'];
  await install(user, [await pack(join(scratch, 'package')), ...tools]);
}, 600_000);
afterAll(() => rmSync(scratch, { recursive: true, force: true }));

const bin = (name: string) => join(user, 'node_modules/.bin', name);
const run = (folder: string, ...args: string[]) => succeed(process.execPath, args, folder);
const swc = (folder: string) => run(folder, bin('swc'), 'src', '-d', 'dist', '--strip-leading-paths');

/** One handler is not exported, since a scan then has only the stack to tell it which file declared the class. */
function application(variant: Variant, files = {}) {
  const folder = mkdtempSync(join(user, 'app-'));
  const sources = greeter(variant);
  sources['src/handlers/shout.ts'] = sources['src/handlers/shout.ts'].replace('export class', 'class');
  writeFiles(folder, { ...sources, '.swcrc': SWCRC, ...files });
  return folder;
}

describe('a build by SWC', () => {
  it('runs, and names the stale file once a handler is deleted', async () => {
    const folder = application({});
    await swc(folder);
    expect(await node(['dist/main.js'], folder)).toEqual({ code: 0, stdout: `${GREETING}\n`, stderr: '' });

    rmSync(join(folder, 'src/handlers/shout.ts'));
    await swc(folder);
    expect((await node(['dist/main.js'], folder)).stderr).toMatch(/shout\.js, but .*src has no source for it/);
  });

  it('explains the tie of a renamed handler with its own stale file', async () => {
    const folder = application({});
    await swc(folder);
    renameSync(join(folder, 'src/handlers/trim.ts'), join(folder, 'src/handlers/strip.ts'));
    await swc(folder);
    const { code, stderr } = await node(['dist/main.js'], folder);
    expect(code).toBe(1);
    expect(stderr).toMatch(/trim\.js, but .*src has no source for it.*WiringError/s);
  });
});

describe('Jest', () => {
  const imports = `
    import { jest } from '@jest/globals';
    import { testApplication } from 'pipeweave/testing';
    import { App } from './app';
    import { use } from './use';
    it('runs', async () => expect(await use(await testApplication(App))).toBe('${GREETING}'));`;
  const app = `
    import { EnablePipelines } from 'pipeweave';
    @EnablePipelines({ exclude: ['./main.ts'] }) export class App {}`;

  async function jest(files: object, config: object, ...flags: string[]) {
    const transform = { '\\.ts$': '@swc/jest' };
    const settings = JSON.stringify({ transform, cache: false, ...config });
    const folder = application({}, { 'src/app.ts': app, 'jest.config.json': settings, ...files });
    return (await node([...flags, bin('jest'), '--runInBand', '--no-color'], folder)).stderr;
  }

  it('scans CommonJS, and says what to do after resetModules', async () => {
    const test = `${imports}
      it('says the fix', async () => {
        jest.resetModules();
        await expect(testApplication(App)).rejects.toThrow(/another load of pipeweave.*resetModules/);
      });`;
    expect(await jest({ 'src/app.test.ts': test }, {})).toMatch(/Tests: +2 passed, 2 total/);
  });

  it('scans ES modules', async () => {
    const files = {
      'package.json': '{ "type": "module" }',
      '.swcrc': SWCRC.replace('commonjs', 'es6'),
      'src/app.test.ts': imports,
    };
    const report = await jest(files, { extensionsToTreatAsEsm: ['.ts'] }, '--experimental-vm-modules');
    expect(report).toMatch(/Tests: +1 passed, 1 total/);
  });
});

it('runs a new handler under tsx watch --include', async () => {
  const folder = application({ deps: true });
  const shout = join(folder, 'src/handlers/shout.ts');
  const source = readFileSync(shout, 'utf8');
  rmSync(shout);
  const args = [bin('tsx'), 'watch', '--include', 'src', 'src/main.ts'];
  const isReady = (output) => output.includes('Hello, ada!');
  const watcher = await startServerProcess(process.execPath, args, { cwd: folder, stopSignal: 'SIGTERM', isReady });
  onTestFinished(watcher.stop);
  writeFiles(folder, { 'src/handlers/shout.ts': source });
  await expect.poll(watcher.output, { timeout: 60_000 }).toContain(GREETING);
});

it("runs the manual's library in an application, installed and bundled", async () => {
  const library = application({}, filesAfter(PAGE));
  await swc(library);
  const folder = application(
    {},
    {
      'node_modules/audit/package.json': '{ "exports": "./index.js" }',
      'start.js': `
        const { bootstrap, provide, Service } = require('pipeweave');
        const { Auditing, AuditLog } = require('audit');
        class Orders { place() {} }
        Service()(Orders);
        const providers = [provide(AuditLog, { useValue: { write: console.log } })];
        bootstrap({ components: [Orders], imports: [Auditing], providers }).then((app) => app.get(Orders).place());`,
    },
  );
  cpSync(join(library, 'dist/index.js'), join(folder, 'node_modules/audit/index.js'));
  expect(await run(folder, 'start.js')).toBe('place completed');

  const bundler = join(root, 'node_modules/.bin/rolldown');
  await run(folder, bundler, 'start.js', '--platform', 'node', '--format', 'cjs', '--dir', join(scratch, 'bundle'));
  expect(await run(scratch, 'bundle/start.js')).toBe('place completed');
});
