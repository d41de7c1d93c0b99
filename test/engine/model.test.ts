import { ConstantBackoff } from 'cockatiel';
import fc from 'fast-check';
import { bootstrap, Component, createChain, currentRun, finish, reject, retry, route, when } from 'pipeweave';
import { expect, it } from 'vitest';
import { quietLogger } from '../support/app';
import { tableOf } from '../support/routes';

const hook = fc.constantFrom('none', 'none', 'fine', 'throws');

function stepsOf(timing) {
  const handler = fc.record({
    does: fc.oneof(
      { weight: 6, arbitrary: fc.constantFrom('nothing', 'true', 'only after') },
      { weight: 3, arbitrary: fc.constantFrom('pass', 'recover', 'twice', 'replace', 'forget') },
      { weight: 2, arbitrary: fc.constantFrom('false', 'finish', 'reject', 'throw', 'throw once', 'skip') },
    ),
    timing,
    after: hook,
    compensate: hook,
    perRun: fc.constantFrom(false, false, true),
  });
  const flow = fc.record({
    flow: fc.constantFrom('when', 'when not', 'retry'),
    steps: fc.array(handler, { maxLength: 3 }),
  });
  return fc
    .array(fc.oneof({ weight: 5, arbitrary: handler }, flow), { minLength: 1, maxLength: 8, size: 'max' })
    .map(numbered);
}

function numbered(specs) {
  let count = 0;
  const number = (spec) => {
    if (spec.flow) return { ...spec, steps: spec.steps.map(number) };
    return { ...spec, i: count++, after: spec.does === 'only after' && spec.after === 'none' ? 'fine' : spec.after };
  };
  return specs.map(number);
}

const chains = fc.oneof(stepsOf(fc.constant('sync')), stepsOf(fc.constantFrom('sync', 'sync', 'async', 'promise')));

/** Each of these is compiled in a way of its own, and none may change what a run does. */
const settings = fc.record({
  observer: fc.constantFrom('none', 'none', 'runs', 'steps'),
  ambient: fc.constantFrom(false, false, true),
});

const handlersIn = (specs) => specs.flatMap((spec) => spec.steps ?? spec);
const isSync = (specs) => handlersIn(specs).every(({ timing }) => timing === 'sync');

/** The rules of docs/core/handlers.md and docs/core/flow.md, written as plainly as they can be. */
function model(specs) {
  const [log, entered, succeeded, suppressed] = [[], [], [], []];
  let value;
  const isFine = (stop) => stop === undefined || stop.status === 'completed';

  function call(name, list, detail = '') {
    for (const spec of list.toReversed()) {
      if (spec[name] !== 'none') log.push(`${name} ${spec.i}${detail}`);
      if (spec[name] === 'throws') suppressed.push(`${name} ${spec.i}`);
    }
  }

  function flow({ flow, steps }) {
    if (flow !== 'retry') return flow === 'when' ? run(steps) : undefined;
    for (let attempt = 1; ; attempt++) {
      const before = succeeded.length;
      const stop = run(steps);
      if (stop?.status !== 'failed') return stop;
      call('compensate', succeeded.splice(before));
      if (attempt === 2) return stop;
    }
  }

  function around({ does, i }, rest) {
    if (does === 'skip') return { status: 'completed', value: i };
    const next = () => {
      value = undefined;
      return run(rest);
    };
    let stop = next();
    if (does === 'twice' && isFine(stop)) stop = next();
    if (!isFine(stop) && does !== 'recover') return stop;
    const given = stop ? stop.value : value;
    const result = !isFine(stop)
      ? 'recovered'
      : does === 'replace'
        ? `${given}+${i}`
        : does === 'forget'
          ? 'forgot'
          : given;
    if (stop && isFine(stop)) return { status: 'completed', value: result };
    value = result;
    return undefined;
  }

  function verdict({ does, i }) {
    const first = log.filter((line) => line === `enter ${i}`).length === 1;
    if (does === 'false') return { status: 'rejected', reason: undefined, handler: `h${i}` };
    if (does === 'reject') return { status: 'rejected', reason: i, handler: `h${i}` };
    if (does === 'throw' || (does === 'throw once' && first))
      return { status: 'failed', error: `error ${i}`, handler: `h${i}` };
    return does === 'finish' ? { status: 'completed', value: i } : undefined;
  }

  function run([spec, ...rest]) {
    if (!spec) return undefined;
    if (spec.body) return void (value = 'body');
    if (spec.flow) return flow(spec) ?? run(rest);
    if (spec.does !== 'only after') log.push(`enter ${spec.i}`);
    entered.push(spec);
    const wraps = spec.does in WRAPPING;
    const stop = wraps ? around(spec, rest) : verdict(spec);
    if (isFine(stop)) succeeded.push(spec);
    return wraps ? stop : (stop ?? run(rest));
  }

  const result = run(specs) ?? { status: 'completed', value };
  if (result.status !== 'completed') call('compensate', succeeded);
  call('after', entered, ` ${result.status} ${result.value}`);
  return { log, outcome: { ...result, suppressed } };
}

function raise(error) {
  throw error;
}

function settle(next, ok, fail = raise) {
  let result;
  try {
    result = next();
  } catch (error) {
    return fail(error);
  }
  return result instanceof Promise ? result.then(ok, fail) : ok(result);
}

