import * as pw from 'pipeweave';
import { stepKey } from 'pipeweave/bullmq';
import { expect, it } from 'vitest';
import { programs, Provider, sagaClasses, stepsOf } from './sagas.cjs';
import { useRedis } from './support';

const { open, shared } = useRedis();
const all = programs(Number(process.env.SAGA_SEED ?? 18), 40);

/**
 * Runs each program once undisturbed, and then once for each of its calls, which is met by `disturb` just after it has
 * arrived. A dead attempt never gets another answer, and has lost its lock, so it can write nothing either.
 */
async function runAll({ fickle = false, disturb }) {
  const classes = sagaClasses(all.length);
  const { queue, keyOf, work } = open({ classes: { ...classes }, timeoutMs: 100_000 });
  const sagas = [];
  const dead = new WeakSet();
  const world = {
    decide: ({ number }) => !fickle || !sagas[number].disturbed,
    async call(context, what, key) {
      const saga = sagas[context.number];
      if (dead.has(context)) return new Promise(() => {});
      const answer = saga.provider.call(what, key);
      if (++saga.calls !== saga.at) return answer;
      saga.disturbed = true;
      const id = await saga.id;
      if (disturb !== 'kill') saga.cancelled = await queue.cancel(id);
      if (disturb === 'cancel') return answer;
      dead.add(context);
      // What BullMQ does once the lock has run out, without the wait.
      const stall = shared.redis.client
        .multi()
        .del(keyOf(`${id}:lock`))
        .hincrby(keyOf(id), 'stc', 1);
      await stall.lrem(keyOf('active'), 1, id).rpush(keyOf('wait'), id).zadd(keyOf('marker'), 0, 0).exec();
      return new Promise(() => {});
    },
  };
  const routes = all.map((program, index) => pw.route(classes[index], stepsOf(program, pw, stepKey, world)));
  await work([() => {}], { routes, concurrency: 10_000, lockMs: 600_000 });

  async function run(index, at) {
    const saga: any = { program: JSON.stringify(all[index]), at, calls: 0, provider: new Provider() };
    saga.id = queue.submit(new classes[index](sagas.push(saga) - 1));
    return Object.assign(saga, { ended: await queue.waitFor(await saga.id) });
  }
  const groups = await Promise.all(
    all.map(async (_program, index) => {
      const calm = await run(index, 0);
      const others = await Promise.all(Array.from({ length: calm.calls }, (_, call) => run(index, call + 1)));
      return others.map((saga) => Object.assign(saga, { calm }));
    }),
  );
  const disturbed = groups.flat().filter((saga) => saga.disturbed);
  expect(disturbed.length).toBeGreaterThan(all.length * 5);
  expect(namesOf(sagas.filter(({ provider, ended }) => !provider.balances(ended)))).toEqual([]);
  expect(namesOf(sagas.filter(({ ended }) => /^PW_(?!CANCELLED)/.test(ended.outcome.error?.code)))).toEqual([]);
  return disturbed;
}

const namesOf = (sagas) => sagas.slice(0, 5).map(({ program, at }) => `call ${at} of ${program}`);
const placesOf = ({ provider }) => String(provider.charged.map((key) => key.split(':').at(-2)).sort());
const repeats = ({ provider }) =>
  [...provider.counts].reduce((sum, [call, count]) => sum + (/^(charge|refund)/.test(call) ? count - 1 : 0), 0);

it('ends as it would have, and repeats only the call under way, when killed at each call in turn', async () => {
  const sagas = await runAll({ disturb: 'kill' });
  // Branches race, and a flaky step that was killed has used up its failure.
  const steady = sagas.filter(({ program }) => !/flaky|parallel/.test(program));
  const differs = (saga) =>
    saga.ended.outcome.status !== saga.calm.ended.outcome.status || placesOf(saga) !== placesOf(saga.calm);
  expect(steady.length).toBeGreaterThan(50);
  expect(namesOf(steady.filter(differs))).toEqual([]);
  expect(namesOf(steady.filter((saga) => !saga.program.includes('unit') && repeats(saga) > 1))).toEqual([]);
});

it('balances when the world has changed by the time that the run is resumed', async () => {
  await runAll({ disturb: 'kill', fickle: true });
});

it.each(['cancel', 'cancel and kill'])('balances after a %s at each call in turn', async (disturb) => {
  const sagas = await runAll({ disturb });
  expect(namesOf(sagas.filter(({ cancelled, ended }) => !cancelled || ended.outcome.ok))).toEqual([]);
});
