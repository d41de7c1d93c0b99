import fc from 'fast-check';
import { createChain, finish, reject } from 'pipeweave';
import { expect, it } from 'vitest';
import { quietLogger } from '../support/app';

const hook = fc.constantFrom('none', 'none', 'fine', 'throws');
const handlers = fc.array(
  fc.record({
    does: fc.oneof(
      { weight: 5, arbitrary: fc.constantFrom('nothing', 'true') },
      { weight: 3, arbitrary: fc.constantFrom('pass', 'recover', 'twice', 'replace') },
      { weight: 2, arbitrary: fc.constantFrom('false', 'finish', 'reject', 'throw', 'skip') },
    ),
    timing: fc.constantFrom('sync', 'sync', 'async', 'promise'),
    after: hook,
    compensate: hook,
  }),
  { maxLength: 9, size: 'max' },
);

/** The rules of docs/handlers.md, written as plainly as they can be. */
function model(specs) {
  const [log, entered, succeeded, suppressed] = [[], [], [], []];
  const done = (value) => ({ status: 'completed', value });
  function from(i) {
    if (i === specs.length) return done(undefined);
    log.push(`enter ${i}`);
    entered.push(i);
    const { does } = specs[i];
    if (does === 'nothing' || does === 'true') return (succeeded.push(i), from(i + 1));
    if (does === 'false') return { status: 'rejected', reason: undefined, handler: `h${i}` };
    if (does === 'reject') return { status: 'rejected', reason: i, handler: `h${i}` };
    if (does === 'throw') return { status: 'failed', error: `error ${i}`, handler: `h${i}` };
    let result = does === 'finish' || does === 'skip' ? done(i) : from(i + 1);
    if (result.status !== 'completed') result = does === 'recover' ? done('recovered') : result;
    else if (does === 'twice') result = from(i + 1);
    else if (does === 'replace') result = done(`${result.value}+${i}`);
    if (result.status === 'completed') succeeded.push(i);
    return result;
  }
  const result = from(0);
  const call = (name, indexes) => {
    for (const i of indexes.toReversed()) {
      if (specs[i][name] !== 'none') log.push(`${name} ${i}`);
      if (specs[i][name] === 'throws') suppressed.push(`${name} ${i}`);
    }
  };
  if (result.status !== 'completed') call('compensate', succeeded);
  call('after', entered);
  return { log, outcome: { ...result, suppressed } };
}

function raise(error) {
  throw error;
}

function handlerOf({ does, timing, ...hooks }, i) {
  const timed = (work) =>
    ({
      sync: work,
      async: async (...args) => work(...args),
      promise: (...args) => Promise.resolve().then(() => work(...args)),
    })[timing];
  const settle = (next, ok, fail = raise) => {
    let result;
    try {
      result = next();
    } catch (error) {
      return fail(error);
    }
    return result instanceof Promise ? result.then(ok, fail) : ok(result);
  };
  const plain = {
    nothing: () => {},
    true: () => true,
    false: () => false,
    finish: () => finish(i),
    reject: () => reject(i),
    throw: () => raise(`error ${i}`),
  };
  const wrapping = {
    skip: () => i,
    pass: (next) => next(),
    recover: (next) =>
      settle(
        next,
        (value) => value,
        () => 'recovered',
      ),
    twice: (next) => settle(next, () => next()),
    replace: (next) => settle(next, (value) => `${value}+${i}`),
  };
  const handler = {
    [does in plain ? 'handle' : 'around']: timed(
      (log, next) => (log.push(`enter ${i}`), (plain[does] ?? wrapping[does])(next)),
    ),
  };
  for (const [name, kind] of Object.entries(hooks)) {
    if (kind !== 'none')
      handler[name] = timed((log) => (log.push(`${name} ${i}`), kind === 'throws' && raise(`${name} ${i}`)));
  }
  return handler;
}

it('runs random chains as a plain reference model does', async () => {
  const property = fc.asyncProperty(handlers, fc.boolean(), async (specs, observed) => {
    const chain = createChain({ logger: quietLogger(), observers: observed ? [{}] : [] });
    specs.forEach((spec, i) => chain.addLast(`h${i}`, handlerOf(spec, i)));
    const expected = model(specs);
    for (let round = 0; round < 2; round++) {
      const log = [];
      const outcome = specs.every(({ timing }) => timing === 'sync') ? chain.runSync(log) : await chain.run(log);
      expect(log).toEqual(expected.log);
      expect(outcome).toMatchObject(expected.outcome);
    }
  });
  await fc.assert(property, { seed: 20_190, numRuns: 1500 });
});
