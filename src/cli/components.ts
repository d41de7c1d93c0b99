import { spawnSync } from 'node:child_process';
import type { Plan } from '../application/plan';
import { Runtime } from '../application/runtime';
import type { Identifier } from '../contract/token';
import { PipeweaveError } from '../errors/pipeweave-error';

/** Lists the providers that an earlier run of the command could not have without waiting. */
const AWAITED = 'PIPEWEAVE_AWAITED';

/**
 * Gives the `app.get` of a file that reads its settings before it calls `createServer`. Only what is asked for is made,
 * with its dependencies, and no hook runs.
 */
export async function componentMaker(plan: Plan): Promise<(identifier: Identifier) => unknown> {
  const awaited: string[] = JSON.parse(process.env[AWAITED] ?? '[]');
  let runtime: Runtime | undefined;
  if (awaited.length > 0) {
    runtime = new Runtime(plan);
    const nodes = [...plan.graph.nodes].filter(({ name }) => awaited.includes(name));
    await runtime.injector.start(nodes, false);
  }
  return (identifier) => {
    runtime ??= new Runtime(plan);
    try {
      return runtime.get(identifier);
    } catch (error) {
      const name = plan.graph.find(identifier)[0]?.name;
      // With a cause, it is the user's own code that threw.
      const tooEarly = error instanceof PipeweaveError && error.code === 'PW_CONSTRUCTION' && !error.cause;
      if (tooEarly && name !== undefined && !awaited.includes(name)) beginAgain([...awaited, name]);
      throw error;
    }
  };
}

/** `get` cannot wait for an asynchronous factory, and running all of those ahead would open every connection. */
function beginAgain(awaited: readonly string[]): never {
  const env = { ...process.env, [AWAITED]: JSON.stringify(awaited) };
  const { status } = spawnSync(process.execPath, [...process.execArgv, ...process.argv.slice(1)], {
    env,
    stdio: 'inherit',
  });
  // The command's own listener would take this for an exit by the user's file.
  process.removeAllListeners('exit');
  process.exit(status ?? 2);
}
