import { describe, expect, it } from 'vitest';
import { node, project } from '../support/project';

const job = (name) => `require('pipeweave').Component()(class { onStart() { console.log('${name}'); } });`;
const main = (folder = '.') => `require('pipeweave').bootstrap({ scan: ['${folder}'] });`;

/** A project that was compiled from `source` to `output` before the source of `old.js` was deleted. */
const built = (source, output) => ({
  'tsconfig.json': '{}',
  [`${source}/main.ts`]: '',
  [`${source}/jobs/kept.ts`]: '',
  [`${output}/main.js`]: main(),
  [`${output}/jobs/kept.js`]: job('kept'),
  [`${output}/jobs/old.js`]: job('old'),
});
const run = (files, entry = 'dist/main.js') => node([entry], project(files));

describe('a compiled file whose source is gone', () => {
  it.each([
    ['src', 'dist'],
    ['src', 'dist/src'],
    ['lib', 'build/cjs'],
    ['.', 'out'],
  ])('runs, and is named, where %s is compiled to %s', async (source, output) => {
    const { stdout, stderr } = await run(built(source, output), `${output}/main.js`);
    expect(stdout).toBe('kept\nold\n');
    expect(stderr).toMatch(/The scan runs .*old\.js, but .* has no source for it/);
    expect(stderr).not.toContain('kept.js');
  });

  it('is named when a launcher outside the build scans it', async () => {
    const files = { ...built('src', 'dist'), 'start.js': main('./dist/jobs') };
    expect((await run(files, 'start.js')).stderr).toMatch(/old\.js, but .* has no source/);
  });

  it('is named beside the failure that it causes', async () => {
    const { code, stderr } = await run({ ...built('src', 'dist'), 'dist/jobs/old.js': `require('./gone');` });
    expect(code).toBe(1);
    expect(stderr).toMatch(/old\.js, but .* has no source/);
  });

  it.each([
    ['it declares nothing', { 'dist/jobs/old.js': 'exports.limit = 3;' }],
    ['its source is JavaScript', { 'src/jobs/old.js': '' }],
    ['another folder only has a main.ts too', { 'src/jobs/old.ts': '', 'scripts/main.ts': '' }],
  ])('is not reported if %s', async (_name, files) => {
    expect(await run({ ...built('src', 'dist'), ...files })).toMatchObject({ code: 0, stderr: '' });
  });

  it('is not reported in a deployment that has no sources', async () => {
    const files = { 'tsconfig.json': '{}', 'dist/main.js': main(), 'dist/job.js': job('job') };
    expect(await run(files)).toEqual({ code: 0, stdout: 'job\n', stderr: '' });
  });
});
