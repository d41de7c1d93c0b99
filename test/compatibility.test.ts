import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { node, root } from './support/project';

const programs = join(root, 'test/fixtures/programs');

// Each folder has a program as it was written against that version, and what it printed there. ts-node checks its types too.
it.each(readdirSync(programs))('runs a program of version %s as that version did', async (version) => {
  const tsNode = [join(root, 'node_modules/ts-node/dist/bin.js'), '--project', 'tsconfig.json'];
  const ran = await node([...tsNode, join(programs, version, 'main.ts')]);
  expect(ran).toMatchObject({
    code: 0,
    stderr: '',
    stdout: readFileSync(join(programs, version, 'output.txt'), 'utf8'),
  });
});
