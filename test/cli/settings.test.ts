import { join } from 'node:path';
import { expect, it } from 'vitest';
import { project, root } from '../support/project';
import { pipeweave } from './command';

const APP = `
const { IsInt } = require(${JSON.stringify(join(root, 'node_modules/class-validator'))});
const { bootstrap, provideConfig } = require('pipeweave');
class Config {}
IsInt()(Config.prototype, 'poolSize');
bootstrap({ providers: [provideConfig(Config)] });
`;

it('check reads the settings of its environment', async () => {
  const directory = project({ 'app.js': APP });
  const bad = await pipeweave(['check', 'app.js'], directory, { POOL_SIZE: 'hush' });
  expect(bad).toMatchObject({ code: 1, stdout: expect.stringContaining('POOL_SIZE of Config is not valid') });
  expect(bad.stdout + bad.stderr).not.toContain('hush');
  expect((await pipeweave(['check', 'app.js'], directory, { POOL_SIZE: '5' })).code).toBe(0);
});
