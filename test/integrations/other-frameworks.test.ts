// Runs the examples of docs/frameworks/other-frameworks.md as they stand on the page.
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import express from 'express';
import Fastify from 'fastify';
import { Hono } from 'hono';
import * as pipeweave from 'pipeweave';
import * as security from 'pipeweave/security';
import ts from 'typescript';
import { expect, it, onTestFinished, vi } from 'vitest';
import { z } from 'zod';

const { bootstrap, Component, createKey, currentRun, Parse, Pipeline, reject, Service } = pipeweave;

const page = readFileSync(new URL('../../docs/frameworks/other-frameworks.md', import.meta.url), 'utf8');
const [shared, ...joins] = [...page.matchAll(/^```ts\n([^]*?)^```/gm)].map(([, source]) => source);

function load(source: string, scope = {}) {
  const compilerOptions = {
    module: ts.ModuleKind.CommonJS,
    target: ts.ScriptTarget.ES2022,
    experimentalDecorators: true,
  };
  const names = { exports: {} as Record<string, Function>, require: () => ({ ...pipeweave, ...security }), ...scope };
  new Function(...Object.keys(names), ts.transpile(source, compilerOptions))(...Object.values(names));
  return names.exports;
}

const recipe = load(shared);
const [forExpress, forFastify, forHono] = joins.map((source) => load(source, recipe));

/** Each serves `route` at POST /, and gives what sends it a request. */
const servers = {
  async express(app, route) {
    const handler = async (request, response) => response.json(await route(request.body));
    const server = express().use(express.json()).post('/', forExpress.served(app, handler)).use(forExpress.rejections);
    const listening = server.set('env', 'test').listen(0, '127.0.0.1');
    onTestFinished(() => listening.close().closeAllConnections());
    await once(listening, 'listening');
    return (init) => fetch(`http://127.0.0.1:${listening.address().port}`, init);
  },
  fastify: (app, route) => fastify(app, (request) => route(request.body)),
  'fastify, with a route that sends later': (app, route) =>
    fastify(app, (request, reply) => {
      const send = (result) => void reply.send(result);
      route(request.body).then(send, send);
    }),
  async hono(app, route) {
    const server = new Hono();
    forHono.join(app, server, (_error, context) => context.text('Failed', 500));
    server.post('/', async (context) => context.json(await route(await context.req.json())));
    return (init) => server.request('/', init);
  },
};

async function fastify(app, handler) {
  const server = Fastify({ forceCloseConnections: true });
  onTestFinished(() => server.close());
  forFastify.join(app, server);
  const url = await server.post('/', handler).listen({ port: 0, host: '127.0.0.1' });
  return (init) => fetch(url, init);
}

it.each(Object.keys(servers))('makes a request the outermost run, and maps rejections, on %s', async (name) => {
  const TENANT = createKey<string>('tenant', { inherited: true });
  const disposed: string[][] = [];
  @Component({ scope: 'request' })
  class Calls {
    readonly list: string[] = [];
    dispose() {
      disposed.push(this.list);
    }
  }
  @Service()
  class Orders {
    @Parse(z.object({ item: z.string() }))
    async place({ item }) {
      if (item === 'broken') throw new Error('Broken.');
      return { item };
    }
  }
  @Pipeline({ service: Orders, method: 'place', scope: 'request' })
  class Note {
    constructor(readonly calls: Calls) {}
    handle({ args: [{ item }] }, run) {
      this.calls.list.push(run.get(TENANT));
      if (item === 'secret') return reject('Not for clients.');
    }
  }
  await using app = await bootstrap({ ambient: true, components: [recipe.Serve as never, Calls, Orders, Note] });
  const send = await servers[name](app, async (body) => {
    currentRun()!.set(TENANT, body.item);
    await app.get(Orders).place(body);
    await new Promise(setImmediate);
    return app.get(Orders).place(body);
  });
  const post = async (item) => {
    const headers = { 'content-type': 'application/json' };
    const response = await send({ method: 'POST', headers, body: JSON.stringify({ item }) });
    return [response.status, response.status === 500 ? undefined : await response.json()];
  };

  expect(await Promise.all([post('a'), post('b')])).toEqual([
    [200, { item: 'a' }],
    [200, { item: 'b' }],
  ]);
  await vi.waitFor(() => expect(disposed.map(String).sort()).toEqual(['a,a', 'b,b']), 30_000);
  expect(await post('secret')).toEqual([403, { message: 'Forbidden' }]);
  expect(await post(7)).toMatchObject([400, { fields: [{ path: 'item' }] }]);
  expect(await post('broken')).toEqual([500, undefined]);
});

it("gives Fastify's request id and user to a route that sends later, and refuses a stranger", async () => {
  @Service()
  class Loans {
    @security.RolesAllowed('librarian')
    lend() {
      return `${currentRun()!.get(recipe.REQUEST_ID as never)} by ${security.currentPrincipal()!.name}`;
    }
  }
  await using app = await bootstrap({ ambient: true, components: [recipe.Serve as never, Loans] });
  const server = Fastify({ genReqId: () => 'req-7' });
  onTestFinished(() => server.close());
  forFastify.join(app, server, ({ headers }) => headers.user && { name: headers.user, roles: ['librarian'] });
  server.get('/', (_request, reply) => {
    const send = (result) => void reply.send(result);
    new Promise(setImmediate).then(() => app.get(Loans).lend()).then(send, send);
  });

  expect((await server.inject({ url: '/', headers: { user: 'ana' } })).body).toBe('req-7 by ana');
  expect((await server.inject({ url: '/' })).statusCode).toBe(403);
});
