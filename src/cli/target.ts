import { realpathSync, statSync } from 'node:fs';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { inspect } from 'node:util';
import type { Request } from '../application/discover';
import { planApplication, type Plan } from '../application/plan';
import { rootOf } from '../application/root';
import type { Class } from '../contract/token';
import { invalidOption } from '../errors/options';
import type { Target } from './arguments';
import { prepareLoader } from './loader';

/** How long a file with no root class is given to reach its `bootstrap` call, once it has loaded. */
export const BOOTSTRAP_WAIT_MS = 30_000;
/** The same for one that exports a root class, and so may never make the call. */
const OPTIONS_WAIT_MS = 3000;

/** An application to plan, with the planner of the copy of pipeweave that it uses. */
interface Launch {
  readonly request: Request;
  readonly plan: (request: Request) => Promise<Plan>;
}

/** How another framework's root classes are told and started. Its integration leaves this under a registered symbol. */
export interface HostedRoots {
  isRoot(value: unknown): boolean;
  /** Leads to `bootstrap`, and so settles only if it fails, or if the root does not use pipeweave. */
  launch(root: Class): Promise<unknown>;
}

/** Loads the user's file and plans its application. From here on `bootstrap` starts nothing, and never returns. */
export async function planTarget({ file, root, profiles }: Target): Promise<{ plan: Plan; name?: string }> {
  const path = locate(file);
  const load = await prepareLoader(path);
  const plan = async ({ request, plan: planner }: Launch): Promise<{ plan: Plan; name?: string }> => ({
    plan: await planner(profiles ? { ...request, options: { ...request.options, profiles } } : request),
    name: request.root?.name,
  });

  // A server that needs no application would otherwise begin to listen.
  Reflect.set(globalThis, Symbol.for('pipeweave.interceptServer'), (make: (classes: []) => object) =>
    Object.assign(make([]), { start: () => new Promise<never>(() => {}) }),
  );

  const launches: Launch[] = [];
  const launched = new Promise<void>((resolve) => {
    Reflect.set(globalThis, Symbol.for('pipeweave.intercept'), (request: Request, planner: Launch['plan']) => {
      launches.push({ request, plan: planner });
      resolve();
      return new Promise<never>(() => {});
    });
  });
  const loading = load(path).catch((cause: unknown) => {
    throw invalidOption(`${file} threw while it was being loaded:\n${inspect(cause)}`, cause);
  });
  // A module that awaits `bootstrap` at its top level never finishes loading.
  const exported = await Promise.race([loading, launched.then(() => nextTurn())]);
  await nextTurn();

  const type = root !== undefined || launches.length === 0 ? pickRoot(exported, file, root) : undefined;
  const idle = new Promise((resolve) => process.once('beforeExit', resolve));
  await Promise.race([launched, idle, sleep(type ? OPTIONS_WAIT_MS : BOOTSTRAP_WAIT_MS, undefined, { ref: false })]);
  // Node exits straight after `beforeExit` unless it has been given more to do.
  await nextTurn();
  if (!type) {
    if (launches.length > 0) return plan(launches[0]);
    throw invalidOption(
      `${file} exports no root class and does not call bootstrap(). Export the class marked @EnablePipelines().`,
    );
  }

  if (!rootOf(type)) {
    if (launches.length === 0) await Promise.race([launched, hostedRoots()!.launch(type)]);
    if (launches.length > 0) return { ...(await plan(launches[0])), name: type.name };
    throw invalidOption(`${type.name} does not import PipeweaveModule.forRoot(). Give the file of the root module.`);
  }

  // The scan may load the entry file, whose `bootstrap` call has the options that the application really runs with.
  const real = (): Launch | undefined => launches.find(({ request }) => request.root === type);
  const bare = plan({ request: { root: type, options: {}, caller: path }, plan: planApplication });
  await Promise.race([bare, launched]);
  const launch = real();
  return launch ? plan(launch) : bare;
}

export function locate(file: string): string {
  const stats = statSync(file, { throwIfNoEntry: false });
  const fix = 'Give the file that exports the root class.';
  if (!stats) throw invalidOption(`There is no file ${file} (looking from ${process.cwd()}). ${fix}`);
  if (stats.isDirectory()) throw invalidOption(`${file} is a folder. ${fix}`);
  if (!/\.(?:[cm]?[jt]s|tsx)$/.test(file)) throw invalidOption(`${file} is not TypeScript or JavaScript. ${fix}`);
  return realpathSync(file);
}

function hostedRoots(): HostedRoots | undefined {
  return Reflect.get(globalThis, Symbol.for('pipeweave.hostedRoots'));
}

function pickRoot(exported: unknown, file: string, name: string | undefined): Class<object> | undefined {
  const entries = [['default', exported], ...Object.entries(exported ?? {})] as [string, Class<object>][];
  const roots = entries.filter(([, value]) => rootOf(value) ?? hostedRoots()?.isRoot(value));
  const names = roots.map(([key]) => key).join(', ');
  if (name !== undefined) {
    const found = roots.find(([key]) => key === name);
    if (found) return found[1];
    throw invalidOption(`${file} exports no root class as ${name}.${names && ` It exports: ${names}.`}`);
  }
  if (new Set(roots.map(([, type]) => type)).size > 1) {
    throw invalidOption(`${file} exports several root classes: ${names}. Choose one with --root.`);
  }
  return roots[0]?.[1];
}
