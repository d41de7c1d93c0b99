import { setImmediate as nextTurn } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import {
  createAmbient,
  createChain,
  createKey,
  currentRun,
  forEach,
  Pipeline,
  PipelineExecutor,
  Service,
  type Run,
} from 'pipeweave';
import { describe, expect, it } from 'vitest';
import { deferred, start, thrownBy } from '../support/app';

const REQUEST_ID = createKey<string>('request id', { inherited: true });
const PRIVATE = createKey<string>('private');

class Job {
  constructor(readonly work) {}
}

@Pipeline({ context: Job })
class DoJob {
  async handle(job: Job, run: Run) {
    await job.work(run);
  }
}

@Service()
class Nested {
  call(work) {
    return work(currentRun());
  }

  async later(work) {
    return work(currentRun());
  }
}

@Pipeline({ service: Nested, method: ['call', 'later'] })
class Pass {
  handle() {}
}

async function setUp(options = {}) {
  const app = await start({ components: [DoJob, Nested, Pass], ambient: true, ...options });
  const executor = app.get(PipelineExecutor);
  const inRun = async (work, runOptions?) => {
    const outcome = await executor.run(new Job(work), runOptions);
    if (outcome.status === 'failed') throw outcome.error;
  };
  return { nested: app.get(Nested), executor, inRun };
}

describe('a run inside a run', () => {
  it('is a run of its own, whose parent has the id that the caller gave', async () => {
    const { nested, inRun } = await setUp();
    let seen;
    await inRun(
      (outer) => nested.call((run) => (seen = [outer.id, outer.parent, run.parent === outer, run.id === outer.id])),
      { id: 'r-1' },
    );
    expect(seen).toEqual(['r-1', undefined, true, false]);
  });

  it('reads inherited keys only, and keeps to itself what it sets', async () => {
    const { nested, inRun } = await setUp();
    const seen = [];
    await inRun(async (outer) => {
      outer.set(REQUEST_ID, 'outer');
      outer.set(PRIVATE, 'secret');
      await nested.later(async (middle) => {
        seen.push(middle.get(REQUEST_ID), middle.get(PRIVATE));
        middle.set(REQUEST_ID, 'middle');
        await nextTurn();
        nested.call((inner) => seen.push(inner.get(REQUEST_ID)));
        middle.set(REQUEST_ID, undefined);
        nested.call((inner) => seen.push(inner.get(REQUEST_ID)));
      });
      seen.push(outer.get(REQUEST_ID));
    });
    expect(seen).toEqual(['outer', undefined, 'middle', undefined, 'outer']);
  });

  it('keeps overlapping runs apart', async () => {
    const { nested, inRun } = await setUp();
    const ids = Array.from({ length: 50 }, (_, index) => `r-${index}`);
    const seen = [];
    const work = (index) => async (run) => {
      run.set(REQUEST_ID, run.id);
      for (let turn = index % 4; turn > 0; turn--) await nextTurn();
      seen[index] = await nested.later((inner) => inner.get(REQUEST_ID));
    };
    await Promise.all(ids.map((id, index) => inRun(work(index), { id })));
    expect(seen).toEqual(ids);
  });

  it('reads the item of a forEach above it', async () => {
    const { nested } = await setUp();
    const seen = [];
    const step = () => void nested.call((run) => seen.push(run.get(REQUEST_ID)));
    await createChain({ ambient: true })
      .addLast(forEach(['a', 'b'], [step], { as: REQUEST_ID }))
      .run({});
    expect(seen).toEqual(['a', 'b']);
  });

  it('keeps what it inherited when it outlasts its parent, but not the parent', async () => {
    const { nested, inRun } = await setUp();
    const gate = deferred();
    let child;
    await inRun((outer) => {
      outer.set(REQUEST_ID, 'r-1');
      child = nested.later((run) => gate.promise.then(() => [run.get(REQUEST_ID), run.parent]));
    });
    gate.resolve();
    expect(await child).toEqual(['r-1', undefined]);
  });

  it('inherits from its submitter, however long it waits in the pool', async () => {
    const { executor, inRun } = await setUp({ pool: { concurrency: 1 } });
    const gate = deferred();
    void executor.submit(new Job(() => gate.promise));
    let submitted, seen;
    await inRun((outer) => {
      outer.set(REQUEST_ID, 'r-1');
      submitted = executor.submit(new Job((run) => (seen = [run.id, run.get(REQUEST_ID)])), { id: 'job' });
    });
    gate.resolve();
    await submitted;
    expect(seen).toEqual(['job', 'r-1']);
  });

  it('does not keep in memory a line of runs that each started the next', async () => {
    setFlagsFromString('--expose-gc');
    const collect = runInNewContext('gc');
    const { nested } = await setUp();
    const last = deferred<Run>();
    const gate = deferred();
    let middle;
    const step = (left) =>
      void nested.later(async (run) => {
        if (left === 20) run.set(REQUEST_ID, 'first');
        if (left === 10) middle = new WeakRef(run);
        await nextTurn();
        if (left > 0) return step(left - 1);
        last.resolve(run);
        await gate.promise;
      });
    step(20);
    const run = await last.promise;
    await nextTurn();
    collect();
    expect([middle.deref(), run.get(REQUEST_ID)]).toEqual([undefined, 'first']);
    gate.resolve();
  });
});

