import { mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { accessLog, remoteAddress } from 'pipeweave/http';
import { expect, it, onTestFinished, vi } from 'vitest';
import { deferred } from '../../support/app';
import { emptyDirectory, site } from '../../support/site';

async function logged(options, context = {}) {
  const directory = emptyDirectory();
  const served = await site(
    { endpoints: { '/': () => 'größe' }, ...context },
    { valves: [accessLog({ directory, ...options })] },
  );
  const lines = async () => {
    await served.server.stop();
    return readdirSync(directory).flatMap((file) => readFileSync(join(directory, file), 'utf8').trimEnd().split('\n'));
  };
  return { ...served, directory, lines };
}

it('writes the combined format, with what the client sent escaped', async () => {
  const { text, lines } = await logged({ pattern: 'combined' });
  await text('/a?b=1', { 'user-agent': 'x" \\ \ty' });
  const [line] = await lines();
  expect(line.replace(/\[\d\d\/\w{3}\/\d{4}(:\d\d){3} [+-]\d{4}\]/, 'T')).toBe(
    String.raw`127.0.0.1 - - T "GET /a?b=1 HTTP/1.1" 200 7 "-" "x\" \\ \u0009y"`,
  );
});

it('knows every code, and refuses an unknown one', async () => {
  const pattern = '%a %A %B %H %m %q %U %v %S %% %{a}c %{content-type}o|%D %T %p';
  const { text, lines } = await logged({ pattern });
  await text('/a?b', { cookie: 'a=1' });
  expect((await lines())[0]).toMatch(
    /^127.0.0.1 127.0.0.1 7 HTTP\/1.1 GET \?b \/a localhost - % 1 text\/plain.*\|\d+ \d+ \d+$/,
  );
  expect(() => accessLog({ pattern: '%z' })).toThrow('%z');
});

it('has a line for refused and aborted requests too', async () => {
  const [reached, closed] = [deferred(), deferred()];
  const hang = ({ response }) => (reached.resolve(), response.once('close', closed.resolve), closed.promise);
  const valves = [remoteAddress({ allow: [], patterns: ['/private'] })];
  const { send, text, lines } = await logged({ pattern: '%U %s %X' }, { valves, endpoints: { '/hang': hang } });
  await text('/private');
  await text('/a%2Fb');
  const controller = new AbortController();
  const pending = send('/hang', {}, { signal: controller.signal }).catch(() => {});
  await reached.promise;
  controller.abort();
  await Promise.all([pending, closed.promise]);
  expect(await lines()).toEqual(
    [/^\/private 403/, /^\/a%2Fb 400/, /^\/hang \d+ X$/].map((line) => expect.stringMatching(line)),
  );
});

it('starts a file each day, and obeys its condition', async () => {
  vi.useFakeTimers({ toFake: ['Date'], now: new Date(2030, 0, 31, 23) });
  onTestFinished(() => void vi.useRealTimers());
  const { text, lines, directory } = await logged({
    pattern: '%U',
    suffix: '.txt',
    condition: ({ path }) => path !== '/skip',
  });
  await text('/first');
  await expect.poll(() => readdirSync(directory), { timeout: 10_000 }).toHaveLength(1);
  vi.setSystemTime(new Date(2030, 1, 1, 1));
  await text('/skip');
  await text('/second');
  expect(await lines()).toEqual(['/first', '/second']);
  expect(readdirSync(directory)).toEqual(['access_log.2030-01-31.txt', 'access_log.2030-02-01.txt']);
});

it('goes on serving when the log cannot be written, and says so once', async () => {
  const { text, server, logger, directory } = await logged({ rotatable: false });
  mkdirSync(join(directory, 'access_log'));
  expect([await text('/'), await text('/'), await text('/')]).toEqual(['größe', 'größe', 'größe']);
  await server.stop();
  expect(logger.entries.filter(({ level }) => level === 'error')).toHaveLength(1);
});
