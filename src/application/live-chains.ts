import type { Injector } from '../container/injector';
import { involve, type Report } from '../container/node';
import type { Class } from '../contract/token';
import { compileChain } from '../engine/compile/compiled-chain';
import { ChainSlot } from '../engine/compile/slot';
import { isAsyncPlan, planStep, stepName } from '../engine/plan/plan';
import type { Environment } from '../engine/run/environment';
import type { BoundChain } from './chains';
import { applyEdits, supersedes, type Edit } from './editor';
import { classesIn, type Plan } from './plan';

/** The chains of a running application, each in its slot. */
export class LiveChains {
  readonly routes = new Map<Class, ChainSlot>();
  private readonly methods = new Map<Class, ReadonlyMap<string, ChainSlot>>();
  /** Each slot's chain as it was planned. */
  private readonly planned = new Map<ChainSlot, BoundChain>();
  private edits: readonly Edit[] = [];

  constructor(
    private readonly plan: Plan,
    private readonly environment: Environment,
  ) {
    for (const chain of plan.routes) this.routes.set(chain.subject, this.open(chain));
    for (const type of plan.methods.keys()) this.methodsOf(type as Class<object>);
  }

  get current(): BoundChain[] {
    return [...this.planned.keys()].map((slot) => slot.plan as BoundChain);
  }

  /** What a factory returns may be of a class that nobody has planned yet. */
  methodsOf(type: Class<object>): ReadonlyMap<string, ChainSlot> {
    let slots = this.methods.get(type);
    if (!slots) {
      const chains =
        this.plan.methods.get(type) ?? this.plan.graph.amend((report) => this.plan.methodsOf(type, report));
      this.methods.set(type, (slots = new Map(chains.map((chain) => [chain.method!, this.open(chain)]))));
    }
    return slots;
  }

  /** Drops what has been compiled, after a change to the environment. */
  recompile(): void {
    for (const slot of this.planned.keys()) slot.swap(slot.plan);
  }

  /** Makes all of the edits or none. Everything that can fail comes before the first swap. */
  async edit(added: readonly Edit[], injector: Injector): Promise<void> {
    const { graph } = this.plan;
    const edits = [...this.edits.filter((old) => !added.some((edit) => supersedes(edit, old))), ...added];
    const known = new Set(graph.nodes);
    graph.amend((report) => this.check(added, edits, report));

    const fresh = [...graph.nodes].filter((node) => !known.has(node));
    try {
      await injector.start(fresh);
    } catch (error) {
      graph.remove(fresh);
      throw error;
    }

    const swaps = [...this.planned].flatMap(([slot, planned]) => {
      const chain = applyEdits(planned, edits);
      return chain === slot.plan ? [] : [{ slot, compiled: compileChain(chain, this.environment) }];
    });
    for (const { slot, compiled } of swaps) slot.swap(compiled.plan, compiled);
    this.edits = edits;
  }

  private check(added: readonly Edit[], edits: readonly Edit[], report: Report): void {
    const fault = (kind: 'invalid-handler' | 'no-handler', message: string, edit?: Edit): void =>
      report({ kind, message, involved: edit ? involve({ name: `${edit.action}()`, site: edit.site }) : [] });

    for (const edit of added.filter(({ action }) => action === 'replace')) {
      const planner = this.plan.planner(report);
      if (planner.skips?.(edit.replacement))
        fault('invalid-handler', `${stepName(edit.replacement)} is switched off.`, edit);
      edit.node = planStep({ step: edit.replacement, site: edit.site }, planner);
      if (edit.node) this.plan.registrar.use(classesIn([edit.node]), report);
    }

    const used = new Set<Edit>();
    for (const planned of this.planned.values()) {
      const chain = applyEdits(planned, edits, used);
      if (chain === planned) continue;
      if (chain.bodyless && chain.nodes.every((node) => node.body)) {
        fault('no-handler', `${chain.name} has no body, and would be left with no handler. Keep one, or replace it.`);
      }
      const late = !isAsyncPlan(planned) && [...chain.nodes, ...chain.tail].find((node) => node.async);
      if (late)
        fault('invalid-handler', `${late.name} is async, and callers of ${chain.name} rely on its being synchronous.`);
    }
    for (const edit of added.filter((candidate) => !used.has(candidate))) {
      const where = edit.subject ? 'that the filter selects' : 'of this application';
      fault('invalid-handler', `${stepName(edit.step)} is in no chain ${where}. app.describe() lists them.`, edit);
    }
  }

  private open(planned: BoundChain): ChainSlot {
    const slot = new ChainSlot(applyEdits(planned, this.edits), this.environment);
    this.planned.set(slot, planned);
    return slot;
  }
}
