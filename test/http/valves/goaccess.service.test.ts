import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { accessLog } from 'pipeweave/http';
import { expect, it } from 'vitest';
import { emptyDirectory, site } from '../../support/site';

it('writes a combined log that goaccess reads with no failed line', async () => {
  const directory = emptyDirectory();
  const valves = [accessLog({ directory, pattern: 'combined', rotatable: false })];
  const { text, server } = await site({ endpoints: { '/': () => 'ok', '/empty': () => {} } }, { valves });
  const targets = ['/', '/empty', '/a%2Fb', '/caf%C3%A9?q=%22'];
  for (const target of targets) await text(target, { 'user-agent': 'say "größe" \\', referer: 'http://localhost/' });
  await server.stop();
  const report = execFileSync('goaccess', [join(directory, 'access_log'), '--log-format=COMBINED', '-o', 'json']);
  expect(JSON.parse(String(report)).general).toMatchObject({ valid_requests: targets.length, failed_requests: 0 });
});
