import type { Application } from '../application/application';
import { Runtime } from '../application/runtime';
import { strictPlanner } from '../chain/builder';
import { standaloneEnvironment } from '../chain/standalone';
import type { Step } from '../contract/handler';
import type { Outcome } from '../contract/outcome';
import { compileChain } from '../engine/compile/compiled-chain';
import { startRun } from '../engine/compile/start';
import { classesIn, planSteps, stepName } from '../engine/plan/plan';
import { checkKeys } from '../errors/options';

/**
 * Runs one handler as a chain of its own, hooks and all. With `app`, a class is injected from that application.
 * `next` stands for the rest of the chain.
 *
 * @example
 * const outcome = await runHandler(RequireName, { service, method: 'save', args: [user] }, { app });
 */
export async function runHandler<Context>(
  handler: Step<Context>,
  context: NoInfer<Context>,
  options: { readonly app?: Application; readonly next?: Step<NoInfer<Context>> } = {},
): Promise<Outcome> {
  checkKeys('runHandler()', options, ['app', 'next']);
  const nodes = planSteps([{ step: handler }, ...(options.next ? [{ step: options.next }] : [])], strictPlanner);
  const runtime = options.app && Runtime.of(options.app);
  if (runtime) {
    const { graph, registrar } = runtime.plan;
    const types = classesIn(nodes);
    graph.amend((report) => registrar.use(types, report));
    await runtime.injector.start(types.flatMap((type) => graph.find(type)));
  }
  const plan = { name: stepName(handler), nodes, tail: [], woven: false, async: false };
  return startRun(compileChain(plan, runtime?.environment ?? standaloneEnvironment({})), context);
}