const PLAIN = {
  nothing: () => {},
  true: () => true,
  false: () => false,
  finish: (i) => finish(i),
  reject: (i) => reject(i),
  throw: (i) => raise(`error ${i}`),
  'throw once': (i, log) => {
    if (log.filter((line) => line === `enter ${i}`).length === 1) raise(`error ${i}`);
  },
};

const WRAPPING = {
  skip: (i) => i,
  pass: (_i, next) => next(),
  recover: (_i, next) =>
    settle(
      next,
      (value) => value,
      () => 'recovered',
    ),
  twice: (_i, next) => settle(next, () => next()),
  replace: (i, next) => settle(next, (value) => `${value}+${i}`),
  forget(_i, next) {
    next();
    return 'forgot';
  },
};

/** Builds the steps, which write to `log`, and what a chain or an application takes as options. */
function build(specs, { observer, ambient }, scoped) {
  const log = [];
  const events = [];
  const logger = quietLogger();
  const note = (line, run) => log.push(currentRun() === (ambient ? run : undefined) ? line : `${line} in another run`);

  function handlerOf({ does, timing, i, after, compensate, perRun }) {
    const timed = (work) =>
      ({
        sync: work,
        async: async (...args) => work(...args),
        promise: (...args) => Promise.resolve().then(() => work(...args)),
      })[timing];
    const members = {};
    if (does in PLAIN) {
      members.handle = timed((_context, run) => {
        note(`enter ${i}`, run);
        return PLAIN[does](i, log);
      });
    }
    if (does in WRAPPING) {
      members.around = timed((_context, next, run) => {
        note(`enter ${i}`, run);
        return WRAPPING[does](i, next);
      });
    }
    if (after !== 'none') {
      members.after = timed((_context, outcome, run) => {
        note(`after ${i} ${outcome.status} ${outcome.value}`, run);
        return after === 'throws' ? raise(`after ${i}`) : 'no verdict';
      });
    }
    if (compensate !== 'none') {
      members.compensate = timed((_context, run) => {
        note(`compensate ${i}`, run);
        return compensate === 'throws' ? raise(`compensate ${i}`) : false;
      });
    }
    if (!scoped || !perRun) return { name: `h${i}`, ...members };
    const type = Object.defineProperty(class {}, 'name', { value: `h${i}` });
    Object.assign(type.prototype, members);
    Component({ scope: 'run' })(type);
    return type;
  }

  function stepOf(spec) {
    if (!spec.flow) return handlerOf(spec);
    const steps = spec.steps.map(stepOf);
    if (spec.flow !== 'retry') return when(() => spec.flow === 'when', steps);
    return retry(steps, { attempts: 2, backoff: isSync(specs) ? undefined : new ConstantBackoff(0) });
  }

  const onRunEnd = ({ outcome }) => events.push(outcome.status);
  const observers = { none: [], runs: [{ onRunEnd }], steps: [{ onRunEnd, onHandlerEnd() {} }] }[observer];
  return { log, events, logger, steps: specs.map(stepOf), options: { logger, observers, ambient } };
}

it('runs random chains as a plain reference model does', async () => {
  const property = fc.asyncProperty(chains, settings, async (specs, setting) => {
    const { log, events, steps, options } = build(specs, setting, false);
    const chain = createChain(options);
    for (const step of steps) chain.addLast(step);
    const expected = model(specs);
    for (let round = 0; round < 2; round++) {
      const outcome = isSync(specs) ? chain.runSync({}) : await chain.run({});
      expect(log.splice(0)).toEqual(expected.log);
      expect(outcome).toMatchObject(expected.outcome);
      expect(events.splice(0)).toEqual(setting.observer === 'none' ? [] : [outcome.status]);
    }
  });
  await fc.assert(property, { seed: 20_190, numRuns: 1500 });
});

it('runs random woven methods as the model does, run-scoped handlers included', async () => {
  const property = fc.asyncProperty(chains, settings, async (specs, setting) => {
    const { log, logger, steps, options } = build(specs, setting, true);
    class Plain {
      go() {
        return 'body';
      }
    }
    class Async {
      async go() {
        return 'body';
      }
    }
    const service = isSync(specs) ? Plain : Async;
    const app = await bootstrap({ ...options, components: [tableOf(route(service, 'go', steps))] });
    const { log: lines, outcome } = model([...specs, { body: true }]);
    const ended = await settle(
      () => app.get(service).go(),
      (value) => ({ value }),
      (error) => ({ error }),
    );
    await app.close();

    expect(log).toEqual(lines);
    expect(logger.entries.flatMap(({ level, details }) => (level === 'error' ? details.err : []))).toEqual(
      outcome.suppressed,
    );
    if (outcome.status === 'completed') expect(ended).toEqual({ value: outcome.value });
    else if (outcome.status === 'failed') expect(ended).toEqual({ error: outcome.error });
    else if (ended.value !== false)
      expect(ended.error).toMatchObject({ reason: outcome.reason, handler: outcome.handler });
    else expect(outcome.reason).toBeUndefined();
  });
  await fc.assert(property, { seed: 20_191, numRuns: 800 });
});
