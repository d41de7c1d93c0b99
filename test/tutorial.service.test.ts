import { readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { pipeweave } from './cli/command';
import { project, root } from './support/project';
import { startRedis } from './support/redis';
import { startServerProcess } from './support/server-process';

const blockOf = (page, language) =>
  readFileSync(join(root, page), 'utf8').split(`\`\`\`${language}\n`)[1].split('```')[0];

it("runs the manual's whole application as it says, under the README's tsconfig", async () => {
  const redis = await startRedis();
  onTestFinished(redis.close);
  const cwd = project({
    'src/main.ts': blockOf('docs/tutorial.md', 'ts'),
    'tsconfig.json': blockOf('README.md', 'json'),
  });
  for (const name of ['zod', '@types', 'ts-node'])
    symlinkSync(join(root, 'node_modules', name), join(cwd, 'node_modules', name));
  expect(await pipeweave(['check', 'src/main.ts', '--http'], cwd)).toMatchObject({ code: 0, stderr: '' });

  const env = { ...process.env, PORT: '0', REDIS_URL: redis.url };
  const args = [join(root, 'node_modules/ts-node/dist/bin.js'), 'src/main.ts'];
  const isReady = (output) => output.includes('Listening');
  const desk = await startServerProcess(process.execPath, args, { cwd, env, stopSignal: 'SIGTERM', isReady });
  onTestFinished(desk.stop);
  const url = `http://127.0.0.1:${/port (\d+)/.exec(desk.output())![1]}/loans`;
  const lend = async (days, authorization = `Basic ${btoa('ana:secret')}`) => {
    const headers = { authorization, 'content-type': 'application/json' };
    return (await fetch(url, { method: 'POST', headers, body: JSON.stringify({ tool: 'drill', days }) })).status;
  };
  expect([await lend(0), await lend(0), await lend(99), await lend(0, '')]).toEqual([200, 409, 400, 401]);
  await expect.poll(desk.output, { timeout: 20_000 }).toContain('Please bring the drill back.');
});
