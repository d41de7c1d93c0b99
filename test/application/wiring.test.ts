import {
  bootstrap,
  Component,
  Configuration,
  createToken,
  Pipeline,
  PipelineExecutor,
  route,
  RouteTable,
  Service,
  WiringError,
} from 'pipeweave';
import { describe, expect, it } from 'vitest';
import { problemsOf, start } from '../support/app';

class Job {
  seen: string[] = [];
}

function step(name: string, placement: object, target: object = { context: Job }) {
  const type = {
    [name]: class {
      handle(job: Job) {
        job.seen?.push(name);
      }
    },
  }[name];
  Pipeline({ ...target, ...placement } as { context: typeof Job })(type);
  return type;
}
const kinds = async (options: Parameters<typeof problemsOf>[0]) => (await problemsOf(options)).map(({ kind }) => kind);

it('lists every fault in one error, with its place, before any constructor runs', async () => {
  let made = 0;
  @Service({ implement: { save: 'sync' } })
  abstract class Users {
    constructor() {
      made++;
    }
    abstract save(): boolean;
    find() {}
  }
  class Other {}
  @Configuration()
  class Tables {
    @RouteTable() one() {
      return [route(Other, [() => {}])];
    }
    @RouteTable() two() {
      return [route(Other, [() => {}])];
    }
  }
  class Empty {}
  Pipeline({ context: Job, order: 9 })(Empty as never);
  @Component({ deps: [createToken<string>('URL')] })
  class Needy {
    constructor(readonly url: string) {
      made++;
    }
  }
  const find = { service: Users, method: 'find' };
  const Egg: any = step('Egg', { before: () => Hen }, find);
  const Hen = step('Hen', { before: Egg }, find);
  const components = [
    Users,
    Tables,
    Empty,
    Needy,
    Egg,
    Hen,
    step('A', { order: 1 }),
    step('B', { order: 1 }),
    step('Typo', {}, { service: Users, method: 'fnid' }),
    step('Early', {}, { service: undefined, method: 'find' }),
  ];

  const error: WiringError = await bootstrap({ components }).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(WiringError);
  expect(error.code).toBe('PW_WIRING');
  expect(error.problems.map(({ kind }) => kind).sort()).toEqual([
    'duplicate-route',
    'import-cycle',
    'invalid-handler',
    'missing-provider',
    'no-handler',
    'order-cycle',
    'order-tie',
    'unknown-method',
  ]);
  for (const { involved } of error.problems) expect(involved[0].location?.file).toMatch(/wiring\.test\.ts$/);
  expect(error.message).toContain("Did you mean 'find'?");
  expect(error.message).toContain('service: () => X');
  expect(error.message).toContain('A and B');
  expect(made).toBe(0);
});

describe('order', () => {
  async function orderOf(components: (new () => object)[]) {
    const job = new Job();
    (await start({ components })).get(PipelineExecutor).runSync(job);
    return job.seen.join('');
  }

  it('is refined or replaced by before and after, whatever the order of registration', async () => {
    const a = step('a', { order: 1 });
    const b = step('b', { order: 1, after: a });
    const d = step('d', { order: 2 });
    const c = step('c', { after: b, before: () => d });
    expect(await orderOf([a, b, c, d])).toBe('abcd');
    expect(await orderOf([d, c, b, a])).toBe('abcd');
  });

  it('is a tie when nothing decides it', async () => {
    const a = step('a', {});
    expect(await kinds({ components: [a, step('b', {})] })).toEqual(['order-tie']);
    expect(await kinds({ components: [a, step('b', { after: a }), step('c', { after: a })] })).toEqual(['order-tie']);
  });

  it('is a cycle when before contradicts order', async () => {
    const a = step('a', { order: 1 });
    expect(await kinds({ components: [a, step('b', { order: 2, before: a })] })).toEqual(['order-cycle']);
  });

  it('refuses a neighbour from no chain, but not one that is switched off', async () => {
    expect(await kinds({ components: [step('a', { before: class Stranger {} })] })).toEqual(['invalid-declaration']);
    const off = step('off', { profile: 'never' });
    expect(await orderOf([off, step('a', { before: off })])).toBe('a');
  });

  it('reports an inherited fault once, not once for each subclass', async () => {
    class Base {
      save() {}
      load() {}
    }
    class One extends Base {}
    class Two extends Base {}
    const on = (method: string) => ({ service: Base, method });
    const first = step('first', { order: 1 }, on('load'));
    const components = [
      One,
      Two,
      step('a', { order: 1 }, on('save')),
      step('b', { order: 1 }, on('save')),
      first,
      step('second', { order: 2, before: first }, on('load')),
      step('typo', {}, on('svae')),
    ];
    expect((await kinds({ components })).sort()).toEqual(['order-cycle', 'order-tie', 'unknown-method']);
  });

  it('reports a tie once for a context and its subclass', async () => {
    class BigJob extends Job {}
    const components = [step('a', { order: 1 }), step('b', { order: 1 }), step('c', { order: 2 }, { context: BigJob })];
    expect(await kinds({ components })).toEqual(['order-tie']);
  });
});

it('does not blame the wiring for what a failed scan left out', async () => {
  @Service({ implement: { save: 'sync' }, deps: [createToken<string>('URL')] })
  abstract class Users {
    constructor(readonly url: string) {}
    abstract save(): boolean;
  }
  expect(await kinds({ components: [Users], scan: ['./no-such-folder'] })).toEqual(['scan']);
});

it.each([
  { closeOnSignals: 'SIGTERM' },
  { closeOnSignals: ['SIGKILL'] },
  { closeOnSignals: ['SIGTREM'] },
  { logger: { error() {} } },
  { ambient: 'yes' },
  { onEvent: 1 },
  { tickIntervalMs: 0 },
  { drainTimeoutMs: -1 },
  { parent: {} },
  { profile: ['a'] },
  { profiles: 'a' },
])('refuses the option %o', async (options) => {
  await expect(bootstrap(options as never)).rejects.toMatchObject({ code: 'PW_INVALID_OPTION' });
});
