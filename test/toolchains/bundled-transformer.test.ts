import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'rolldown';
import { expect, it } from 'vitest';
import { node, project, root } from '../support/project';

const APP = `
import { Transform } from 'class-transformer';
import { Allow } from 'class-validator';
import { schemaOf } from 'pipeweave';
class Form {}
Allow()(Form.prototype, 'name');
Transform(({ value }) => value.trim())(Form.prototype, 'name');
console.log(JSON.stringify(schemaOf(Form)['~standard'].validate({ name: ' Ada ' })));
`;

it.each(['main', 'module'])("applies a transform in a bundle of each package's %s entry", async (entry) => {
  const directory = project({ 'app.mjs': APP });
  await build({
    input: join(directory, 'app.mjs'),
    platform: 'node',
    logLevel: 'silent',
    resolve: { mainFields: [entry, 'main'], modules: ['node_modules', join(root, 'node_modules')] },
    output: { format: 'cjs', file: join(directory, 'bundle.cjs'), codeSplitting: false },
  });
  expect(await node(['bundle.cjs'], directory)).toMatchObject({ stderr: '', stdout: '{"value":{"name":"Ada"}}\n' });
});

it.each([false, true])('refuses to parse beside a bundled copy that it cannot read (in a chunk: %s)', async (split) => {
  const directory = project({ 'app.mjs': APP });
  const codeSplitting = split && { groups: [{ name: 'vendor', test: /node_modules/ }] };
  await build({
    input: join(directory, 'app.mjs'),
    platform: 'node',
    logLevel: 'silent',
    external: ['pipeweave'],
    resolve: { modules: [join(root, 'node_modules')] },
    output: {
      format: 'esm',
      dir: join(directory, 'out'),
      entryFileNames: 'app.mjs',
      chunkFileNames: '[name].mjs',
      minify: true,
      codeSplitting,
    },
  });
  const { stdout, stderr } = await node(['out/app.mjs'], directory);
  expect([stdout, stderr]).toEqual(['', expect.stringContaining('mark class-transformer as external')]);
});

it('applies the transform of a second installed copy', async () => {
  const directory = project({
    'app.mjs': APP.replace("'class-validator'", "'./rules.cjs'"),
    'rules.cjs': "exports.Allow = require('class-validator').Allow;",
  });
  cpSync(join(root, 'node_modules/class-transformer'), join(directory, 'node_modules/class-transformer'), {
    recursive: true,
    dereference: true,
  });
  const ran = await node(['app.mjs'], directory, { NODE_PATH: join(root, 'node_modules') });
  expect(ran).toMatchObject({ stderr: '', stdout: '{"value":{"name":"Ada"}}\n' });
});
