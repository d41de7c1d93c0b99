import { reject, validate } from 'pipeweave';
import { errorReport, HttpError, requestDumper, responseHeaders } from 'pipeweave/http';
import { expect, it } from 'vitest';
import { z } from 'zod';
import { quietLogger } from '../../support/app';
import { site } from '../../support/site';

const json = { accept: 'application/json' };
const endpoints = {
  '/missing': () => Promise.reject(new HttpError(404, 'No <b>such</b> order')),
  '/bug': (exchange) => (exchange.setHeader('ETag', '"1"'), JSON.parse('top secret')),
};

it('reports as escaped HTML, or as JSON when that is preferred', async () => {
  const { send, text } = await site({ endpoints });
  expect(await text('/missing')).toContain('No &#60;b&#62;such');
  const response = await send('/missing', { accept: 'text/html;q=0.5, application/json' });
  expect([response.status, await response.json()]).toEqual([404, { status: 404, message: 'No <b>such</b> order' }]);
});

it('logs an unexpected error and shows the client nothing of it, unless told to', async () => {
  const { send, logger } = await site({
    endpoints,
    valves: [responseHeaders({ headers: { 'X-Frame-Options': 'DENY' } })],
  });
  const response = await send('/bug', json);
  expect(await response.json()).toEqual({ status: 500, message: 'Internal Server Error' });
  expect([response.headers.get('etag'), response.headers.get('x-frame-options')]).toEqual([null, 'DENY']);
  expect(logger.entries[0].details.err).toBeInstanceOf(SyntaxError);
  expect(await (await site({ endpoints, valves: [errorReport({ showStack: true })] })).text('/bug')).toContain(
    'SyntaxError',
  );
});

it('serves custom pages, and the plain one when a page throws', async () => {
  const pages = { 404: ({ message }) => `<main>${message}</main>`, default: () => JSON.parse('') };
  const { text } = await site({ endpoints, valves: [errorReport({ pages })] });
  expect(await text('/missing')).toMatch(/^<main>No &#60;b/);
  expect(await text('/bug')).toContain('<h1>500</h1>');
});

it('answers a validation rejection with 400 and its fields, and any other with a bare 403', async () => {
  const check = validate(z.object({ page: z.string() }), ({ query }) => Object.fromEntries(query));
  const { send } = await site({ endpoints, valves: [check, () => reject('internal reason')] });
  expect(await (await send('/bug', json)).json()).toMatchObject({ status: 400, fields: [{ path: 'page' }] });
  expect(await (await send('/bug?page=1', json)).json()).toEqual({ status: 403, message: 'Forbidden' });
});

it('refuses a fixed header that would split the response', () => {
  expect(() => responseHeaders({ headers: { 'X-A': 'a\r\nSet-Cookie: b' } })).toThrow('headers that can be sent');
});

it('dumps requests and responses with secrets masked', async () => {
  const logger = quietLogger();
  const reply = (exchange) => (exchange.setHeader('Set-Cookie', 'id=hush'), 'ok');
  const { send } = await site({ endpoints: { '/': reply }, valves: [requestDumper({ logger, mask: ['X-Own'] })] });
  const headers = { authorization: 'hush', cookie: 'a=hush', 'x-own': 'hush', referer: '/a?token=hush' };
  await send('/?access_token=hush&page=2', headers);
  await expect.poll(() => logger.entries.length, { timeout: 10_000 }).toBe(2);
  expect(logger.entries.map(({ details }) => details)).toMatchObject([{ query: { page: '2' } }, { status: 200 }]);
  expect(JSON.stringify(logger.entries)).not.toContain('hush');
});
