// Serves one contender on a free loopback port, and tells the parent which.
import { createServer } from 'node:http';
import { load } from '../subject.cjs';

const ten = (make) => Array.from({ length: 10 }, make);
const reply = () => ({ hello: 'world' });
let steps = 0;

async function pipeweave(count) {
  const http = load('./http');
  const endpoints = Object.fromEntries(Array.from({ length: count }, (_, index) => [`/item${index}`, reply]));
  const server = http.createServer({ port: 0, contexts: [{ valves: ten(() => () => void steps++), endpoints }] });
  await server.start();
  return server.port;
}

const listen = (server) =>
  new Promise((resolve) => server.listen(0, '127.0.0.1', () => resolve(server.address().port)));

const contenders = {
  pipeweave: () => pipeweave(10),
  'pipeweave, 1,000 endpoints': () => pipeweave(1000),
  'node:http'() {
    const hooks = ten(() => () => void steps++);
    return listen(
      createServer((_request, response) => {
        for (const hook of hooks) hook();
        response.setHeader('content-type', 'application/json; charset=utf-8').end(JSON.stringify(reply()));
      }),
    );
  },
  async Fastify() {
    const app = (await import('fastify')).default();
    ten(() => app.addHook('onRequest', (_request, _reply, done) => (steps++, done())));
    await app.get('/item9', reply).listen({ port: 0, host: '127.0.0.1' });
    return app.server.address().port;
  },
  async Hono() {
    const app = new (await import('hono')).Hono();
    ten(() => app.use((_context, next) => (steps++, next())));
    app.get('/item9', (context) => context.json(reply()));
    return listen((await import('@hono/node-server')).createAdaptorServer(app));
  },
  async Koa() {
    const app = new (await import('koa')).default();
    ten(() => app.use((_context, next) => (steps++, next())));
    return listen(createServer(app.use((context) => void (context.body = reply())).callback()));
  },
  async Express() {
    const app = (await import('express')).default();
    ten(() => app.use((_request, _response, next) => (steps++, next())));
    return listen(createServer(app.get('/item9', (_request, response) => response.json(reply()))));
  },
};

process.on('disconnect', () => process.exit());
process.on('message', (question) => {
  if (question === 'heap') globalThis.gc();
  const { user, system } = process.cpuUsage();
  process.send(question === 'heap' ? process.memoryUsage().heapUsed : { steps, microseconds: user + system });
});
process.send(await contenders[process.argv[2]]());
