import { Graph } from '../container/graph';
import { copyInherited } from '../container/inherited';
import { dependenciesOf, involve, type ProviderNode, type Report } from '../container/node';
import { valueNode } from '../container/nodes';
import type { Class, Identifier } from '../contract/token';
import { declarationOf, siteOf } from '../decorators/declarations';
import { methodsOf } from '../decorators/methods';
import type { Provider } from '../decorators/provide';
import { classesIn, type Planner } from '../engine/plan/plan';
import { formatProblem, type WiringProblem } from '../errors/wiring-error';
import { PipelineExecutor } from '../executor/executor';
import { defaultLogger, type Logger } from '../lifecycle/logger';
import type { Subject } from '../weave/subject';
import { Bindings, type Binding } from './bindings';
import { planRoutes, type BoundChain } from './chains';
import { DecoratorSteps, type Decorations } from './decorator-steps';
import { discover, type Discovery, type Request } from './discover';
import type { Host } from './host';
import { checkNeighbours } from './neighbours';
import type { ApplicationOptions } from './options';
import { checkCopies } from './other-copies';
import { reportInto, scanFailed, type ReportAbout } from './problems';
import { holdsProviders, Registrar } from './registrar';
import { ServicePlanner } from './service-planner';
import { Switches } from './switches';
import { readTables } from './tables';

/** What other parts of pipeweave add to a request. */
export interface Adjustments {
  /** The plan of the application whose container is the `parent` option. */
  readonly parent?: Plan;
  /** Classes to register unless something provides them already. */
  readonly uses?: readonly Class<object>[];
  /** Providers that take the place of all others for their tokens. */
  readonly replace?: readonly Provider[];
  /** Providers and steps to leave out. */
  readonly omit?: readonly unknown[];
  /** For a decorator, the steps that take the place of its own. */
  readonly standIns?: ReadonlyMap<object, readonly unknown[]>;
  /** What decorators have made for an earlier plan of the same application. */
  readonly decorations?: Decorations;
  readonly host?: Host;
}

/** Loads an application's files and checks all of its wiring. Only classes with route tables are constructed. */
export async function planApplication(request: Request, adjustments: Adjustments = {}): Promise<Plan> {
  const problems: WiringProblem[] = [];
  const warnings: WiringProblem[] = [];
  const report: Report = ({ warning, ...problem }) => void (warning ? warnings : problems).push(problem);
  const discovery = await discover(request, report, adjustments.parent?.roots);
  const plan = new Plan(discovery, adjustments, problems);
  warnings.forEach(plan.warn);
  return plan;
}

/** All that is known of an application before it is wired. It may be started only if `problems` is empty. */
export class Plan {
  readonly options: ApplicationOptions;
  readonly ambient: boolean;
  readonly roots: Discovery['roots'];
  readonly logger: Logger;
  readonly graph: Graph;
  /** Every class that was found and is switched on, deferred ones included. */
  readonly classes: readonly Class<object>[];
  readonly registrar: Registrar;
  readonly routes: readonly BoundChain[];
  readonly services: ServicePlanner;
  /** Faults that do not stop the application. */
  readonly warnings: WiringProblem[] = [];
  /** Set when the application is wired. */
  executor: PipelineExecutor | undefined;
  private onWarning: Report | undefined;
  private readonly switches: Switches;
  private readonly bindings: Bindings;
  private readonly decorators: DecoratorSteps;

  constructor(
    { options, roots, listed, classes, foreign }: Discovery,
    private readonly adjustments: Adjustments,
    readonly problems: WiringProblem[],
  ) {
    const report = reportInto(problems, this.warn);
    const { parent, host, replace = [], omit = [] } = adjustments;
    this.options = options;
    this.roots = roots;
    this.ambient = options.ambient ?? parent?.ambient ?? false;
    this.graph = new Graph(parent?.graph ?? options.parent, this.warn);
    this.switches = new Switches(
      options.profiles ?? parent?.options.profiles ?? [],
      omit,
      this.graph.switchedOff,
      report,
    );
    this.classes = classes.filter((type) => this.switches.allowsClass(type));
    const replaced = new Set([...replace.map(({ definition }) => definition.identifier), ...(host?.replaced ?? [])]);
    this.bindings = new Bindings(this.planner(report), report);
    this.registrar = new Registrar(this.graph, this.bindings, this.switches, replaced);
    this.logger = options.logger ?? parent?.logger ?? defaultLogger;
    const standIns = new Map([...(parent?.decorators.standIns ?? []), ...(adjustments.standIns ?? [])]);
    this.decorators = new DecoratorSteps(
      this.graph,
      this.logger,
      standIns,
      adjustments.decorations,
      parent?.decorators,
    );
    this.services = this.createServicePlanner();

    checkCopies(foreign, report);
    host?.register(this.graph, this.classes, this.warn);
    const awaited = this.registerDeclared(listed, classes, report);
    this.routes = planRoutes(this.bindings, report);
    this.registerExecutor();
    this.registerSteps(report);
    this.services.checkGraph(report);
    this.services.planAll([...this.registrar.checkRegistered(report), ...awaited], report);
    host?.check(this.chains, report);
    if (!this.ambient) this.refuseRequestScope(report);
    if (!scanFailed(problems)) this.checkBindings(report);
  }

  get chains(): BoundChain[] {
    return [...[...this.services.chains.values()].flat(), ...this.routes];
  }

  readonly warn: Report = (problem) => {
    if (this.warnings.some(({ message }) => message === problem.message)) return;
    this.warnings.push(problem);
    this.onWarning?.(problem);
  };