describe('what a run leaves behind', () => {
  it('finds the run above while that lasts, and then none', async () => {
    const { nested, inRun } = await setUp();
    const [early, late] = [deferred(), deferred()];
    let leftBehind;
    await inRun(async (outer) => {
      nested.call(() => void (leftBehind = [early, late].map(({ promise }) => promise.then(currentRun))));
      early.resolve();
      expect(await leftBehind[0]).toBe(outer);
    });
    late.resolve();
    expect(await leftBehind[1]).toBeUndefined();
  });

  it('starts runs that inherit nothing', async () => {
    const { nested, inRun } = await setUp();
    const gate = deferred();
    let leftBehind;
    await inRun((outer) => {
      outer.set(REQUEST_ID, 'r-1');
      leftBehind = gate.promise.then(() => nested.call((run) => [run.parent, run.get(REQUEST_ID)]));
    });
    gate.resolve();
    expect(await leftBehind).toEqual([undefined, undefined]);
  });
});

it('refuses an inherited key without ambient, and an id that is no text', async () => {
  const { inRun } = await setUp({ ambient: false });
  const message = "The key 'request id' is inherited, which needs ambient: true.";
  await expect(inRun((run) => run.set(REQUEST_ID, 'r-1'))).rejects.toThrow(message);
  await expect(inRun((run) => run.get(REQUEST_ID))).rejects.toThrow(message);
  await expect(inRun(() => {}, { id: ['a', 'b'] })).rejects.toThrow('The id of a run must be a string');
  await expect(createChain().run({}, { id: '' })).rejects.toThrow('The id of a run must be a string');
  expect(() => createKey('key', { inherit: true } as never)).toThrow('inherit');
});

describe('createAmbient', () => {
  const tenant = createAmbient<string>();
  const state = () => [tenant.value, tenant.ended];

  it('gives a value across awaits and runs, apart from any other', async () => {
    const { nested } = await setUp();
    const other = createAmbient<string>();
    const read = () => nested.later(() => nextTurn().then(() => [tenant.value, other.value]));
    expect(await tenant.within('acme', () => other.within('x', read))).toEqual(['acme', 'x']);
    expect(state()).toEqual([undefined, undefined]);
    expect(tenant.within('acme', () => tenant.within(undefined, state))).toEqual([undefined, undefined]);
  });

  it.each([
    ['returns', () => 1],
    ['throws', () => JSON.parse('')],
    ['resolves', () => nextTurn()],
    ['rejects', () => Promise.reject(new Error('no'))],
    ['resolves in another realm', () => runInNewContext('Promise.resolve()')],
  ])('ends when the work %s, and does not fall back on an outer value', async (_how, work) => {
    const gate = deferred();
    const seen = await tenant.within('outer', async () => {
      let leftBehind;
      try {
        await tenant.within('inner', () => {
          leftBehind = gate.promise.then(state);
          return work();
        });
      } catch {}
      gate.resolve();
      return leftBehind;
    });
    expect(seen).toEqual([undefined, 'inner']);
  });

  it('passes on an error, and leaves a query builder unrun', () => {
    expect(thrownBy(() => tenant.within('acme', () => JSON.parse('')))).toBeInstanceOf(SyntaxError);
    const query = { then: () => expect.unreachable() };
    expect(tenant.within('acme', () => query)).toBe(query);
  });
});
