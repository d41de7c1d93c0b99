import { Console } from 'node:console';
import { PassThrough } from 'node:stream';
import pino from 'pino';
import { bootstrap, Component, Pipeline, PipelineExecutor, provide, type LifecycleEvent, type Logger } from 'pipeweave';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { deferred, quietLogger, start, thrownBy } from '../support/app';

afterEach(() => {
  vi.useRealTimers();
  vi.restoreAllMocks();
});

/** Components a, b and c, each depending on the one before, whose hooks are logged and throw if listed. */
function stack(...failing: string[]) {
  const log: string[] = [];
  const components: (new () => object)[] = [];
  for (const name of 'abc') {
    const note = async (hook: string) => {
      await Promise.resolve();
      log.push(`${name}.${hook}`);
      if (failing.includes(`${name}.${hook}`)) throw new Error(`${name}.${hook}`);
    };
    class Part {
      onStart() {
        return note('start');
      }
      onStop() {
        return note('stop');
      }
      dispose() {
        return note('dispose');
      }
      [Symbol.asyncDispose]() {
        return note('async');
      }
    }
    Component({ deps: components.slice(0, 1) as [] })(Part);
    components.unshift(Part);
  }
  return { log, components };
}
const ending = (name: string) => [`${name}.stop`, `${name}.dispose`, `${name}.async`];
const WHOLE = ['a.start', 'b.start', 'c.start', ...[...'cba'].flatMap(ending)];

class Job {
  constructor(readonly wait: Promise<void>) {}
}
@Pipeline({ context: Job })
class Wait {
  async handle(job: Job) {
    await job.wait;
  }
}

describe('starting and closing', () => {
  it('starts dependencies first and stops in reverse, under await using', async () => {
    const { log, components } = stack();
    {
      await using app = await bootstrap({ components });
      expect(app.state).toBe('STARTED');
    }
    expect(log).toEqual(WHOLE);
  });

  it('goes through every state once, however often it is closed', async () => {
    const states: string[] = [];
    const app = await start({ onEvent: (event) => event.type === 'state' && states.push(event.state) });
    await Promise.all([app.close(), app.close()]);
    await app.close();
    expect(states.join(' ')).toBe(
      'INITIALIZING INITIALIZED STARTING_PREP STARTING STARTED STOPPING_PREP STOPPING STOPPED DESTROYING DESTROYED',
    );
    expect(thrownBy(() => app.get(PipelineExecutor)).code).toBe('PW_CLOSED');
  });

  it('stops what had started when onStart fails, and surfaces that error', async () => {
    const { log, components } = stack('b.start', 'a.stop');
    const events: LifecycleEvent[] = [];
    const logger = quietLogger();
    await expect(bootstrap({ components, logger, onEvent: (event) => events.push(event) })).rejects.toThrow(
      /^b\.start$/,
    );
    expect(log).toEqual(['a.start', 'b.start', 'b.dispose', 'b.async', ...ending('a')]);
    expect(events.at(-1)).toEqual({ type: 'state', state: 'FAILED', previous: 'STARTING' });
    expect(logger.entries[0].details.err.cause.message).toBe('a.stop');
  });

  it('runs every hook even if some throw', async () => {
    const { log, components } = stack('c.stop', 'b.dispose');
    const app = await start({ components });
    await expect(app.close()).rejects.toMatchObject({
      code: 'PW_LIFECYCLE',
      cause: { errors: [{ message: 'c.stop' }, { message: 'b.dispose' }] },
    });
    expect([log, app.state]).toEqual([WHOLE, 'DESTROYED']);
  });

  it("disposes of a factory's value once, and never of a given one", async () => {
    const [made, given] = [{ dispose: vi.fn() }, { dispose: vi.fn() }];
    const providers = [
      provide('a', { useFactory: () => made }),
      provide('b', { useFactory: () => made }),
      provide('c', { useValue: given }),
    ];
    await (await start({ providers })).close();
    expect([made.dispose.mock.calls.length, given.dispose.mock.calls.length]).toEqual([1, 0]);
  });

  it('refuses new runs and waits for those in flight', async () => {
    const { log, components } = stack();
    const app = await start({ components: [...components, Wait] });
    const executor = app.get(PipelineExecutor);
    const gate = deferred();
    const running = executor.run(new Job(gate.promise));
    const closing = app.close();
    await expect(executor.run(new Job(gate.promise))).rejects.toMatchObject({ code: 'PW_CLOSED' });
    await new Promise(setImmediate);
    expect([app.state, log.length]).toEqual(['STOPPING_PREP', 3]);
    gate.resolve();
    await closing;
    expect([(await running).ok, log]).toEqual([true, WHOLE]);
  });

  it('stops waiting at the deadline, says so, and leaves no timer', async () => {
    vi.useFakeTimers();
    const logger = quietLogger();
    const app = await start({ components: [Wait], logger, drainTimeoutMs: 50 });
    void app.get(PipelineExecutor).run(new Job(deferred().promise));
    await Promise.all([app.close(), vi.advanceTimersByTimeAsync(50)]);
    expect(logger.entries).toMatchObject([{ details: { err: { code: 'PW_CLOSED' } } }]);
    expect(vi.getTimerCount()).toBe(0);
  });
});

it('never overlaps onTick, and goes on after one throws', async () => {
  vi.useFakeTimers();
  const gate = deferred();
  class Slow {
    onTick = vi.fn(() => gate.promise);
  }
  class Faulty {
    onTick() {
      throw new Error('tick');
    }
  }
  const logger = quietLogger();
  const app = await start({ components: [Slow, Faulty], tickIntervalMs: 10, logger });
  const { onTick } = app.get(Slow);
  await vi.advanceTimersByTimeAsync(35);
  expect([onTick.mock.calls.length, logger.entries.length]).toEqual([1, 3]);
  gate.resolve();
  await vi.advanceTimersByTimeAsync(10);
  await app.close();
  expect([onTick.mock.calls.length, vi.getTimerCount()]).toEqual([2, 0]);
});

describe('logging', () => {
  async function failUnseen(logger?: Logger) {
    const app = await start({ logger });
    app.subscribe((event) => {
      if (event.type === 'state' && event.state === 'STOPPED') throw new Error('unseen');
    });
    await app.close();
  }

  it('fits pino', async () => {
    const lines: string[] = [];
    await failUnseen(pino({}, { write: (line) => void lines.push(line) }));
    expect(lines.map((line) => JSON.parse(line))).toMatchObject([
      { level: 50, err: { message: 'unseen' }, msg: expect.stringContaining('listener') },
    ]);
  });

  it('fits console', async () => {
    const stream = new PassThrough();
    await failUnseen(new Console(stream));
    expect(String(stream.read())).toMatch(/unseen.*listener/s);
  });

  it('prints only such errors by default, or when the logger itself throws', async () => {
    const [error, ...others] = (['error', 'warn', 'info', 'debug', 'log'] as const).map((level) =>
      vi.spyOn(console, level).mockImplementation(() => {}),
    );
    await failUnseen();
    await failUnseen({
      ...quietLogger(),
      error() {
        throw new Error('disk full');
      },
    });
    expect(error.mock.calls.map((call) => /Error: (.*)/.exec(call[0])?.[1])).toEqual(['unseen', 'unseen']);
    for (const other of others) expect(other).not.toHaveBeenCalled();
  });
});
