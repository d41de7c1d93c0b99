// Random nested flows, and a payment provider to hold them to. A worker process loads this too.
const { setImmediate: nextTurn } = require('node:timers/promises');
const { bulkhead } = require('cockatiel');
const fc = require('fast-check');

const LEAVES = [...Array(9).fill('charge'), 'check', 'check', 'flaky', 'flaky', 'fail', 'reject', 'sleep'];
const FLOWS = [
  ...['when', 'choose', 'loop', 'array', 'set', 'stream', 'catch', 'finally'],
  ...['parallel', 'retry', 'timeout', 'policy', 'chain', 'unit'],
];

/** Lists of steps, where a step is a leaf's name or `[flow, list, list]`. */
function programs(seed, count) {
  const leaf = fc.constantFrom(...LEAVES);
  const list = (depth) =>
    fc.array(depth === 0 ? leaf : fc.oneof(leaf, flow(depth - 1)), { minLength: 1, maxLength: 2 });
  const flow = (depth) => fc.tuple(fc.constantFrom(...FLOWS), list(depth), list(depth));
  const last = fc.constantFrom('charge', 'charge', 'reject', 'fail');
  return fc.sample(fc.tuple(leaf, flow(2), last), { seed, numRuns: count, unbiased: true });
}

/**
 * `world.call(saga, what, key)` is the one way out of a step. It gives how often that saga has made that call before.
 * `world.decide(saga)` is a test whose answer need not be the same twice.
 */
function stepsOf(program, pw, stepKey, world) {
  let count = 0;
  const call = async (saga, what, run) => {
    await nextTurn();
    return world.call(saga, what, stepKey(run));
  };
  const leaves = {
    charge: (name) => ({
      name,
      async handle(saga, run) {
        await call(saga, 'before', run);
        await call(saga, 'charge', run);
        saga.held.add(stepKey(run));
      },
      async compensate(saga, run) {
        await call(saga, 'before', run);
        await call(saga, 'refund', run);
        saga.held.delete(stepKey(run));
      },
    }),
    flaky: (name) => ({
      name,
      async handle(saga, run) {
        if ((await call(saga, 'flaky', run)) === 0) throw new Error('503');
      },
    }),
    fail: (name) => ({
      name,
      handle: (saga, run) => call(saga, 'fail', run).then(() => Promise.reject(new Error('500'))),
    }),
    reject: (name) => ({ name, handle: (saga, run) => call(saga, 'reject', run).then(() => pw.reject('no')) }),
    check: (name) => ({ name, handle: async (saga) => world.decide(saga) }),
    sleep: () => pw.sleep(15),
  };
  const chainOf = (steps) => steps.reduce((chain, step) => chain.addLast(step), pw.createChain());
  const flows = {
    when: (one, other) => pw.when(world.decide, one, other),
    choose: (one, other) => pw.choose(async (saga) => world.decide(saga), { true: one }, other),
    loop: (one) => pw.loop(one, { while: (saga, run) => run.pass < (world.decide(saga) ? 3 : 2) }),
    array: (one) => pw.forEach((saga) => saga.lines.filter(() => world.decide(saga)), one),
    set: (one) => pw.forEach((saga) => new Set(saga.lines), one),
    stream: (one) =>
      pw.forEach(async function* () {
        yield* [{ row: 1 }, { row: 2 }];
      }, one),
    catch: (one, other) => pw.attempt(one, { catch: other }),
    finally: (one, other) => pw.attempt(one, { finally: other }),
    parallel: (one, other) => pw.parallel([one, other]),
    retry: (one, other) => pw.retry([...one, ...other], { attempts: 2, backoff: { initialMs: 1, maxMs: 1 } }),
    timeout: (one) => pw.timeout(600_000, one),
    policy: (one) => pw.policy(bulkhead(100_000), one),
    chain: (one, other) => chainOf([...one, ...other]),
    unit: (one, other) => chainOf([{ name: `tx${count++}`, around: async (_saga, next) => next() }, ...one, ...other]),
  };
  const build = (list) =>
    list.map((step) =>
      typeof step === 'string' ? leaves[step](step + count++) : flows[step[0]](build(step[1]), build(step[2])),
    );
  return build(program);
}

/** As a real one, it answers a key that it knows from memory, and charges nothing, even if that was refunded. */
class Provider {
  states = new Map();
  counts = new Map();

  call(what, key) {
    const earlier = this.counts.get(`${what} ${key}`) ?? 0;
    this.counts.set(`${what} ${key}`, earlier + 1);
    if (what === 'charge' && !this.states.has(key)) this.states.set(key, 'charged');
    if (what === 'refund' && this.states.has(key)) this.states.set(key, 'refunded');
    return earlier;
  }

  get charged() {
    return [...this.states].flatMap(([key, state]) => (state === 'charged' ? key : [])).sort();
  }

  /** A completed saga has each charge that it believes it has, once, and any other has none. */
  balances({ outcome, context }) {
    const places = this.charged.map((key) => key.split(':').at(-2));
    const expected = outcome.ok ? [...context.held].sort() : [];
    return String(this.charged) === String(expected) && new Set(places).size === places.length;
  }
}

/** A class for each program, since a route goes by the class. */
function sagaClasses(count) {
  return Array.from(
    { length: count },
    () =>
      class Saga {
        held = new Set();
        lines = [{ sku: 'x' }, { sku: 'y' }];
        constructor(number) {
          this.number = number;
        }
      },
  );
}

module.exports = { programs, stepsOf, Provider, sagaClasses };
