import { Queue } from 'bullmq';
import { expect, it } from 'vitest';
import { fixture } from '../../security/support';
import { lateChain, nestedChain, storedChain } from './stored-chain';
import { Money, Order, useRedis } from './support';

const { open, shared } = useRedis({ lockMs: 30_000 });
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

const ID = `run-${'1'.repeat(32)}`;

it('retries a job of format 1 that had failed for good, and reads it until then', async () => {
  const { queue, work, log, plain, keyOf } = open();
  const { data, progress } = jobs.compensating;
  const outcome = { status: 'failed', handler: 'charge', payload: 'boom', suppressed: [] };
  const failed = JSON.stringify({ ...progress, ending: { outcome, remaining: 0, finishedAfter: 0 } });
  await plain().add('order', data, { jobId: ID });
  const fields = { progress: failed, atm: 1, finishedOn: 1, failedReason: 'charge failed: boom' };
  await shared.redis.client.multi().del(keyOf('wait')).zadd(keyOf('failed'), 1, ID).hset(keyOf(ID), fields).exec();
  expect([await queue.failed(), await queue.cancel(ID)]).toMatchObject([[{ outcome: { error: 'boom' } }], false]);
  await work(
    storedChain(
      log,
      () => {},
      () => {},
    ),
  );
  await queue.retry(ID);
  expect([(await queue.waitFor(ID)).outcome.status, log.slice(0, 2)]).toEqual(['rejected', ['reserve', 'reserve']]);
});

it.each([
  ['inside a flow step', 'completed', 'xyy', ['reserve y id:4.2:1', 'completed']],
  [
    'undoing for a retry',
    'completed',
    'xxy',
    ['release x 1 7 id:4.1:0', 'reserve x id:4.1:1', 'reserve y id:4.2:0', 'completed'],
  ],
  ['asleep', 'completed', 'xy', ['completed']],
  ['compensating', 'rejected', 'xy', ['release x 1 7 id:4.1:0', 'rejected']],
  ['stuck', 'rejected', 'xy', ['release y 2 7 id:4.2:0']],
  ['completed', 'completed', 'xy', []],
  ['rejected', 'rejected', 'xy', []],
])('opens a job of format 2 that is %s', async (name, status, trail, expected) => {
  const { queue, work, log, plain, keyOf } = open();
  const stored = JSON.parse(fixture('stored/jobs-2.json'))[name];
  await plain().add('order', {}, { jobId: ID });
  const fields = Object.entries(stored).flatMap(([field, value]) => [field, JSON.stringify(value)]);
  await shared.redis.client.hset(keyOf(ID), fields, stored.returnvalue ? ['finishedOn', Date.now()] : []);
  if (!stored.returnvalue) await work(nestedChain(log, () => {}));

  const { outcome, context } = (await queue.waitFor(ID)) as any;
  expect([outcome.status, context.trail.join(''), log]).toEqual([status, trail, expected]);
  const holds = status === 'completed' ? [{ at: new Date(1) }, { at: new Date(2) }] : [undefined, undefined];
  expect([context.data.first === context.data.lines[0], context.data.lines.map(({ hold }) => hold)]).toEqual([
    true,
    holds,
  ]);
});

it('opens a job of format 2 that stands for a step which has outlasted its run', async () => {
  const { queue, work, log, plain } = open();
  const { id } = await plain().add('order', JSON.parse(fixture('stored/late-job-2.json')));
  await work(lateChain(log));
  await queue.waitFor(id!);
  expect(log).toEqual([`refund true ${ID}:2.1:0`]);
});
