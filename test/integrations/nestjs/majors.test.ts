// The suite in application/ runs on the Nest of package.json, and here again from the packed package on other majors.
import { cpSync, readdirSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { root, writeFiles } from '../../support/project';
import { install, pack, scratchFolder, succeed } from '../../toolchains/scratch';

const scratch = scratchFolder();
let tarball: string;
beforeAll(async () => void (tarball = await pack(join(scratch, 'package'))));
afterAll(() => rmSync(scratch, { recursive: true, force: true }));

const compilerOptions = { target: 'ES2022', experimentalDecorators: true, emitDecoratorMetadata: true };

async function projectOn(version: string, parts: string[], others: string[] = []) {
  const folder = join(scratch, `${version}-${others.length}`);
  await install(folder, [tarball, ...parts.map((part) => `@nestjs/${part}@${version}`), ...others]);
  return folder;
}

it.each(['10.4.22', '12.6.3'])('passes the same suite on Nest %s', { timeout: 600_000 }, async (version) => {
  const folder = await projectOn(version, ['common', 'core', 'testing', 'platform-express', 'platform-fastify']);
  cpSync(join(import.meta.dirname, 'application'), join(folder, 'test'), { recursive: true });
  writeFiles(folder, { 'tsconfig.json': JSON.stringify({ compilerOptions }) });
  symlinkSync(join(root, 'node_modules/vitest'), join(folder, 'node_modules/vitest'));
  const flags = ['--no-isolate', '--maxWorkers=1', '--testTimeout=120000'];
  const output = await succeed(process.execPath, ['node_modules/vitest/vitest.mjs', 'run', ...flags], folder);
  const files = readdirSync(join(folder, 'test')).filter((name) => name.endsWith('.test.ts'));
  expect(output).toContain(`Test Files  ${files.length} passed`);
});

it('works under Jest, with a scan, Swagger and nestjs-cls', { timeout: 600_000 }, async () => {
  const tools = ['jest@29.7.0', '@swc/jest@0.2', '@swc/core@1', '@nestjs/swagger@11', 'nestjs-cls@6'];
  const folder = await projectOn('11', ['common', 'core', 'testing', 'platform-express'], tools);
  cpSync(join(import.meta.dirname, 'jest'), folder, { recursive: true });
  const output = await succeed(process.execPath, ['node_modules/jest/bin/jest.js', '--runInBand', '--json'], folder);
  expect(JSON.parse(output)).toMatchObject({ success: true, numPassedTests: 4 });
});

it("works in Jest's ES module mode on Nest 12, which Jest cannot require", { timeout: 600_000 }, async () => {
  const folder = await projectOn('12.0.1', ['common', 'core', 'testing'], ['jest@30']);
  writeFiles(folder, {
    'app.test.mjs': `
      import { Test } from '@nestjs/testing';
      import { finish, Pipeline } from 'pipeweave';
      import { PipeweaveModule } from 'pipeweave/nestjs';
      class Users { find() { return 'body'; } }
      class Early { handle() { return finish('handler'); } }
      Pipeline({ service: '*', method: 'find' })(Early);
      it('weaves', async () => {
        const builder = Test.createTestingModule({ imports: [PipeweaveModule.forRoot()], providers: [Users, Early] });
        expect((await builder.compile()).get(Users).find()).toBe('handler');
      }, 120000);`,
  });
  const jest = ['--experimental-vm-modules', 'node_modules/jest/bin/jest.js', '--runInBand', '--json'];
  expect(JSON.parse(await succeed(process.execPath, jest, folder))).toMatchObject({ success: true, numPassedTests: 1 });
});
