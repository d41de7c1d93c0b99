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
