import { join } from 'node:path';
import {
  Bean,
  Component,
  createChain,
  createToken,
  isValidationFailure,
  PipelineExecutor,
  provideConfig,
  reject,
  route,
  RouteTable,
  Service,
  Validate,
} from 'pipeweave';
import { createServer, Endpoint, HttpError } from 'pipeweave/http';
import { basicAuth, currentPrincipal, memoryRealm, RolesAllowed } from 'pipeweave/security';
import { describe, expect, it } from 'vitest';
import { z } from 'zod';
import { pipeweave } from './cli/command';
import { serve } from './http/serve';
import { ANA, basic, guarded } from './security/support';
import { problemsOf, start, thrownBy } from './support/app';
import { node, project } from './support/project';
import { tableOf } from './support/routes';

class Job {}
const messagesOf = async (options) => (await problemsOf(options)).map(({ message }) => message).join('\n');

describe('a slip in the wiring is told by its cause', () => {
  it('for a step with dependencies and no decorator, and a class among the providers', async () => {
    class Charge {
      constructor(readonly job: Job) {}
      handle() {}
    }
    const messages = await messagesOf({ components: [tableOf(route(Job, [Charge]))], providers: [Job] });
    expect(messages).toMatch(/class Job\. List it in components[^]*Charge has parameters, but no decorator/);
  });

  it('for a service with no decorator, and for settings that are not provided or are a schema', async () => {
    class Config {}
    class Loans {
      constructor(readonly job: Job) {}
    }
    @Component({ deps: [Config] })
    class Database {
      constructor(readonly config: Config) {}
    }
    expect(await messagesOf({ components: [Loans] })).toContain('Mark it @Service() or @Component().');
    expect(await messagesOf({ components: [Database] })).toMatch(/Database needs Config.*provideConfig\(\)/);
    expect(() => provideConfig(z.object({}) as never)).toThrow(/not a schema.*schema\.parse\(process\.env\)/);
  });

  it('for a dependency that is imported as a type', async () => {
    const Service = Reflect.decorate(
      [Component(), Reflect.metadata('design:paramtypes', [Function])] as never,
      class {
        constructor(readonly store) {}
      },
    );
    expect(await messagesOf({ components: [Service] })).toContain('"import type"');
  });

  it.each([
    [() => (RouteTable as any)(Job.prototype, 'table', {}), '@RouteTable() with its parentheses'],
    [() => (Bean as any)(Job.prototype, 'make', {}), 'Write @Bean(token)'],
    [() => (Bean(createToken('a')) as any)(Job), 'which the class Job is not'],
    [() => createServer({ host: 'a' } as never), 'Its options are: port, address'],
  ])('for mistake %#', (mistake, message) => expect(mistake).toThrow(message));

  it('for a verdict that is thrown', () => {
    const outcome = createChain()
      .addLast('check', () => {
        throw reject('no');
      })
      .runSync({});
    expect(outcome).toMatchObject({
      error: { code: 'PW_BAD_VERDICT', message: expect.stringContaining('return reject(...)') },
    });
  });

  it('for bad arguments, whose fields are named', async () => {
    @Service()
    class Loans {
      @Validate(z.object({ days: z.number() }))
      lend(_loan: unknown) {}
    }
    const loans = (await start({ components: [Loans] })).get(Loans);
    const error = thrownBy(() => loans.lend({}));
    expect([error.message, isValidationFailure(error.reason), isValidationFailure('no')]).toEqual([
      expect.stringContaining(': days: '),
      true,
      false,
    ]);
  });
});

describe('a scan', () => {
  const printed = async (files) => {
    const test = `require('pipeweave').bootstrap({ scan: ['./src'] }).catch((error) => console.log(error.problems.length, require('node:util').inspect(error).split('[cause]')[0]));`;
    return (await node([join(project({ 'test.js': test, ...files }), 'test.js')])).stdout;
  };

  it('does not start the real application from its entry file', async () => {
    const output = await printed({
      'src/main.js': `require('pipeweave').bootstrap({}).then(() => console.log('started'), () => {});`,
    });
    expect(output).toMatch(/^1 .*[^]*main\.js, which calls bootstrap\(\) itself\. Add that file to exclude/);
  });

  it('reports a broken file once, however many import it', async () => {
    const output = await printed({
      'shared.js': 'throw new Error("boom")',
      'src/a.js': `require('../shared')`,
      'src/b.js': `require('../shared')`,
    });
    expect([output[0], output.split('imported: boom').length - 1, /a\.js:1\n.*b\.js:1/.test(output)]).toEqual([
      '1',
      1,
      true,
    ]);
  });
});