  /** Logs the warnings so far, and each later one as it comes. */
  logWarnings(): void {
    this.onWarning = (problem) => this.logger.warn({ kind: problem.kind }, formatProblem(problem));
    this.warnings.forEach(this.onWarning);
  }

  bindsOwn({ classes }: Subject): boolean {
    return classes.some((type) => this.bindings.services.has(type));
  }

  /** Whether a handler names the class, or a decorator gives one of its own methods a step. */
  binds(type: Class): boolean {
    const isNamed = this.allBindings.some(({ services }) => services.has(type));
    return isNamed || methodsOf(type).some(({ kind }) => kind === 'step');
  }

  planner(report: Report): Planner {
    return {
      siteOf,
      skips: (step) => !this.switches.allowsStep(step),
      invalid: (message, name, site) => report({ kind: 'invalid-handler', message, involved: involve({ name, site }) }),
    };
  }

  private get allBindings(): Bindings[] {
    return [...(this.adjustments.parent?.allBindings ?? []), this.bindings];
  }

  private get hasRequestScope(): boolean {
    return (
      [...this.graph.nodes].some(({ scope }) => scope === 'request') ||
      Boolean(this.adjustments.parent?.hasRequestScope)
    );
  }

  private get bound(): Binding[] {
    return [...this.bindings.byService.values(), ...this.bindings.byContext.values(), this.bindings.wide].flat();
  }

  /**
   * The classes that were found or listed, the providers that were given, and the services that handlers name.
   * Returns those that are left for a host to make.
   */
  private registerDeclared(listed: Discovery['listed'], found: Discovery['classes'], report: ReportAbout): Class[] {
    const { registrar, bindings } = this;
    const { host } = this.adjustments;
    const own = this.classes.filter((type) => listed.has(type) || !declarationOf(type)?.deferred);
    // A class with decorators only on its methods may be no more than a base class.
    const [certain, possible] = partition(own, (type) => listed.has(type) || declarationOf(type) !== undefined);
    for (const type of certain) registrar.addComponent(type, report);
    for (const type of certain) if (host?.replaced.has(type)) readTables(type, bindings, report);
    for (const type of found) {
      // An omitted handler keeps its place, so that leaving it out does not undo the order of the others.
      const declarations = declarationOf(type)?.bindings ?? [];
      if (declarations.length > 0 && this.switches.keepsPlace(type)) bindings.addHandler(type, declarations);
    }
    for (const provider of this.options.providers ?? []) registrar.addProvider(provider, false, report);
    for (const provider of this.adjustments.replace ?? []) registrar.addProvider(provider, true, report);
    if (this.adjustments.parent) {
      registrar.replaceInheritedValues(report);
      const isNamed = (token: Identifier): boolean => bindings.services.has(token as Class);
      copyInherited(this.graph, (node, aliases) => this.differs(node, aliases), isNamed, report);
    }
    const named = [...bindings.services] as Class<object>[];
    if (host) {
      const [providing, plain] = partition(possible, holdsProviders);
      registrar.addImplied(providing, report);
      return host.expect([...plain, ...named]);
    }
    registrar.addImplied(possible, report);
    registrar.addImplied(named, report);
    return [];
  }

  /** Whether a parent's provider would have other chains here. */
  private differs(node: ProviderNode, aliases: readonly Identifier[]): boolean {
    const type = node.type ?? Object;
    const tokens = this.graph.tokensOf(node);
    const here = this.services.subjects.of(type, [...tokens, ...aliases]);
    return this.bindsOwn(here) || here !== this.services.subjects.of(type, tokens);
  }

  /** A child application shares its parent's executor, unless it has routes of its own. */
  private registerExecutor(): void {
    if (!this.graph.provides(PipelineExecutor) || (this.adjustments.parent && this.routes.length > 0)) {
      this.graph.add(valueNode(PipelineExecutor, () => this.executor));
    }
  }

  /** The classes that stand in chains, so that their dependencies are checked with the rest. */
  private registerSteps(report: ReportAbout): void {
    const { head, tail } = this.bindings.ends;
    const steps = [...this.bound.flatMap(({ node }) => node ?? []), ...head, ...tail];
    this.registrar.use([...classesIn(steps), ...(this.adjustments.uses ?? [])], report);
  }

  private refuseRequestScope(report: Report): void {
    if (!this.hasRequestScope) return;
    const used = this.graph.unhosted.flatMap((node) => [node, ...dependenciesOf(node)]);
    for (const node of new Set(used.filter(({ scope, hosted }) => scope === 'request' && !hosted))) {
      const message = `${node.name} has scope 'request', which needs ambient: true to find the request that a run is part of. Set that option, or use scope: 'run'.`;
      report({ kind: 'invalid-declaration', message, involved: involve(node) });
    }
  }

  /** Finds bindings that would do less than they say. */
  private checkBindings(report: Report): void {
    checkNeighbours(this.bound, this.chains, (step) => this.switches.allowsStep(step), report);
    this.services.checkUsed(report);
  }

  private createServicePlanner(): ServicePlanner {
    const { graph, registrar, decorators, allBindings: sources } = this;
    const { host } = this.adjustments;
    return new ServicePlanner({
      graph,
      registrar,
      decorators,
      sources,
      isService: (type) => declarationOf(type)?.service === true || (host?.isService(type) ?? false),
      planner: (report) => this.planner(report),
    });
  }
}

function partition<T>(items: readonly T[], test: (item: T) => boolean): [T[], T[]] {
  return [items.filter(test), items.filter((item) => !test(item))];
}
