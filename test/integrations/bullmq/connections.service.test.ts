import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { Cluster, Redis } from 'ioredis';
import { forEach, reject, sleep } from 'pipeweave';
import { expect, it, onTestFinished } from 'vitest';
import { freePort } from '../../support/free-port';
import { startRedis } from '../../support/redis';
import { startServerProcess } from '../../support/server-process';
import { emptyDirectory } from '../../support/site';
import { Order, useRedis } from './support';

const { open, shared } = useRedis({ lockMs: 30_000 });
const host = '127.0.0.1';
const pass = () => {};

async function ownRedis(options: string[] = []) {
  const redis = await startRedis({ options });
  onTestFinished(redis.close);
  return redis;
}

/** Uses each of the queue's commands, and gives what was logged. */
async function exercise(options, idleMs = 0) {
  const { queue, work, step, log, logger } = open({ timeoutMs: 20_000, ...options });
  const steps = [
    forEach([1, 2], [step('a', pass, ['compensate'])]),
    sleep((order: Order) => order.data),
    () => reject('no'),
  ];
  await work(steps);
  await delay(idleMs);
  const id = await queue.submit(new Order(20), { idempotencyKey: 'k', priority: 1 });
  expect((await queue.waitFor(id)).outcome).toMatchObject({ reason: 'no' });
  expect(log).toEqual(['a', 'a', 'a.compensate', 'a.compensate']);
  const other = await queue.submit(new Order(3_600_000));
  expect([await queue.find(other), await queue.cancel(other), await queue.failed()]).toMatchObject([
    { id: other },
    true,
    [],
  ]);
  expect((await queue.waitFor(other)).outcome).toMatchObject({ error: { code: 'PW_CANCELLED' } });
  return logger.entries.map(({ details }) => details.err.message);
}

it.each([
  { db: 2, connectionName: 'shop', family: 4 },
  { lazyConnect: true, enableOfflineQueue: false, maxRetriesPerRequest: 3, autoResendUnfulfilledCommands: false },
  { enableAutoPipelining: true },
  { protocol: 2, enableReadyCheck: false, skipVersionCheck: true },
])('works with the options %o', async (options) => {
  expect(await exercise({ connection: { host, port: shared.redis.port, ...options } })).toEqual([]);
});

it('keeps time limits from the connections that wait for work', async () => {
  const connection = {
    host,
    port: shared.redis.port,
    commandTimeout: 1500,
    socketTimeout: 1500,
    blockingTimeout: 1500,
  };
  expect(await exercise({ connection }, 2000)).toEqual([]);
});

it("follows BullMQ's url option, and a client's options without touching the client", async () => {
  const client = new Redis(shared.redis.url, { lazyConnect: true });
  for (const connection of [{ url: shared.redis.url }, client]) expect(await exercise({ connection })).toEqual([]);
  expect(client.status).toBe('wait');
});

it('works for a user who may not call INFO, and refuses one who may not write or run scripts', async () => {
  const { client, port } = shared.redis;
  const userWithout = async (username, category) => {
    await client.acl('SETUSER', username, 'on', '>secret', '~*', '+@all', category);
    return { host, port, username, password: 'secret', enableReadyCheck: false };
  };
  expect(await exercise({ connection: await userWithout('app', '-@dangerous') })).toEqual([]);
  for (const category of ['-@scripting', '-@write']) {
    const { work } = open({ connection: await userWithout('reader', category) });
    await expect(work([pass])).rejects.toMatchObject({
      code: 'PW_QUEUE_UNAVAILABLE',
      message: expect.stringContaining('NOPERM'),
    });
  }
});

it('follows its address to the new primary, once the old one has been demoted', async () => {
  const [old, next] = [await ownRedis(), await ownRedis(['--repl-diskless-sync-delay', '0'])];
  let target = old.port;
  const name = createServer((near) => {
    const far = connect(target, host);
    near
      .on('error', pass)
      .on('close', () => far.destroy())
      .pipe(far);
    far
      .on('error', pass)
      .on('close', () => near.destroy())
      .pipe(near);
  }).listen(0, host);
  await once(name, 'listening');
  onTestFinished(() => void name.close());
  const { work, run } = open({ connection: { host, port: (name.address() as any).port }, timeoutMs: 20_000 });
  await work([pass]);
  await run();
  await old.client.replicaof(host, next.port);
  target = next.port;
  expect((await run()).outcome.ok).toBe(true);
});

it('works through Sentinel', async () => {
  const [port, file] = [await freePort(), join(emptyDirectory(), 'sentinel.conf')];
  writeFileSync(file, `bind ${host}\nport ${port}\nsentinel monitor main ${host} ${shared.redis.port} 1\n`);
  const isReady = (output) => output.includes('+monitor');
  const sentinel = await startServerProcess('redis-server', [file, '--sentinel'], { stopSignal: 'SIGKILL', isReady });
  onTestFinished(() => sentinel.stop());
  expect(await exercise({ connection: { sentinels: [{ host, port }], name: 'main' } })).toEqual([]);
});

it('works on a Cluster', async () => {
  const nodes = [];
  for (const slots of [
    [0, 8191],
    [8192, 16_383],
  ]) {
    const bus = await freePort();
    const node = await ownRedis(['--cluster-enabled', 'yes', '--cluster-port', String(bus)]);
    await node.client.call('CLUSTER', 'ADDSLOTSRANGE', ...slots);
    await nodes[0]?.client.call('CLUSTER', 'MEET', host, node.port, bus);
    nodes.push(node);
  }
  for (const { client } of nodes)
    await expect.poll(() => client.cluster('INFO'), { timeout: 30_000 }).toContain('cluster_state:ok');
  const connection = new Cluster([{ host, port: nodes[0].port }], { lazyConnect: true, scaleReads: 'slave' });
  // One name for each node.
  for (const name of ['{a}', '{b}']) expect(await exercise({ name, connection })).toEqual([]);
  for (const { client } of nodes) expect(await client.dbsize()).toBeGreaterThan(0);
});
