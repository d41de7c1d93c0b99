import type { BoundChain } from '../../application/chains';
import type { Host } from '../../application/host';
import { holdsProviders } from '../../application/registrar';
import type { Graph } from '../../container/graph';
import { dependenciesOf, involve, type ProviderNode, type Report } from '../../container/node';
import { nameOf, type Class, type Identifier } from '../../contract/token';
import { declarationOf } from '../../decorators/declarations';
import { groupBy } from '../../engine/plan/group-by';
import { classesIn } from '../../engine/plan/plan';
import { PipelineExecutor } from '../../executor/executor';
import { dependenciesIn } from './injection';
import type { Loader, NestModule, Wrapper } from './insides';
import { nest } from './nest';
import { checkOwnership } from './ownership';
import { NestProvider } from './provider';
import type { Services } from './services';

/** Nest's providers, as the host of a pipeweave application. */
export class Catalogue implements Host {
  readonly replaced = new Set<Identifier>();
  /** Those that were there at start-up. */
  readonly eager: readonly NestProvider[];
  /** Their classes that pipeweave's decorators make handlers or components. They need no scan. */
  readonly declared: readonly Class<object>[];
  private readonly byWrapper = new Map<Wrapper, NestProvider>();
  /** The tokens for which several providers have an equal claim to be injected. */
  private readonly rivals = new Map<Identifier, NestProvider[]>();
  private graph!: Graph;
  private warn!: Report;

  /**
   * `home` is PipeweaveModule, which also holds a test's `overrides` of what only pipeweave provides.
   * What it has `lent` to Nest is in the graph already.
   */
  constructor(
    private readonly loader: Loader,
    private readonly home: NestModule,
    private readonly services: Services,
    overrides: readonly Identifier[],
    private readonly lent: readonly Identifier[],
  ) {
    this.eager = this.add([...loader.container.getModules().values()]);
    const classes = this.eager.filter(({ module }) => module !== home).flatMap((provider) => provider.classes);
    this.declared = [...new Set(classes)].filter((type) => declarationOf(type) || holdsProviders(type));
    for (const token of [...this.declared, ...overrides]) this.replaced.add(token);
  }

  /** The request-scoped providers that handlers are, or are given. */
  scopedFor(chains: readonly BoundChain[]): NestProvider[] {
    const needed = [...this.graph.unhosted.flatMap(dependenciesOf), ...this.stepsOf(chains)];
    return [...new Set(needed.filter(({ scope }) => scope === 'request').flatMap(providerOf))];
  }

  /** Lists what is new in the modules. */
  add(modules: readonly NestModule[]): NestProvider[] {
    const added: NestProvider[] = [];
    for (const module of modules) {
      for (const wrapper of [module.providers, module.controllers, module.injectables].flatMap((of) => [
        ...of.values(),
      ])) {
        // Every module has these two.
        const isRepeat =
          module !== this.home && (wrapper.token === nest.ModuleRef || wrapper.token === nest.ApplicationConfig);
        const isLent = module === this.home && this.lent.includes(wrapper.token);
        if (isRepeat || isLent || this.byWrapper.has(wrapper)) continue;
        const provider = new NestProvider(wrapper, module, this.loader);
        this.byWrapper.set(wrapper, provider);
        added.push(provider);
      }
    }
    for (const provider of added) {
      const wrappers = dependenciesIn(provider.module, provider.wrapper);
      provider.dependencies = wrappers.flatMap((wrapper) => this.byWrapper.get(wrapper) ?? []);
    }
    for (const provider of added) {
      if (provider.target !== provider) provider.target.tokens.push(provider.wrapper.token);
      this.classify(provider);
    }
    return added;
  }

  register(graph: Graph, classes: readonly Class<object>[], warn: Report): void {
    this.graph = graph;
    this.warn = warn;
    this.services.prepareFor(classes, warn);
    this.enter(this.eager);
  }

  /** Puts providers in the graph. A token that it has already keeps its provider. */
  enter(providers: readonly NestProvider[]): void {
    const claims = providers.flatMap((provider) => this.claimsOf(provider).map((token) => ({ token, provider })));
    for (const { node, tokens, wrapper } of providers) this.graph.add(node, [], wrapper.isAlias ? [] : tokens);
    for (const [token, group] of groupBy(claims, (claim) => claim.token)) {
      if (this.graph.provides(token)) continue;
      const best = this.bestOf(group.map(({ provider }) => provider));
      this.graph.share(best[0].node, [token]);
      if (best.length > 1) this.rivals.set(token, best);
    }
  }

