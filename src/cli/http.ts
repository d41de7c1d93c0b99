import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { inspect } from 'node:util';
import type { Request } from '../application/discover';
import type { Plan } from '../application/plan';
import { invalidOption } from '../errors/options';
import { WiringError } from '../errors/wiring-error';
import { printable } from '../inspect/text';
import type { Target } from './arguments';
import { prepareLoader } from './loader';
import { BOOTSTRAP_WAIT_MS, locate } from './target';

/** The part of the HTTP layer that is used here. The user's file loads that layer, so the command never does. */
interface Container {
  readonly kind: string;
  readonly name: string;
  readonly valves: readonly string[];
  readonly children: readonly Container[];
}

interface Server {
  describe(url?: string): Container;
}

/** Loads the user's file as far as its `createServer` call. Neither the application nor the server is started. */
export async function describeServers({ file, profiles }: Target, url: string | undefined): Promise<Container[]> {
  const path = locate(file);
  const load = await prepareLoader(path);
  Reflect.set(
    globalThis,
    Symbol.for('pipeweave.intercept'),
    async (request: Request, planner: (request: Request) => Promise<Plan>) => {
      const plan = await planner(profiles ? { ...request, options: { ...request.options, profiles } } : request);
      if (plan.problems.length > 0) throw new WiringError(plan.problems);
      const get = (): never => {
        throw invalidOption(
          `${file} calls app.get() before createServer(), and inspect makes no components. Call server.describe() in your own code.`,
        );
      };
      return { plan, get };
    },
  );

  const servers: Server[] = [];
  const created = new Promise<void>((resolve) => {
    Reflect.set(
      globalThis,
      Symbol.for('pipeweave.interceptServer'),
      (make: (classes: Plan['classes']) => Server, app?: { plan: Plan }) => {
        const server = Object.assign(make(app?.plan.classes ?? []), { start: () => new Promise<never>(() => {}) });
        servers.push(server);
        resolve();
        return server;
      },
    );
  });
  const loading = load(path).catch((cause: unknown) => {
    throw invalidOption(`${file} threw while it was being loaded:\n${inspect(cause)}`, cause);
  });
  const idle = new Promise((resolve) => process.once('beforeExit', resolve));
  await Promise.race([created, idle, loading.then(() => sleep(BOOTSTRAP_WAIT_MS, undefined, { ref: false }))]);
  await nextTurn();
  if (servers.length === 0) throw invalidOption(`${file} does not call createServer(). Give the file that does.`);
  return servers.map((server) => server.describe(url));
}

export function renderContainer({ kind, name, valves, children }: Container, indent = ''): string {
  const title = kind === 'server' ? kind : `${kind} ${printable(name) || "''"}`;
  const inside = `${indent}  `;
  return [
    `${indent}${title}\n`,
    ...valves.map((valve) => `${inside}valve ${printable(valve)}\n`),
    ...children.map((child) => renderContainer(child, inside)),
  ].join('');
}
