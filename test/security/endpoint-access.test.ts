import { createDecorator } from 'pipeweave';
import { createServer } from 'pipeweave/http';
import { basicAuth, RolesAllowed } from 'pipeweave/security';
import { describe, expect, it, onTestFinished } from 'vitest';
import { start } from '../support/app';
import { ANA, basic, BO, guarded } from './support';

const get = () => 'data';
const members = { patterns: ['/*'], roles: ['**'] };
const site = (constraints, endpoints, more = {}) => guarded({ valves: [basicAuth()], constraints, endpoints, ...more });

describe('start-up', () => {
  const slug = { '/a/:slug': { get } };
  it.each([
    ["'/a/feed', and opens GET, HEAD", [members, { patterns: ['/a/:id'] }], { ...slug, '/a/feed': { get } }],
    ["'/a/own/:part'", [members, { patterns: ['/a/:id/:part'] }], { '/a/:id/:part': get, '/a/own/:part': get }],
    [
      "'/a/feed'",
      [
        { ...members, roles: ['admin'] },
        { patterns: ['/a/:id'], roles: ['clerk'] },
      ],
      { ...slug, '/a/feed': get },
    ],
    ["'*.css' also matches the endpoint '/a/:slug'", [{ ...members, patterns: ['/'] }, { patterns: ['*.css'] }], slug],
    [
      'Nobody can call PUT, DELETE',
      [{ patterns: ['/a/*'], methods: ['GET'] }],
      { '/a/:slug': { get, put: get, delete: get } },
    ],
  ])('warns: %s', async (text, constraints, endpoints) => {
    const { logger, server } = await site(constraints, endpoints);
    await server.addValve(() => {});
    expect(logger.entries).toMatchObject([{ level: 'warn', message: expect.stringContaining(text) }]);
  });

  it('warns of an endpoint that needs a user where no authenticator looks', async () => {
    const { logger } = await site(
      [members],
      { '/api/*': get, '/report': get },
      { valves: [basicAuth({ patterns: ['/api/*'] })] },
    );
    expect(logger.entries).toMatchObject([{ message: expect.stringContaining("needs a user at '/report'") }]);
  });

  it('warns of a method that is open only because nothing covers it', async () => {
    const constraints = [members, { patterns: ['/a'], methods: ['GET'] }];
    const { logger } = await site(constraints, { '/a': { get, put: get } }, { denyUncoveredMethods: false });
    expect(logger.entries).toMatchObject([{ message: expect.stringContaining('Anybody can call PUT') }]);
  });

  it.each([
    ['has its own constraint', [members, { patterns: ['/a/:id'] }, { ...members, patterns: ['/a/feed'] }]],
    ['is only closed further', [members, { patterns: ['/a/:id'], roles: ['admin'] }]],
    ['would be open anyway', [{ patterns: ['/a/:id'] }]],
    ['is opened by a prefix', [members, { patterns: ['/a/*'] }]],
    ['is closed on purpose', [{ patterns: ['/*'], roles: [] }]],
  ])('says nothing of an endpoint that %s', async (_how, constraints) => {
    expect((await site(constraints, { ...slug, '/a/feed': { get } })).logger.entries).toEqual([]);
  });
});

it('says why a method that no constraint covers is refused', async () => {
  const { send } = await site([{ patterns: ['/a'], methods: ['GET'] }], { '/a': get });
  expect(await send('/a', {}, { method: 'PUT' })).toMatchObject({
    status: 403,
    text: expect.stringContaining('No constraint allows PUT'),
  });
});

it('describes each pattern under which an endpoint lies, or that of one URL', async () => {
  const constraints = [members, { patterns: ['/admin/*'], exceptMethods: ['POST'], roles: ['admin'] }];
  const { server } = await site(constraints, { '/': get });
  const accessAt = (url?) => server.describe(url).children[0].children[0].children[0].access;
  const admin = [
    { methods: ['POST'], constraint: '/admin/*', roles: [] },
    { methods: ['*'], constraint: '/admin/*', roles: ['admin'] },
  ];
  expect(accessAt()).toEqual([{ methods: ['*'], constraint: '/*', roles: ['**'] }, ...admin]);
  expect(accessAt('/admin/a')).toEqual(admin);
});

describe('@RolesAllowed', () => {
  class Payroll {
    #total = 'salaries';

    get() {
      return this.total();
    }

    @RolesAllowed('admin')
    total() {
      return this.#total;
    }
  }

  class Audit {
    @RolesAllowed('admin')
    handle() {}
  }

  it.each([
    ['an endpoint object', () => ({ endpoints: { '/': new Payroll() } })],
    ['one behind valves', () => ({ endpoints: { '/': { use: new Payroll(), valves: [] } } })],
    ['a valve object', () => ({ endpoints: { '/': () => 'salaries' }, valves: [basicAuth(), new Audit()] })],
    ["an endpoint's valve", () => ({ endpoints: { '/': { use: () => 'salaries', valves: [new Audit()] } } })],
    [
      'an object of another application',
      async () => ({ endpoints: { '/': (await start({ components: [Payroll] })).get(Payroll) } }),
    ],
  ])('is checked on %s, in two contexts and after a restart', async (_what, make) => {
    const context = { valves: [basicAuth()], constraints: [members], ...(await make()) };
    const { server, answer } = await guarded(
      {},
      {
        contexts: [
          { ...context, providers: [] },
          { ...context, path: '/b', providers: [] },
        ],
      },
    );
    const answers = () => Promise.all(['/', '/b/'].flatMap((url) => [ANA, BO].map((user) => answer(url, basic(user)))));
    expect(await answers()).toEqual(['salaries', 403, 'salaries', 403]);
    await server.stop();
    await server.start();
    await server.hosts[0].removeContext('');
    expect((await answers()).slice(2)).toEqual(['salaries', 403]);
  });
});

it("runs a user's own decorator on an endpoint object, or says what it lacks", async () => {
  class Meter {
    calls = 0;
  }
  const Counted = createDecorator('Counted', { deps: [Meter] }, (_options: void, meter) => ({
    handle: () => void meter.calls++,
  }));
  class Report {
    @Counted()
    get() {
      return 'report';
    }
  }
  const serverOf = (app?) => createServer({ contexts: [{ endpoints: { '/': new Report() } }] }, app);
  await expect(serverOf().start()).rejects.toThrow('Meter');
  const app = await start({ components: [Meter] });
  const server = serverOf(app);
  onTestFinished(() => server.stop());
  await server.start();
  expect([(await server.inject('/')).text, app.get(Meter).calls]).toEqual(['report', 1]);
});

it('warns of an endpoint object whose guard passes over all that it serves', async () => {
  @RolesAllowed('admin')
  class Payroll {
    get = () => 'salaries';
  }
  const { logger } = await site([members], { '/': new Payroll() });
  expect(logger.entries).toMatchObject([{ level: 'warn', message: expect.stringContaining('Payroll.get') }]);
});
