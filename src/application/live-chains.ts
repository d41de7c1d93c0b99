import type { Injector } from '../container/injector';
import { involve, type ProviderNode, type Report } from '../container/node';
import { lineageOf, type Class } from '../contract/token';
import { compileChain } from '../engine/compile/compiled-chain';
import { ChainSlot } from '../engine/compile/slot';
import { groupBy } from '../engine/plan/group-by';
import { bodyOf, classesIn, flatten, isAsyncPlan, planStep, stepName } from '../engine/plan/plan';
import type { Environment } from '../engine/run/environment';
import type { Subject, Subjects } from '../weave/subject';
import type { ChainSource } from '../weave/weaver';
import type { BoundChain } from './chains';
import { applyEdits, supersedes, type Edit } from './editor';
import type { Plan } from './plan';

const NO_SLOTS: ReadonlyMap<string, ChainSlot> = new Map();

/** The chains of a running application, each in its slot. */
export class LiveChains implements ChainSource {
  readonly subjects: Subjects;
  readonly warn: Report;
  readonly routes = new Map<Class, ChainSlot>();
  private readonly methods = new Map<Subject, ReadonlyMap<string, ChainSlot>>();
  /** The classes that have chains. */
  private readonly woven = new Set<Class>();
  /** Each slot's chain as it was planned. */
  private readonly planned = new Map<ChainSlot, BoundChain>();
  /** The slots whose chains wait for the steps of a decorator. */
  private readonly incomplete = new Set<ChainSlot>();
  private edits: readonly Edit[] = [];

  constructor(
    private readonly plan: Plan,
    private readonly environment: Environment,
    private readonly make: (node: ProviderNode) => void,
  ) {
    this.subjects = plan.services.subjects;
    this.warn = plan.warn;
    for (const chain of plan.routes) this.routes.set(chain.subject, this.open(chain));
    for (const subject of plan.services.chains.keys()) this.slotsOf(subject);
  }

  /** A token's chain, planned ahead for a factory, gives way to the like chain of the stand-in that it then gave. */
  get current(): BoundChain[] {
    const chains = [...this.planned.keys()].map((slot) => slot.plan as BoundChain);
    return [...groupBy(chains, ({ subject }) => subject).values()].flatMap((related) => [
      ...new Map(related.map((chain) => [[chain.name, ...chain.nodes.map(({ name }) => name)].join(), chain])).values(),
    ]);
  }

  /** What a factory returns may be of a class that nobody has planned yet. */
  slotsOf(subject: Subject): ReadonlyMap<string, ChainSlot> {
    let slots = this.methods.get(subject);
    if (!slots) {
      const chains = this.plan.services.chainsOf(subject);
      if (chains.length === 0) return NO_SLOTS;
      slots = new Map(chains.map((chain) => [chain.method!, this.open(chain)]));
      this.methods.set(subject, slots);
      this.woven.add(subject.named);
    }
    return slots;
  }

  bindsOwn(subject: Subject): boolean {
    return this.plan.bindsOwn(subject);
  }

  isGuarded(type: Class<object>): boolean {
    return lineageOf(type).some((base) => this.woven.has(base) || this.plan.binds(base));
  }

  isBodyless(slot: ChainSlot): boolean {
    return (slot.plan as BoundChain).bodyless === true;
  }

  /** Returns whether any chain was still waiting for the steps of a decorator. */
  completeAll(): boolean {
    const slots = [...this.incomplete];
    if (slots.length > 0) this.complete(slots);
    return slots.length > 0;
  }

  /** Drops what has been compiled, after a change to the environment. */
  recompile(): void {
    for (const slot of this.planned.keys()) slot.swap(slot.plan);
  }

  /** Makes all of the edits or none. Everything that can fail comes before the first swap. */
  async edit(added: readonly Edit[], injector: Injector): Promise<void> {
    this.completeAll();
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
      if (chain.bodyless && !flatten(chain.nodes).some(({ placement }) => placement?.layer === 'handler')) {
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
    // A constructor or an `onStart` may call a method before start-up has come to completing its chain.
    const slot: ChainSlot = new ChainSlot(applyEdits(planned, this.edits), this.environment, () => {
      if (this.incomplete.has(slot)) this.complete([slot]);
    });
    this.planned.set(slot, planned);
    if (flatten(planned.nodes).some(({ unmade }) => unmade)) this.incomplete.add(slot);
    return slot;
  }

  private complete(slots: readonly ChainSlot[]): void {
    const { services } = this.plan;
    const before = slots.map((slot) => this.planned.get(slot)!);
    for (const node of before.flatMap((chain) => services.providersFor(chain))) this.make(node);
    for (const [index, completed] of services.complete(before).entries()) {
      const slot = slots[index];
      const chain = completed ?? { ...before[index], nodes: [bodyOf(before[index])] };
      this.incomplete.delete(slot);
      this.planned.set(slot, chain);
      slot.swap(applyEdits(chain, this.edits));
    }
  }
}
