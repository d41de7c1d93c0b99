import { once } from 'node:events';
import { join } from 'node:path';
import cors from 'cors';
import express from 'express';
import Fastify from 'fastify';
import helmet from 'helmet';
import { fromMiddleware, toMiddleware } from 'pipeweave/http';
import serveStatic from 'serve-static';
import { expect, it, onTestFinished } from 'vitest';
import { serve } from '../serve';

const contexts = [{ path: '/shop', endpoints: { '/echo': (exchange) => exchange.json() } }];
const post = async (url) =>
  (await fetch(url, { method: 'POST', body: '{"a":1}', headers: { 'content-type': 'application/json' } })).json();

async function listen(app) {
  const server = app.listen(0, '127.0.0.1');
  onTestFinished(() => server.close().closeAllConnections());
  await once(server, 'listening');
  return `http://127.0.0.1:${server.address().port}`;
}

it('mounts in Express, behind its body parser', async () => {
  const { server } = await serve({ contexts });
  const url = await listen(express().use(express.json()).use('/v2', server.listener));
  expect(await post(`${url}/v2/shop/echo`)).toEqual({ a: 1 });
  expect((await fetch(`${url}/v2/shop`, { redirect: 'manual' })).headers.get('location')).toBe('/v2/shop/');
});

it('mounts in Fastify', async () => {
  const { server } = await serve({ contexts });
  const fastify = Fastify({ forceCloseConnections: true });
  onTestFinished(() => fastify.close());
  fastify.all('/shop/*', { onRequest: (request, reply) => server.listener(request.raw, reply.hijack().raw) }, () => {});
  expect(await post(`${await fastify.listen({ port: 0, host: '127.0.0.1' })}/shop/echo`)).toEqual({ a: 1 });
});

it('runs valves as Express middleware', async () => {
  const middleware = await toMiddleware([
    { patterns: ['/no'], handle: () => false },
    async (exchange) => void (await exchange.json()),
  ]);
  onTestFinished(() => middleware.stop());
  const url = await listen(
    express().use(
      middleware,
      express.json(),
      (request, response) => void setTimeout(() => response.json(request.body)),
    ),
  );
  expect(await post(url)).toEqual({ a: 1 });
  expect((await fetch(`${url}/no`)).status).toBe(403);
});

it('runs helmet, cors and serve-static as valves', async () => {
  const valves = [helmet(), cors(), serveStatic(join(import.meta.dirname, '../../fixtures'))].map((one) =>
    fromMiddleware(one),
  );
  const { url } = await serve({ contexts: [{ path: '/files', valves, endpoints: { '/': () => 'next' } }] });
  const file = await fetch(`${url}/files/site.json`);
  expect(await file.json()).toHaveProperty('contexts');
  expect([file.headers.get('x-frame-options'), file.headers.get('access-control-allow-origin')]).toEqual([
    'SAMEORIGIN',
    '*',
  ]);
  expect(await (await fetch(`${url}/files/missing`)).text()).toBe('next');
  expect((await fetch(`${url}/files/x`, { method: 'OPTIONS' })).status).toBe(204);
});
