import type { Graph } from '../container/graph';
import { involve, type ProviderNode, type Report } from '../container/node';
import { lineageOf, type Class } from '../contract/token';
import { declarationOf } from '../decorators/declarations';
import { methodsOf } from '../decorators/methods';
import { classesIn, type Planner } from '../engine/plan/plan';
import { Subjects, type Subject } from '../weave/subject';
import type { Binding, Bindings } from './bindings';
import type { BoundChain } from './chains';
import { checkClassDecorators } from './class-decorators';
import { planDecoration } from './decorator-layers';
import type { Decoration, DecoratorSteps } from './decorator-steps';
import { planMethod, planMethods, type Attachments, type Planning } from './method-chains';
import { checkCopies } from './other-copies';
import type { ReportAbout } from './problems';
import type { Registrar } from './registrar';
import { SyncMethods } from './sync-methods';
import { WideLayer, type Exemption } from './wide-layer';

/** What planning services needs of the application's plan. */
interface Parts {
  readonly graph: Graph;
  readonly registrar: Registrar;
  readonly decorators: DecoratorSteps;
  /** The bindings of the application's parents, and last its own. */
  readonly sources: readonly Bindings[];
  /** Whether `service: '*'` means this class. */
  isService(type: Class<object>): boolean;
  planner(report: Report): Planner;
}

const NO_CHAINS: readonly BoundChain[] = [];

/** The one place that decides which chains an instance has. */
export class ServicePlanner {
  readonly subjects = new Subjects(
    (type) => this.hasSay(type),
    (identifier) => this.wide?.isNeeded(identifier) ?? false,
  );
  /** The chains of each subject that has been looked at. */
  readonly chains = new Map<Subject, readonly BoundChain[]>();
  private readonly attached = new WeakMap<BoundChain, Attachments>();
  private readonly syncMethods = new SyncMethods();
  /** Absent until the graph is whole. */
  private wide: WideLayer | undefined;

  constructor(private readonly parts: Parts) {}

  get exemptions(): readonly Exemption[] {
    return this.wide?.exemptions ?? [];
  }

  /** Checks the graph together with all that decorators need, which may bring in classes with decorators of their own. */
  checkGraph(report: Report): void {
    const { graph } = this.parts;
    const seen = new Set<ProviderNode>();
    do {
      for (const node of graph.nodes) {
        if (seen.has(node)) continue;
        seen.add(node);
        const subject = this.subjectOf(node);
        if (subject?.classes.some(hasDecoratedMethods)) this.decorationsOf(subject, report);
      }
      graph.check(report);
    } while (seen.size < graph.nodes.size);
  }

  /** Plans every provider of a graph that has been checked, and `others`, which only tsyringe provides. */
  planAll(others: readonly Class[], report: ReportAbout): void {
    const { graph, sources, isService } = this.parts;
    this.wide = new WideLayer(
      sources.flatMap(({ wide }) => wide),
      {
        isService,
        providersOf: (handler) => this.providersOf(handler),
        subjectOf: (node) => (graph.nodes.has(node) ? this.subjectOf(node) : undefined),
        stepProvidersOf: (subject) => this.stepProvidersOf(subject),
      },
    );
    const plan = (subject: Subject | undefined, constructed: boolean): void => {
      if (subject && !this.chains.has(subject)) this.chains.set(subject, this.plan(subject, constructed, report));
    };
    for (const node of graph.nodes) if (node.type) plan(this.subjectOf(node), true);
    // What a factory gives is not known yet, but it will have at least the chains of its tokens.
    for (const node of graph.nodes) if (!node.type) plan(this.subjectOf(node), false);
    for (const token of others) plan(this.subjects.of(Object, [token]), false);
    graph.check(report);
    this.syncMethods.report(report);
  }

  /** Reports the application's own bindings that reach less than they say. */
  checkUsed(report: Report): void {
    const { sources } = this.parts;
    const narrowed = [...sources.at(-1)!.byService.values()].flat().filter(({ node, where }) => node && where);
    const subjects = narrowed.length > 0 ? [...this.chains.keys()] : [];
    const placed = new Set(
      subjects.flatMap((subject) =>
        this.boundTo(subject)
          .flat()
          .map(({ site }) => site),
      ),
    );
    for (const binding of narrowed.filter(({ site }) => !placed.has(site))) {
      const message = `${binding.name} matches no method (${binding.reason}). Check what its where returns.`;
      report({ kind: 'invalid-declaration', message, involved: involve(binding), warning: true });
    }
    const own = sources.at(-1)!.wide;
    this.wide!.checkUsed(own, report);
    if (sources.length === 1) return;
    for (const binding of own.filter(({ node, service }) => node && service === '*')) {
      const message = `${binding.name} covers the services of this child application, but not those of its parent. To cover both, bind it in the parent.`;
      report({ kind: 'invalid-declaration', message, involved: involve(binding), warning: true });
    }
  }

  /** For a class that nobody has planned yet. It throws each time if that is faulty. */
  chainsOf(subject: Subject): readonly BoundChain[] {
    let chains = this.chains.get(subject);
    if (!chains) {
      chains = this.amend((report) => this.plan(subject, false, report));
      this.chains.set(subject, chains);
    }
    return chains;
  }

