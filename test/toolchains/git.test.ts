import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, it, onTestFinished } from 'vitest';
import { root, writeFiles } from '../support/project';
import { greeter, GREETING } from './greeter';
import { copyFromRepository, install, scratchFolder, succeed } from './scratch';

// npm installs every development dependency in its clone before `prepare` can build it.
it('builds itself when it is installed from a git URL', { timeout: 900_000 }, async () => {
  const scratch = scratchFolder();
  onTestFinished(() => rmSync(scratch, { recursive: true, force: true }));
  const [repository, user] = [join(scratch, 'repository'), join(scratch, 'user')];
  const sources = [
    'src',
    '.gitignore',
    'package.json',
    'package-lock.json',
    'tsconfig.json',
    'tsconfig.build.json',
    'build.mjs',
  ];
  copyFromRepository(sources, repository);
  const settings = ['user.name=test', 'user.email=test@example.com', 'commit.gpgsign=false'];
  for (const args of [['init'], ['add', '.'], ['commit', '--message', 'Add the sources']]) {
    await succeed('git', [...settings.flatMap((setting) => ['-c', setting]), ...args], repository);
  }

  await install(user, [`git+${pathToFileURL(repository)}`]);
  writeFiles(user, greeter({}));
  await succeed(process.execPath, [join(root, 'node_modules/typescript/bin/tsc')], user);
  expect(await succeed(process.execPath, ['out/main.js'], user)).toBe(GREETING);
});
