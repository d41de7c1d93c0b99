import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { inspect } from 'node:util';
import type { Request } from '../application/discover';
import type { Plan } from '../application/plan';
import type { Identifier } from '../contract/token';
import { invalidOption } from '../errors/options';
import { messageOf } from '../errors/pipeweave-error';
import { WiringError } from '../errors/wiring-error';
import { printable } from '../inspect/text';
import type { Target } from './arguments';
import { componentMaker } from './components';
import { prepareLoader } from './loader';
import { BOOTSTRAP_WAIT_MS, locate } from './target';

/** The part of the HTTP layer that is used here. The user's file loads that layer, so the command never does. */
interface Container {
  readonly kind: string;
  readonly name: string;
  readonly valves: readonly string[];
  readonly access?: readonly Access[];
  readonly children: readonly Container[];
}

interface Access {
  readonly methods: readonly string[];
  readonly constraint?: string;
  readonly roles?: readonly string[];
  readonly rolesAllowed?: readonly (readonly string[])[];
  readonly confidential?: boolean;
}

interface Server {
  describe(url?: string): Container;
  /** Throws what would stop its start-up, and gives its warnings. */
  check(): readonly string[];
  planComponents(parent: Plan | undefined): Promise<Plan[]>;
}

/** Stands for a component once the server is known. Whatever is done with it does nothing, and awaiting it never ends. */
const INERT: unknown = new Proxy(() => {}, {
  get: (_target, key) => (key === Symbol.toPrimitive ? () => '' : INERT),
  apply: () => INERT,
});

export interface Loaded {
  readonly servers: readonly Server[];
  /** What would stop the application or a server from starting. */
  readonly faults: readonly string[];
  readonly warnings: readonly string[];
  /** Those of the applications that have no problems, and of the child applications of the servers' containers. */
  readonly plans: readonly Plan[];
}

/** Loads the user's file as far as its `createServer` call. Neither the application nor the server is started. */
export async function loadServers({ file, profiles }: Target): Promise<Loaded> {
  const servers: Server[] = [];
  const faults: string[] = [];
  const warnings: string[] = [];
  const plans: Promise<Plan[]>[] = [];
  let reach!: () => void;
  const reached = new Promise<void>((resolve) => (reach = resolve));
  // Noted here rather than thrown, since the user's file may catch an error or leave it unhandled.
  const halt = (): Promise<never> => {
    reach();
    return new Promise(() => {});
  };
  const path = locate(file);
  const load = await prepareLoader(path);
  Reflect.set(
    globalThis,
    Symbol.for('pipeweave.intercept'),
    async (request: Request, planner: (request: Request) => Promise<Plan>) => {
      const plan = await planner(profiles ? { ...request, options: { ...request.options, profiles } } : request);
      if (plan.problems.length > 0) {
        faults.push(new WiringError(plan.problems).message);
        return halt();
      }
      plans.push(Promise.resolve([plan]));
      const make = await componentMaker(plan);
      const get = (identifier: Identifier): unknown => (servers.length + faults.length > 0 ? INERT : make(identifier));
      // Bootstrap starts what it is given.
      return { start: () => ({ plan, get }) };
    },
  );

  Reflect.set(
    globalThis,
    Symbol.for('pipeweave.interceptServer'),
    (make: (classes: Plan['classes']) => Server, app?: { plan: Plan }) => {
      let server: Server | undefined;
      try {
        server = make(app?.plan.classes ?? []);
        servers.push(server);
        warnings.push(...server.check());
        plans.push(server.planComponents(app?.plan));
      } catch (error) {
        faults.push(messageOf(error));
      }
      reach();
      return Object.assign(server ?? {}, { start: halt });
    },
  );
  const loading = load(path).catch((cause: unknown) => {
    throw invalidOption(`${file} threw while it was being loaded:\n${inspect(cause)}`, cause);
  });
  const idle = new Promise((resolve) => process.once('beforeExit', resolve));
  await Promise.race([reached, idle, loading.then(() => sleep(BOOTSTRAP_WAIT_MS, undefined, { ref: false }))]);
  await nextTurn();
  if (servers.length + faults.length === 0)
    throw invalidOption(`${file} does not call createServer(). Give the file that does.`);
  return { servers, faults, warnings, plans: (await Promise.all(plans)).flat() };
}

export function renderContainer({ kind, name, valves, access = [], children }: Container, indent = ''): string {
  const title = kind === 'server' ? kind : `${kind} ${printable(name) || "''"}`;
  const inside = `${indent}  `;
  return [
    `${indent}${title}\n`,
    ...valves.map((valve) => `${inside}valve ${printable(valve)}\n`),
    ...access.map((line) => `${inside}allow ${printable(describeAccess(line, access))}\n`),
    ...children.map((child) => renderContainer(child, inside)),
  ].join('');
}

function describeAccess(line: Access, all: readonly Access[]): string {
  const { methods, constraint, roles, rolesAllowed = [], confidential } = line;
  const alone = all.every((other) => other === line || other.constraint !== constraint);
  const named = methods[0] !== '*' ? methods.join(', ') : `${alone ? 'all' : 'other'} methods`;
  const needs = roles ? [roles, ...rolesAllowed] : rolesAllowed;
  let who = needs.map(describeRoles).join(', and also ') || 'anybody';
  if (roles?.length === 0) who = 'nobody';
  return `${named}: ${who}${confidential ? ', over HTTPS' : ''} (${constraint ?? 'no constraint'})`;
}

function describeRoles(roles: readonly string[]): string {
  if (roles.includes('**')) return 'any signed-in user';
  return roles.map((role) => (role === '*' ? 'any declared role' : `role ${role}`)).join(' or ');
}