  /** What has to be made before a chain is whole: the steps of decorators that have dependencies. */
  providersFor(chain: BoundChain): ProviderNode[] {
    const decorations = this.attached.get(chain)?.decorations.get(chain.method!) ?? [];
    return decorations.flatMap(({ provider }) => provider ?? []);
  }

  /** Plans chains again once those are made. One is missing from the result if only its body is left. */
  complete(chains: readonly BoundChain[]): (BoundChain | undefined)[] {
    return this.amend((report) =>
      chains.map((chain) => {
        const attached = this.attached.get(chain)!;
        this.register(attached.decorations.get(chain.method!)!, report);
        return planMethod(attached, chain.method!, this.planning(report));
      }),
    );
  }

  private amend<T>(change: (report: Report) => T): T {
    return this.parts.graph.amend((report) => {
      const result = change(report);
      this.syncMethods.report(report);
      return result;
    });
  }

  private plan(subject: Subject, constructed: boolean, report: ReportAbout): readonly BoundChain[] {
    checkCopies(subject.classes, report);
    if (!subject.classes.some(this.mayHaveChains)) return NO_CHAINS;
    if (constructed) checkClassDecorators(subject, report);
    const attached: Attachments = {
      subject,
      constructed,
      wide: this.wide!.of(subject),
      decorations: this.decorationsOf(subject, report),
      groups: this.boundTo(subject),
    };
    const chains = planMethods(attached, this.planning(constructed ? this.sparingTokens(subject, report) : report));
    for (const chain of chains) this.attached.set(chain, attached);
    return chains;
  }

  /** Most classes have none, and start-up is spared planning those. */
  private readonly mayHaveChains = (type: Class<object>): boolean =>
    this.parts.sources.some(({ services, wide }) => wide.length > 0 || services.has(type)) ||
    hasDecoratedMethods(type) ||
    declarationOf(type)?.implement !== undefined;

  /** A class works without the handlers of what it provides, so a tie among only those does not stop it. */
  private sparingTokens(subject: Subject, report: ReportAbout): ReportAbout {
    if (subject.tokens.length === 0) return report;
    const own = new Set<object>(this.boundTo({ ...subject, tokens: [] }).flat());
    const isTokens = (binding: object): boolean => !own.has(binding) && (binding as Binding).layer === 'handler';
    return (problem, about) =>
      report(problem.kind === 'order-tie' && about?.every(isTokens) ? { ...problem, warning: true } : problem, about);
  }

  private planning(report: ReportAbout): Planning {
    return { planner: this.parts.planner(report), report, syncMethods: this.syncMethods };
  }

  private subjectOf(node: ProviderNode): Subject | undefined {
    return node.kind === 'alias' ? undefined : this.subjects.of(node.type ?? Object, this.parts.graph.tokensOf(node));
  }

  private decorationsOf(subject: Subject, report: Report): Attachments['decorations'] {
    const byMethod = this.parts.decorators.of(subject, report);
    for (const decorations of byMethod.values()) this.register(decorations, report);
    return byMethod;
  }

  private register(decorations: readonly Decoration[], report: Report): void {
    this.parts.registrar.use(this.classesOf(decorations), report);
  }

  private classesOf(decorations: readonly Decoration[]): Class<object>[] {
    // A faulty step is reported when its chain is planned.
    const planner = this.parts.planner(() => {});
    return classesIn(decorations.flatMap((decoration) => planDecoration(decoration, planner)));
  }

  private stepProvidersOf(subject: Subject): ProviderNode[] {
    const decorations = [...this.parts.decorators.of(subject, () => {}).values()].flat();
    const bound = this.boundTo(subject).flatMap((group) => group.flatMap(({ node }) => node ?? []));
    return [
      ...decorations.flatMap(({ provider }) => provider ?? []),
      ...[...this.classesOf(decorations), ...classesIn(bound)].flatMap((type) => this.providersOf(type)),
    ];
  }

  private providersOf(handler: Class): readonly ProviderNode[] {
    const { graph } = this.parts;
    return graph.provides(handler) ? graph.find(handler) : [];
  }

  /** The bindings of each token and then of the class, leaving out any that would run a handler a second time. */
  private boundTo({ type, tokens }: Subject): Binding[][] {
    const groups: Binding[][] = [];
    for (const known of [type, ...tokens]) {
      // A stand-in is covered wherever its token would be.
      const applies = ({ where, method }: Binding): boolean =>
        !where || where(type, method!) || (known !== type && where(known, method!));
      const isTaken = ({ identity, method }: Binding): boolean =>
        groups.some((taken) => taken.some((other) => other.identity === identity && other.method === method));
      const group: Binding[] = [];
      for (const ancestor of lineageOf(known)) {
        for (const { byService } of this.parts.sources) {
          for (const binding of byService.get(ancestor) ?? [])
            if (applies(binding) && !isTaken(binding)) group.push(binding);
        }
      }
      if (group.length > 0) groups.unshift(group);
    }
    return groups;
  }

  private hasSay(type: Class<object>): boolean {
    const { sources, isService } = this.parts;
    const isBound = sources.some((bindings) => bindings.services.has(type));
    return isBound || isService(type) || declarationOf(type) !== undefined || hasDecoratedMethods(type);
  }
}

function hasDecoratedMethods(type: Class): boolean {
  return methodsOf(type).length > 0;
}