describe('an endpoint is not left open', () => {
  const constraints = [{ patterns: ['/*'], roles: ['admin'] }];

  it('by a context that was forgotten', async () => {
    @Endpoint('/loans')
    class Loans {
      get() {}
    }
    const app = await start({ modules: [{ Loans }] });
    expect(() => createServer({ contexts: [{ path: '/api', constraints }] }, app)).toThrow(
      "Give it { context: '/api' }",
    );
    expect(
      createServer({ contexts: [{ path: '/api', constraints }, { path: '' }] }, app).describe('/loans').children[0]
        .children,
    ).toHaveLength(1);
  });

  it("by a constraint that repeats the context's path", async () => {
    const context = { path: '/api', valves: [basicAuth()], constraints: [{ ...constraints[0], patterns: ['/api/*'] }] };
    await expect(guarded(context)).rejects.toThrow("so write '/*'");
    expect(await (await guarded({ ...context, endpoints: { '/api/docs': () => '' } })).answer('/api/api/docs')).toBe(
      401,
    );
  });

  it('and check --http says so without starting', async () => {
    const check = (valves) => {
      const main = `const { jwtAuth } = require('pipeweave/security');
        require('pipeweave/http').createServer({ contexts: [{ valves: ${valves}, constraints: ${JSON.stringify(constraints)} }] }).start();`;
      return pipeweave(['check', 'main.js', '--http'], project({ 'main.js': main }));
    };
    expect(await check('[]')).toMatchObject({ code: 1, stdout: expect.stringContaining('no authenticator') });
    expect(await check('7')).toMatchObject({ code: 1, stdout: expect.stringContaining('must be an array') });
    expect(await check(`[jwtAuth({ secret: 'x'.repeat(32) })]`)).toEqual({
      code: 0,
      stderr: '',
      stdout: 'No wiring problems in 1 server.\n',
    });
  });
});

describe('an endpoint that returns', () => {
  it('an outcome answers as the run ended', async () => {
    class Ask {
      constructor(readonly step) {}
    }
    const executor = (await start({ components: [tableOf(route(Ask, [{ around: ({ step }) => step() }]))] })).get(
      PipelineExecutor,
    );
    const steps = {
      '/value': () => ({ a: 1 }),
      '/none': () => {},
      '/no': () => reject(new HttpError(409)),
      '/broken': () => JSON.parse(''),
    };
    const { server, logger, text } = await serve({
      contexts: [{ endpoints: { '/': ({ path }) => executor.run(new Ask(steps[path])) } }],
    });
    const statuses = await Promise.all(Object.keys(steps).map(async (path) => (await server.inject(path)).status));
    expect([statuses, logger.entries.length, await text('/value')]).toEqual([[200, 204, 409, 500], 1, '{"a":1}']);
  });

  it('a Response sends it, and a Map is an error', async () => {
    const headers: [string, string][] = [
      ['set-cookie', 'a=1'],
      ['set-cookie', 'b=2'],
    ];
    const endpoints = {
      '/made': () => Response.json({ id: 7 }, { status: 201, headers }),
      '/away': () => Response.redirect('https://shop.test/', 303),
      '/map': () => new Map(),
    };
    const { server, status } = await serve({ contexts: [{ endpoints }] });
    expect(await server.inject('/made')).toMatchObject({
      status: 201,
      text: '{"id":7}',
      headers: { 'content-type': 'application/json', 'set-cookie': ['a=1', 'b=2'] },
    });
    expect([await status('/away'), await status('/map')]).toEqual([303, 500]);
  });
});

it('says to start a server before injecting, and to call a valve', async () => {
  await expect(createServer({}).inject('/')).rejects.toThrow('server.start()');
  const { status, logger } = await serve({ valves: [basicAuth as never] });
  expect([await status('/'), logger.entries[0].details.err.message]).toEqual([
    500,
    expect.stringContaining('Write basicAuth()'),
  ]);
});

// Last, since following requests cannot be switched off again.
it('says why there is no current user', async () => {
  expect(currentPrincipal).toThrow('needs @RolesAllowed on some method, or ambient: true');
  const context = {
    valves: [basicAuth()],
    constraints: [{ patterns: ['/*'], roles: ['**'] }],
    endpoints: { '/': () => currentPrincipal()!.name },
  };
  const { server } = await serve(
    { realm: memoryRealm({ users: [ANA] }), contexts: [context] },
    await start({ ambient: true }),
  );
  expect((await server.inject({ url: '/', headers: basic(ANA) })).text).toBe('ana');

  class Loans {
    @RolesAllowed('admin')
    purge() {}
  }
  const loans = (await start({ components: [Loans] })).get(Loans);
  expect(() => loans.purge()).toThrow('runAs()');
  expect(
    (await (await guarded({ constraints: [], endpoints: { '/': () => loans.purge() } })).send('/')).text,
  ).toContain('no constraint on this path');
});
