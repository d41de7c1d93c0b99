import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { root, writeFiles } from '../support/project';
import { copyFromRepository, scratchFolder, succeed } from './scratch';

const readme = readFileSync(join(root, 'README.md'), 'utf8');
const blocksOf = (language) =>
  readme
    .split(`\`\`\`${language}\n`)
    .slice(1)
    .map((rest) => rest.split('```')[0]);
const [fromTarball, fromGit] = blocksOf('sh');
const scratch = scratchFolder();

beforeAll(async () => {
  const clone = join(scratch, 'pipeweave');
  const sources = [
    'src',
    '.gitignore',
    'package.json',
    'package-lock.json',
    'tsconfig.json',
    'tsconfig.build.json',
    'build.mjs',
  ];
  copyFromRepository(sources, clone);
  const settings = ['user.name=test', 'user.email=test@example.com', 'commit.gpgsign=false'];
  for (const args of [['init'], ['add', '.'], ['commit', '--message', 'Add the sources']]) {
    await succeed('git', [...settings.flatMap((setting) => ['-c', setting]), ...args], clone);
  }
});
afterAll(() => rmSync(scratch, { recursive: true, force: true }));

// Either way npm installs every development dependency before it can build.
it.each([
  ['tarball', fromTarball],
  ['git-url', fromGit + fromTarball.split('\n').slice(2).join('\n')],
])("runs the README's first screen as it is written, from a %s", { timeout: 900_000 }, async (name, commands) => {
  const folder = join(scratch, name);
  writeFiles(folder, { 'package.json': '{}', 'src/main.ts': blocksOf('ts')[0], 'tsconfig.json': blocksOf('json')[0] });
  const printed = await succeed(
    'sh',
    ['-e', '-c', `export npm_config_prefer_offline=true npm_config_audit=false\n${commands}`],
    folder,
  );
  expect(printed.split('\n').at(-1)).toBe(/# (.+)/.exec(commands)![1]);

  // The command writes nothing, so it takes a tsconfig that says nothing of output.
  writeFiles(folder, { 'tsconfig.json': '{ "compilerOptions": { "experimentalDecorators": true } }' });
  expect(await succeed('npx', ['--no', 'pipeweave', 'check', 'src/main.ts'], folder)).toContain(
    'No wiring problems in 1 chain',
  );
});
