import type { Class } from '../contract/token';
import { CallSite } from '../errors/call-site';
import { PipeweaveError } from '../errors/pipeweave-error';
import { WiringError } from '../errors/wiring-error';
import { refuseSecondStart } from '../scan/second-start';
import type { Application } from './application';
import { requestOf, type Request } from './discover';
import type { ApplicationOptions } from './options';
import { planApplication, type Adjustments, type Plan } from './plan';
import { rootOf } from './root';
import { Runtime } from './runtime';

/**
 * Finds an application's classes, checks all of their wiring, and starts them.
 * It rejects with one `WiringError` that lists every fault, before any constructor or hook has run.
 *
 * @example
 * const app = await bootstrap(App);
 * app.get(UserService).save(user);
 * await app.close();
 */
export function bootstrap(root: Class<object>, options?: ApplicationOptions): Promise<Application>;
export function bootstrap(options: ApplicationOptions): Promise<Application>;
export function bootstrap(
  first: Class<object> | ApplicationOptions,
  second?: ApplicationOptions,
): Promise<Application> {
  return launch(requestOf(first, second, CallSite.of(bootstrap).file));
}

type Intercept = (request: Request, plan: (request: Request) => Promise<Plan>) => Promise<never>;

/** @internal */
export async function launch(request: Request, adjustments: Omit<Adjustments, 'parent'> = {}): Promise<Runtime> {
  return (await wire(request, adjustments)).start();
}

/** @internal */
export async function wire(request: Request, adjustments: Omit<Adjustments, 'parent'>): Promise<Runtime> {
  // The pipeweave command takes the plan instead. A registered symbol also reaches a copy of pipeweave in a bundle.
  const intercept = Reflect.get(globalThis, Symbol.for('pipeweave.intercept')) as Intercept | undefined;
  if (intercept) return intercept(request, (changed) => planApplication(changed, adjustments));

  refuseSecondStart(request.caller);
  const parent = Runtime.owning(request.options?.parent ?? rootOf(request.root)?.options.parent);
  if (parent?.state === 'DESTROYED') {
    throw new PipeweaveError('PW_CLOSED', 'The parent application is closed. Close a parent after its children.');
  }
  const plan = await planApplication(request, { ...adjustments, parent: parent?.plan });
  if (plan.problems.length > 0) {
    // A warning may explain a problem, as a stale compiled file does a tie with its own successor.
    plan.logWarnings();
    throw new WiringError(plan.problems);
  }
  return new Runtime(plan, parent);
}
