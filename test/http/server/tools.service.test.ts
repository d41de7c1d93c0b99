import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { get } from 'node:https';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { accessLog } from 'pipeweave/http';
import { afterAll, expect, it } from 'vitest';
import { certificate } from '../../support/certificates';
import { raw, serve } from '../serve';

const directory = mkdtempSync(join(tmpdir(), 'http-tools-'));
afterAll(() => rmSync(directory, { recursive: true }));
const run = (command: string, words: string) =>
  execFileSync(command, words.split(' '), { cwd: directory, stdio: 'pipe' });
const read = (name: string) => readFileSync(join(directory, name), 'utf8');
const contexts = [{ endpoints: { '/': ({ secure }) => ({ secure }) } }];

it('serves HTTPS beside HTTP', async () => {
  const { key, cert } = certificate(directory, 'server', '/CN=test');
  const { server, url } = await serve({
    contexts,
    connectors: [{ port: 0, tls: { key, cert } }],
  });
  const [response] = await once(get(`https://127.0.0.1:${server.ports[1]}`, { ca: cert }), 'response');
  expect([await text(response), await (await fetch(url)).text()]).toEqual(['{"secure":true}', '{"secure":false}']);
});

it('writes a combined log that goaccess reads whole', async () => {
  const { server } = await serve({
    contexts,
    valves: [accessLog({ directory, pattern: 'combined', rotatable: false })],
  });
  for (const url of ['/', '/a?b="c"', '/%zz']) await server.inject({ url, headers: { 'user-agent': 'a "b" \\' } });
  await raw(server.port, 'nonsense\r\n\r\n');
  await server.stop();
  run('goaccess', 'access_log --log-format=COMBINED -o report.json');
  expect(JSON.parse(read('report.json')).general).toMatchObject({ valid_requests: 4, failed_requests: 0 });
});
