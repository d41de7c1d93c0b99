import { wire } from '../../application/bootstrap';
import { Runtime } from '../../application/runtime';
import type { Class, Identifier } from '../../contract/token';
import { flatten } from '../../engine/plan/plan';
import { RouteExecutor } from '../../executor/route-executor';
import { followRequests } from '../../identity/current';
import { endsWithin } from '../../lifecycle/deadline';
import { logError } from '../../lifecycle/logger';
import { Catalogue } from './catalogue';
import { isTesting, shutDownFirst, type Loader, type NestModule } from './insides';
import { configsOf, nestLogger, type Settings } from './options';
import { Requests } from './requests';
import { Services } from './services';
import { NestWeaving } from './weaving';

/** The pipeweave application inside one Nest application. */
export class Guest {
  readonly weaving: NestWeaving;
  /** Absent where nothing asks about requests, which then cost nothing. */
  requests: Requests | undefined;

  /** Checks all of the wiring, and makes nothing. `home` is PipeweaveModule. */
  static async plan(loader: Loader, home: NestModule, settings: Settings, overrides: Identifier[]): Promise<Guest> {
    const { options, caller } = settings;
    const services = new Services(caller);
    for (const type of [Guest, Runtime, RouteExecutor]) services.exclude(type);
    const lent = configsOf(settings).filter((type) => !overrides.includes(type));
    const host = new Catalogue(loader, home, services, overrides, lent);
    const components: Class<object>[] = [...(options.components ?? []), ...host.declared];
    const runtime = await wire(
      { options: { ...options, components, logger: options.logger ?? nestLogger(isTesting(loader)) }, caller },
      { host },
    );
    shutDownFirst(home);
    return new Guest(runtime, loader, host, services, settings);
  }

  private constructor(
    readonly runtime: Runtime,
    private readonly loader: Loader,
    private readonly catalogue: Catalogue,
    services: Services,
    private readonly settings: Settings,
  ) {
    this.weaving = new NestWeaving(runtime, services, isTesting(loader));
  }

  /** Handlers start first, with what they need of Nest's, so that a constructor or a factory can call a woven method. */
  async start(makeProviders: () => Promise<void>): Promise<void> {
    const { runtime } = this;
    try {
      this.weaving.adopt(this.catalogue.eager);
      await runtime.start();
      await makeProviders();
    } catch (error) {
      const report = (other: unknown): void =>
        logError(runtime.environment.logger, other, 'Closing after a failed start-up failed.');
      await runtime.close().catch(report);
      throw error;
    }
    this.weaving.checkHeld(this.catalogue.eager);
    this.followRequests();
  }

  async loadLazily(modules: readonly NestModule[], makeProviders: () => Promise<void>): Promise<void> {
    const { catalogue, runtime } = this;
    const { graph } = runtime.plan;
    const providers = catalogue.add(modules);
    try {
      // Before they are in the graph, where a handler among them would pass for one that was bound.
      this.weaving.refuseLateHandlers(providers);
      catalogue.enter(providers);
      this.weaving.adopt(providers);
      graph.amend((report) => catalogue.check(runtime.chains.current, report));
      do await runtime.injector.start(graph.unhosted);
      while (runtime.chains.completeAll());
      await makeProviders();
    } catch (error) {
      graph.remove(providers.map(({ node }) => node));
      throw error;
    }
    this.weaving.checkHeld(providers);
    if (this.requests) this.requests.scoped = catalogue.scopedFor(runtime.chains.current);
  }

  /** Waits for runs in flight, and refuses none: Nest goes on serving until later in its shutdown. */
  async drain(): Promise<void> {
    const { plan, environment } = this.runtime;
    await endsWithin(plan.options.drainTimeoutMs ?? 10_000, environment.activity.idle());
  }

  private followRequests(): void {
    const { environment, chains, plan } = this.runtime;
    const { principal } = this.settings;
    const guarded = chains.current.find(({ nodes }) =>
      flatten(nodes).some(({ name }) => /^@?RolesAllowed\b/.test(name)),
    );
    if (guarded && !principal) {
      const message = `${guarded.name} has @RolesAllowed, which will deny every request. Give PipeweaveModule.forRoot() a principal.`;
      plan.warn({ kind: 'invalid-declaration', message, involved: [] });
    }
    const scoped = this.catalogue.scopedFor(chains.current);
    if (!environment.ambient && !principal && scoped.length === 0) return;
    followRequests();
    this.requests = new Requests(environment, principal);
    this.requests.scoped = scoped;
    // Nest adds the user's own after this, so it is the outermost.
    this.loader.container.applicationConfig.addGlobalInterceptor(this.requests);
  }
}