  expect(types: readonly Class<object>[]): Class[] {
    const known = new Set(this.eager.flatMap(({ classes }) => classes));
    const awaited = types.filter((type) => !known.has(type) && !this.graph.provides(type));
    const names = new Set([...known].map(({ name }) => name));
    for (const type of new Set(awaited)) {
      this.services.add(type);
      // It would pass for a lazy module's service, and wait for ever.
      if (!names.has(type.name)) continue;
      const message = `Nest provides a class called ${nameOf(type)}, but not the one that handlers are bound to, so they do not run on it. If its file is loaded twice, as by a scan beside a bundle, list the handlers in components.`;
      this.warn({ kind: 'invalid-declaration', message, involved: [] });
    }
    return awaited;
  }

  isService(type: Class<object>): boolean {
    return this.services.has(type);
  }

  check(chains: readonly BoundChain[], report: Report): void {
    for (const provider of this.byWrapper.values()) provider.consumers = 0;
    for (const node of this.graph.nodes) {
      // An override takes the place of a class whatever that says.
      if (providerOf(node)[0]?.module !== this.home) checkOwnership(node, report);
      for (const { identifier, nodes } of node.needs) {
        this.checkRivals(identifier, `${node.name} needs`, report);
        for (const provider of nodes.flatMap(providerOf)) this.checkConsumer(provider, node, report);
      }
    }
    for (const type of new Set(chains.flatMap(({ nodes, tail }) => classesIn([...nodes, ...tail])))) {
      this.checkRivals(type, 'A chain has the handler', report);
      const [provider] = this.graph.providersOf(type).flatMap(providerOf);
      if (!provider?.isTransient || provider.node.scope === 'request') continue;
      const message = `${provider.name} is a handler, which Nest cannot make for each run. Take it out of its module's providers, and give its @Pipeline scope: 'run'.`;
      report({ kind: 'invalid-handler', message, involved: involve(provider.node) });
    }
  }

  private stepsOf(chains: readonly BoundChain[]): ProviderNode[] {
    const types = chains.flatMap(({ nodes, tail }) => classesIn([...nodes, ...tail]));
    return types.flatMap((type) => this.graph.providersOf(type));
  }

  private classify({ wrapper, module, classes }: NestProvider): void {
    const isPlumbing = wrapper.subtype !== undefined || wrapper.token === module.metatype;
    const isNests = module === this.loader.container.getInternalCoreModuleRef() || module === this.home;
    for (const type of classes) {
      if (isPlumbing) this.services.exclude(type);
      else if (!isNests) this.services.add(type);
    }
  }

  /** What handlers can inject it by. */
  private claimsOf({ wrapper, module, classes }: NestProvider): Identifier[] {
    const { token } = wrapper;
    if (token === PipelineExecutor || module.providers.get(token) !== wrapper) return [];
    return [...new Set([token, ...classes.filter((type) => this.replaced.has(type))])];
  }

  /** Of several with one token: PipeweaveModule's own, or else those that are exported. */
  private bestOf(providers: readonly NestProvider[]): NestProvider[] {
    const rankOf = ({ module, wrapper }: NestProvider): number =>
      module === this.home ? 2 : Number(module.exports.has(wrapper.token));
    const top = Math.max(...providers.map(rankOf));
    const best = providers.filter((provider) => rankOf(provider) === top);
    return [...groupBy(best, ({ target }) => target).values()].map(([first]) => first);
  }

  private checkRivals(token: Identifier | undefined, opening: string, report: Report): void {
    const rivals = token !== undefined && this.rivals.get(token);
    if (!rivals) return;
    const modules = rivals.map(({ module }) => nameOf(module.metatype)).join(', ');
    const message = `${opening} ${nameOf(token)}, which several modules provide: ${modules}. Export it from exactly one of them.`;
    report({ kind: 'duplicate-provider', message, involved: involve(rivals[0].node) });
  }

  private checkConsumer(provider: NestProvider, consumer: ProviderNode, report: Report): void {
    if (consumer.scope === 'singleton') provider.consumers++;
    else if (provider.isTransient && provider.node.scope !== 'request') {
      const message = `${consumer.name} has scope '${consumer.scope}' and needs the transient ${provider.name}, which Nest makes only asynchronously. Make either a singleton.`;
      report({ kind: 'invalid-declaration', message, involved: involve(consumer) });
    }
  }
}

function providerOf({ hosted }: ProviderNode): NestProvider[] {
  return hosted instanceof NestProvider ? [hosted] : [];
}
