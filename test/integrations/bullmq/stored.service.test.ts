import { Queue } from 'bullmq';
import { expect, it } from 'vitest';
import { fixture } from '../../security/support';
import { storedChain } from './stored-chain';
import { Money, Order, useRedis } from './support';

const { open, shared } = useRedis();
const jobs = JSON.parse(fixture('stored/jobs.json'));

it.each([
  ['submitted', 'completed', ['reserve', 'reserve', 'charge id:2:0']],
  ['checkpointed', 'completed', ['charge id:0123456789abcdef:2:0']],
  ['compensating', 'rejected', ['release x 7']],
  ['completed', 'completed', []],
])('opens a job of format 1 that is %s', async (name, status, expected) => {
  const { queue, settings, work, log } = open();
  const [{ data, progress, returnvalue }, jobId] = [jobs[name], `run-${'1'.repeat(32)}`];
  const bull = new Queue(settings.name, { connection: shared.redis.client });
  await (await bull.add('order', data, { jobId })).updateProgress(progress ?? 0);
  await bull.close();
  await work(
    storedChain(
      log,
      () => {},
      () => {},
    ),
  );
  await queue.waitFor(jobId);
  if (returnvalue)
    await shared.redis.client.hset(`bull:${settings.name}:${jobId}`, 'returnvalue', JSON.stringify(returnvalue));

  const { outcome, context } = (await queue.find(jobId)) as any;
  expect([outcome.status, log, context instanceof Order]).toEqual([status, expected, true]);
  const { lines, first, price, at, tags, by } = context.data;
  expect([first === lines[0], price, at, tags, by]).toStrictEqual([
    true,
    new Money(5n),
    new Date(0),
    new Set(['a']),
    new Map([[1, Buffer.from('hi')]]),
  ]);
});
