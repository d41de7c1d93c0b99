import { expect, it } from 'vitest';
import { project } from '../support/project';
import { pipeweave } from './command';

const MAIN = `
const { bootstrap } = require('pipeweave');
const { createServer, Endpoint, requestDumper } = require('pipeweave/http');
class Orders { constructor() { console.log('constructed'); } get() {} }
Endpoint('/orders/:id', { context: '/shop' })(Orders);
bootstrap({ modules: [{ Orders }] }).then(async (app) => {
  await createServer({ port: 0, valves: [requestDumper({ patterns: ['/shop/*'] })] }, app).start();
  console.log('started');
});`;
const inspect = (source, ...args) => pipeweave(['inspect', 'main.js', ...args], project({ 'main.js': source }));

it('shows the containers and valves, starting nothing', async () => {
  expect(await inspect(MAIN, '--http')).toEqual({
    code: 0,
    stderr: '',
    stdout: 'server\n  valve requestDumper\n  host localhost\n    context /shop\n      endpoint /orders/:id Orders\n',
  });
});

it('shows only what a URL passes', async () => {
  const { stdout } = await inspect(MAIN, '--url', '/other', '--format', 'json');
  expect(JSON.parse(stdout)).toMatchObject([{ valves: [], children: [{ name: 'localhost', children: [] }] }]);
});

it('says so when the file makes no server', async () => {
  expect(await inspect('', '--http')).toMatchObject({ code: 2, stderr: expect.stringContaining('createServer()') });
});
