import { setTimeout as sleep } from 'node:timers/promises';
import { attempt, createChain, parallel, policy, timeout } from 'pipeweave';
import { expect, it } from 'vitest';

const giving = (value, ms = 0) => ({ around: async (_context, next) => (await next(), sleep(ms, value)) });
const valueOf = async (...steps) =>
  ((await steps.reduce((chain, step) => chain.addLast(step), createChain()).run({})) as any).value;

it('takes no result from a step that its timeout gave up on', async () => {
  expect(await valueOf(attempt([timeout(5, [giving('stale', 30)])], { catch: [] }), () => sleep(80))).toBeUndefined();
});

it("does not give one parallel branch's result to another's next(), and takes that of the last listed", async () => {
  const telling = { around: async (_context, next) => `saw ${await next()}` };
  expect(await valueOf(parallel([giving('first'), [telling, () => sleep(20)], giving(undefined, 30)]))).toBe(
    'saw undefined',
  );
});

it('passes a result out of a timeout and a policy', async () => {
  const plain = { execute: (work, signal) => work({ signal }) };
  expect(await valueOf(timeout(60_000, [policy(plain, [giving('inner')])]))).toBe('inner');
});
