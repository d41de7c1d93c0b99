import { mkdirSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { blocksOf, filesAfter, guide } from './support/manual';
import { node, root, writeFiles } from './support/project';
import { startServerProcess } from './support/server-process';
import { scratchFolder } from './toolchains/scratch';

const COMMANDS = {
  'ts-node': join(root, 'node_modules/ts-node/dist/bin.js'),
  vitest: join(root, 'node_modules/vitest/vitest.mjs'),
  pipeweave: join(root, 'dist/cli/main.js'),
};
// The examples' types are checked by docs.test.ts.
const env = { TS_NODE_TRANSPILE_ONLY: 'true', NO_COLOR: '1', FORCE_COLOR: undefined };

function readersProject(files: Record<string, string>) {
  const tsconfig = blocksOf('README.md').find(({ language }) => language === 'json')!.text;
  // Not project(), since Vite cannot run in a folder that has # in its name.
  const folder = scratchFolder();
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  writeFiles(folder, { 'package.json': '{}', 'tsconfig.json': tsconfig, ...files });
  mkdirSync(join(folder, 'node_modules'));
  symlinkSync(root, join(folder, 'node_modules/pipeweave'));
  for (const name of ['@types', 'fastify', 'ts-node', 'typescript', 'vitest', 'zod']) {
    symlinkSync(join(root, 'node_modules', name), join(folder, 'node_modules', name));
  }
  return folder;
}

it.each(guide)('prints what %s says', async (page) => {
  const previous = guide[guide.indexOf(page) - 1];
  const folder = readersProject(previous ? filesAfter(previous) : {});
  const blocks = blocksOf(page);
  expect(blocks.map(({ language }) => language)).toContain('console');
  for (const { language, file, text } of blocks) {
    if (file) writeFiles(folder, { [file]: text });
    if (language !== 'console') continue;
    const [line, ...output] = text.split('\n');
    const [command, ...args] = line.replace('$ npx ', '').split(' ');
    const { code, stdout, stderr } = await node([COMMANDS[command], ...args], folder, env);
    expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
    // Vitest's report has times in it, so the guide quotes only a line.
    if (command === 'vitest') expect(stdout).toContain(output.join('\n'));
    else expect(stdout).toBe(output.join('\n'));
  }
});

it("serves orders from the last chapter's server", async () => {
  const shop = await startServerProcess(process.execPath, [COMMANDS['ts-node'], 'src/server.ts'], {
    cwd: readersProject(filesAfter(guide.at(-1)!)),
    env: { ...process.env, ...env, PORT: '0' },
    stopSignal: 'SIGTERM',
    isReady: (output) => output.includes('listening at http://127'),
  });
  onTestFinished(shop.stop);
  const url = `${/http:\/\/127[\d.:]+/.exec(shop.output())![0]}/orders`;
  const place = async (quantity) => {
    const body = JSON.stringify({ customer: 'ada', quantity });
    return (await fetch(url, { method: 'POST', headers: { 'content-type': 'application/json' }, body })).status;
  };
  expect([await place(2), await place(0), await place(50), await place(6)]).toEqual([200, 400, 409, 500]);
  await shop.stop();
  await expect.poll(shop.output).toMatch(/p99.*ReserveStock/s);
});
