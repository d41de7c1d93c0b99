import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { expect, it } from 'vitest';

/** Runs the body of an async function against the built package, in a process of its own. */
function runScript(body: string, ...flags: string[]) {
  const script = `const { bootstrap, Component, Pipeline, PipelineExecutor } = require('pipeweave');
    class Part { async onStop() { await new Promise(setImmediate); console.log('stopped'); } onTick() {} }
    (async () => { ${body} })();`;
  const options = { cwd: join(import.meta.dirname, '../..'), timeout: 100_000, killSignal: 'SIGKILL' as const };
  return new Promise<{ exit: unknown; output: string }>((resolve) => {
    execFile(process.execPath, [...flags, '-e', script], options, (error, stdout, stderr) =>
      resolve({ exit: error?.signal ?? error?.code ?? 0, output: stdout + stderr }),
    );
  });
}

const raise = (signal: string) => `const busy = setInterval(() => {}, 1000); process.kill(process.pid, '${signal}');`;
const listening = 'await bootstrap({ components: [Part], closeOnSignals: true });';

it('is not kept alive by onTick', async () => {
  expect(await runScript('await bootstrap({ components: [Part], tickIntervalMs: 1 });')).toEqual({
    exit: 0,
    output: '',
  });
});

it('leaves signals alone unless asked', async () => {
  expect(await runScript(`await bootstrap({ components: [Part] }); ${raise('SIGTERM')}`)).toEqual({
    exit: 'SIGTERM',
    output: '',
  });
});

it.each(['SIGINT', 'SIGTERM'])('closes every application on %s, and then ends by that signal', async (signal) => {
  expect(await runScript(listening + listening + raise(signal))).toEqual({
    exit: signal,
    output: 'stopped\nstopped\n',
  });
});

it("leaves the exit to the program's own listener", async () => {
  const script = `process.once('SIGTERM', () => clearInterval(busy)); ${listening} ${raise('SIGTERM')}`;
  expect(await runScript(script)).toEqual({ exit: 0, output: 'stopped\n' });
});

it('ends at once on a second signal', async () => {
  const script = `class Stuck { onStop() { process.kill(process.pid, 'SIGINT'); return new Promise(() => {}); } }
    await bootstrap({ components: [Stuck], closeOnSignals: true }); ${raise('SIGTERM')}`;
  expect((await runScript(script)).exit).toBe('SIGINT');
});

it('keeps the heap flat over 1,000,000 runs with run-scoped and transient disposables', async () => {
  const { exit, output } = await runScript(
    `
    let disposed = 0;
    class Job {}
    class Unit { dispose() { disposed++; } }
    class Temp { dispose() { disposed++; } }
    class Work { constructor(unit, temp) {} async handle() {} }
    Component({ scope: 'run' })(Unit);
    Component({ scope: 'transient' })(Temp);
    Pipeline({ context: Job, scope: 'run', deps: [Unit, Temp] })(Work);
    const app = await bootstrap({ components: [Unit, Temp, Work] });
    const executor = app.get(PipelineExecutor);
    const heapAfter = async (runs) => {
      while (runs--) { await executor.run(new Job()); app.container.resolve(Temp); }
      gc();
      return process.memoryUsage().heapUsed;
    };
    const before = await heapAfter(50_000);
    const growth = (await heapAfter(950_000)) - before;
    await app.close();
    console.log(JSON.stringify({ growth, disposed }));`,
    '--expose-gc',
    '--max-old-space-size=32',
  );
  expect(exit, output).toBe(0);
  const { growth, disposed } = JSON.parse(output);
  expect(disposed).toBe(2_000_000);
  expect(growth).toBeLessThan(500_000);
});
