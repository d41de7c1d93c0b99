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

const check = (source) => pipeweave(['check', 'main.js', '--http'], project({ 'main.js': source }));

it.each([
  ['a class', 'Config'],
  ['an asynchronous factory', 'provide(Config, { useFactory: async () => new Config() })'],
])('checks a server whose port and secret come from %s, and makes nothing else', async (_what, provider) => {
  const source = (secret) => `
const { bootstrap, provide } = require('pipeweave');
const { createServer } = require('pipeweave/http');
const { jwtAuth } = require('pipeweave/security');
class Config { port = 8080; secret = '${secret}'; onStart() { console.log('started'); } }
class Database { constructor() { console.log('connected'); } }
const given = ${provider};
bootstrap({ components: given === Config ? [Config, Database] : [Database], providers: given === Config ? [] : [given] }).then((app) => {
  const { port, secret } = app.get(Config);
  return createServer({ port, contexts: [{ valves: [jwtAuth({ secret })] }] }, app).start();
});`;
  expect(await check(source('s'.repeat(32)))).toEqual({
    code: 0,
    stdout: 'No wiring problems in 1 server.\n',
    stderr: '',
  });
  expect(await check(source('short'))).toMatchObject({ code: 2, stderr: expect.stringContaining('at least 32 bytes') });
});

const ARTICLES = `
const { createServer } = require('pipeweave/http');
const { formAuth, memoryRealm, RolesAllowed } = require('pipeweave/security');
class Article { get() {} put() {} delete() {} }
RolesAllowed('admin')(Article.prototype, 'delete', Object.getOwnPropertyDescriptor(Article.prototype, 'delete'));
createServer({ realm: memoryRealm({ users: [] }), contexts: [{
  valves: [formAuth({ loginPage: '/login' })],
  constraints: [
    { patterns: ['/*'], roles: ['**'] },
    { patterns: ['/articles/:slug'], methods: ['GET'] },
    { patterns: ['/articles/:slug'], methods: ['DELETE'], roles: ['editor', 'owner'], transport: 'confidential' },
  ],
  endpoints: { '/articles/:slug': Article, '/articles/feed': { get() {} }, '/login': { get() {} }, '/': () => {} },
}] }).start();`;

it('prints who may call each method of each endpoint', async () => {
  expect((await inspect(ARTICLES, '--http')).stdout.split('\n').slice(5)).toEqual([
    '      endpoint /articles/:slug Article',
    '        allow GET, HEAD: anybody (/articles/:slug)',
    '        allow PUT: nobody (/articles/:slug)',
    '        allow DELETE: role editor or role owner, and also role admin, over HTTPS (/articles/:slug)',
    '      endpoint /articles/feed',
    '        allow GET, HEAD: anybody (/articles/:slug)',
    '      endpoint /login',
    '        allow GET, HEAD: anybody (/login)',
    '      endpoint /',
    '        allow all methods: any signed-in user (/*)',
    '',
  ]);
});

it('warns of constraints that surprise, and still passes', async () => {
  const { code, stdout } = await check(ARTICLES);
  expect([code, ...stdout.split('\n')]).toEqual([
    0,
    expect.stringMatching(/^Warning: .*Nobody can call PUT of the endpoint '\/articles\/:slug'/),
    expect.stringMatching(/^Warning: .*also matches the endpoint '\/articles\/feed'/),
    'No wiring problems in 1 server, but 2 warnings.',
    '',
  ]);
});
