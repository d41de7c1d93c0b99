import { launch } from '../../application/bootstrap';
import type { ApplicationOptions } from '../../application/options';
import { planApplication, type Plan } from '../../application/plan';
import type { Runtime } from '../../application/runtime';
import type { Class } from '../../contract/token';
import { classesIn, flatten, type StepNode } from '../../engine/plan/plan';
import type { Environment } from '../../engine/run/environment';
import { checkFlag, invalidOption } from '../../errors/options';
import { PipeweaveError } from '../../errors/pipeweave-error';
import { Activity } from '../../lifecycle/activity';
import { endsWithin } from '../../lifecycle/deadline';
import { Lifecycle, type LifecycleState } from '../../lifecycle/lifecycle';
import { logError, type Logger } from '../../lifecycle/logger';
import { StartStack } from '../../lifecycle/start-stack';
import { Turns } from '../../lifecycle/turns';
import { CheckedRealm } from '../access/checked-realm';
import { joinListeners } from '../access/login-report';
import type { SessionOptions } from '../sessions/manager';
import type { Container, ContainerEvent } from './contract';
import type { OpenExchange } from './open-exchange';
import type { ContainerOptions, ValveEntry } from './options';
import {
  accessPartOf,
  bindValve,
  planValve,
  planValves,
  type BoundValve,
  type PathKey,
  type PlannedValve,
} from './valve-plan';

export const CONTAINER_KEYS = ['valves', 'sessions', 'realm', 'onLogin', 'formatError', 'ignoreTrailingSlash'];

/** How much of `drainTimeoutMs` a stop gives to event streams that answer a POST. They may never end. */
const EVENT_STREAMS_SHARE = 0.1;

/** What a container takes from the one above it. */
export interface Surroundings {
  readonly logger: Logger;
  readonly drainTimeoutMs: number;
  readonly sessionOptions: SessionOptions;
  readonly runtime: Runtime | undefined;
  readonly realm: CheckedRealm | undefined;
  readonly onLogin?: ContainerOptions['onLogin'];
  readonly formatError?: ContainerOptions['formatError'];
  readonly ignoresSlash: boolean;
  /** The server's requests that did not end at once, and its upgraded connections. */
  readonly lasting: Set<OpenExchange>;
  httpsPort(): number;
  /** False if the server listens itself, and no connector asks clients for one. */
  mayGetCertificates(): boolean;
}

/** Valves, a lifecycle, a place to resolve classes, and a count of requests in flight. */
export abstract class BaseContainer implements Container, Surroundings {
  readonly lifecycle: Lifecycle<ContainerEvent>;
  readonly logger: Logger;
  readonly drainTimeoutMs: number;
  readonly sessionOptions: SessionOptions;
  readonly realm: CheckedRealm | undefined;
  readonly onLogin: ContainerOptions['onLogin'];
  readonly formatError: ContainerOptions['formatError'];
  readonly ignoresSlash: boolean;
  readonly lasting: Set<OpenExchange>;
  runtime: Runtime | undefined;
  valves: readonly PlannedValve[];
  /** Requests that began since the last removal. Older ones are counted in `earlier`. */
  requests = new Activity();
  logs: BoundValve['hooks'] = [];
  abstract readonly pathKey: PathKey;
  protected readonly started = new StartStack();
  /** Changes, starts and stops go one at a time, so each sees the whole of the last. */
  protected readonly turns = new Turns();
  private earlier: Promise<unknown> = Promise.resolve();
  private readonly bound = new Map<PlannedValve, BoundValve>();

  constructor(
    readonly title: string,
    options: ContainerOptions,
    private readonly above: Surroundings,
    tickIntervalMs?: number,
  ) {
    this.logger = above.logger;
    this.drainTimeoutMs = above.drainTimeoutMs;
    this.sessionOptions = { ...above.sessionOptions, ...options.sessions };
    this.realm = options.realm === undefined ? above.realm : CheckedRealm.of(options.realm);
    this.onLogin = joinListeners(options.onLogin, above.onLogin);
    this.formatError = options.formatError ?? above.formatError;
    if (this.formatError !== undefined && typeof this.formatError !== 'function') {
      throw invalidOption('formatError must be a function, such as ({ status, message }) => ({ status, message }).');
    }
    this.ignoresSlash = checkFlag('ignoreTrailingSlash', options.ignoreTrailingSlash ?? above.ignoresSlash);
    this.lasting = above.lasting;
    this.valves = planValves(options.valves);
    this.lifecycle = new Lifecycle(
      {
        start: () => this.open(),
        drain: () => this.drain(),
        stop: () => this.started.unwind(),
        tick: () => this.tick(),
      },
      { name: title, logger: () => this.logger, tickIntervalMs },
    );
  }

  get state(): LifecycleState {
    return this.lifecycle.state;
  }

  get parent(): BaseContainer | undefined {
    return this.above instanceof BaseContainer ? this.above : undefined;
  }

  httpsPort(): number {
    return this.above.httpsPort();
  }

  mayGetCertificates(): boolean {
    return this.above.mayGetCertificates();
  }

  subscribe(listener: (event: ContainerEvent) => unknown): () => void {
    return this.lifecycle.subscribe(listener);
  }

  start(): Promise<void> {
    return this.turns.take(() => this.lifecycle.start());
  }

  stop(): Promise<void> {
    return this.turns.take(() => this.lifecycle.stop());
  }

  addValve(entry: ValveEntry): Promise<void> {
    return this.turns.take(async () => {
      const valve = planValve(entry);
      if (this.state === 'STARTED') {
        await this.provide(classesIn([valve.node]));
        await this.startValve(valve);
      }
      try {
        this.setValves([...this.valves, valve]);
      } catch (error) {
        await this.stopValve(valve);
        throw error;
      }
      this.lifecycle.emit({ type: 'add-valve', name: valve.node.name });
    });
  }

  removeValve(entry: ValveEntry): Promise<void> {
    return this.turns.take(async () => {
      const valve = this.valves.findLast((other) => other.entry === entry || other.node.step === entry);
      if (!valve) throw invalidOption(`${this.title} has no such valve. Pass the very one that was added.`);
      this.setValves(this.valves.filter((other) => other !== valve));
      this.lifecycle.emit({ type: 'remove-valve', name: valve.node.name });
      await this.outwaitRequests();
      await this.stopValve(valve);
    });
  }

  forgetRequests(): void {
    this.requests = new Activity();
  }

  /** For the `pipeweave` command: plans the child applications that starting it would make, and those below it. */
  async planComponents(parent: Plan | undefined): Promise<Plan[]> {
    const { uses, own } = this.needs;
    const valves = classesIn(this.valves.map(({ node }) => node));
    const plans = [await planApplication({ options: own ?? {} }, { parent, uses: [...valves, ...uses] })];
    if (plans[0].problems.length > 0) return plans;
    for (const child of this.children) plans.push(...(await child.planComponents(plans[0])));
    return plans;
  }

  /** The classes that it makes apart from its valves, and the providers that it brings. */
  protected get needs(): { readonly uses: readonly Class<object>[]; readonly own?: ApplicationOptions } {
    return { uses: [] };
  }

  protected abstract get children(): readonly BaseContainer[];

  /** Compiles the valves and the basic step. */
  protected abstract compile(valves: readonly StepNode[], environment: Environment): void;

  /** Starts what comes before the valves. */
  protected abstract prepare(valveClasses: readonly Class<object>[]): Promise<void>;

  protected async open(): Promise<void> {
    this.runtime = this.above.runtime;
    const { realm } = this;
    await realm?.start({ logger: this.logger });
    this.started.push('its realm', () => realm?.stop());
    await this.prepare(classesIn(this.valves.map(({ node }) => node)));
    this.started.push('its children', () => {
      const stack = new StartStack();
      for (const child of this.children) stack.push(child.title, () => child.stop());
      return stack.unwind();
    });
    for (const child of this.children) await child.start();
    for (const valve of this.valves) await this.startValve(valve);
    this.recompile();
  }

  protected async drain(): Promise<void> {
    const drained = this.outwaitRequests();
    // An endpoint may be waiting for its socket to close.
    this.closeSockets();
    const cutting = setInterval(() => {
      this.closeSockets();
      for (const exchange of this.ownLasting()) exchange.cutEventStream();
    }, this.drainTimeoutMs * EVENT_STREAMS_SHARE);
    await drained;
    clearInterval(cutting);
    for (const exchange of this.ownLasting()) exchange.closeUpgraded();
  }

  protected async tick(): Promise<void> {
    for (const { owner } of [...this.bound.values()].flatMap(({ hooks }) => hooks)) {
      try {
        await owner.tick?.();
      } catch (error) {
        logError(this.logger, error, `A valve of ${this.title} failed its periodic work.`);
      }
    }
    for (const child of this.children) await child.lifecycle.tick();
  }

  /** Makes the classes resolvable, in a child application if the one above does not provide them all. */
  protected async provide(uses: readonly Class<object>[], own?: ApplicationOptions): Promise<void> {
    const { runtime, logger } = this;
    if (runtime && !own && uses.every((type) => runtime.plan.graph.provides(type))) return;
    // Its requests have been waited for by the time that it closes, which leaves only their clean-up.
    const drainTimeoutMs = Math.min(this.drainTimeoutMs, 1000);
    const child = await launch({ options: { ...own, logger, drainTimeoutMs, parent: runtime?.container } }, { uses });
    this.started.push('its components', () => child.close());
    this.runtime = child;
  }

  /** An endpoint or a valve that the user constructed would otherwise skip its decorators, `@RolesAllowed` among them. */
  protected weave(valves: readonly PlannedValve[], endpoint?: object): void {
    const { weaver } = this.runtime!;
    for (const object of [endpoint, ...flatten(valves.map(({ node }) => node)).map(({ instance }) => instance)]) {
      if (object && !weaver.isWovenByOther(object)) weaver.weave(object, []);
    }
  }

  /** Waits for the requests now in flight, but not for those that come meanwhile. It ends their event streams. */
  protected async outwaitRequests(): Promise<void> {
    this.earlier = Promise.all([this.earlier, this.requests.idle()]).then(() => {});
    this.requests = new Activity();
    for (const exchange of this.ownLasting()) exchange.windDown();
    if (await endsWithin(this.drainTimeoutMs, this.earlier)) return;
    this.earlier = Promise.resolve();
    const message = `Requests were still in flight after ${this.drainTimeoutMs} ms. Raise drainTimeoutMs, or find what is slow.`;
    logError(this.logger, new PipeweaveError('PW_CLOSED', message), `${this.title} is not waiting any longer.`);
  }

  private closeSockets(): void {
    for (const exchange of this.ownLasting()) if (exchange.upgrading?.taken) exchange.closeUpgraded();
  }

  private ownLasting(): OpenExchange[] {
    const isOwn = (place: unknown): boolean => place === this;
    return [...this.lasting].filter(({ host, context }) => !this.parent || isOwn(host) || isOwn(context));
  }

  /** A change that leaves a context unable to enforce its constraints is undone. */
  private setValves(valves: readonly PlannedValve[]): void {
    const before = this.valves;
    this.valves = valves;
    try {
      this.refresh();
    } catch (error) {
      this.valves = before;
      this.refresh();
      throw error;
    }
  }

  /** The containers below take part, because a context uses the authenticators above it. */
  private refresh(): void {
    if (this.state === 'STARTED') this.recompile();
    for (const child of this.children) child.refresh();
  }

  private recompile(): void {
    const bound = this.valves.map((valve) => this.bound.get(valve)!);
    this.logs = bound.flatMap(({ hooks }) => hooks).filter(({ owner }) => owner.logRequest);
    const nodes = bound.map(({ node }) => node).filter((node) => !accessPartOf(node));
    this.compile(nodes, this.runtime!.environment);
  }

  private async startValve(valve: PlannedValve): Promise<void> {
    this.weave([valve]);
    const bound = bindValve(valve, this.runtime!.environment, this.pathKey);
    const hooks: BoundValve['hooks'][number][] = [];
    this.bound.set(valve, { ...bound, hooks });
    this.started.push(valve.node.name, () => this.stopValve(valve));
    try {
      for (const hook of bound.hooks) {
        await hook.owner.start?.({ logger: this.logger });
        hooks.push(hook);
      }
    } catch (error) {
      await this.stopValve(valve);
      throw error;
    }
  }

  private async stopValve(valve: PlannedValve): Promise<void> {
    const hooks = this.bound.get(valve)?.hooks ?? [];
    this.bound.delete(valve);
    for (const { owner } of hooks.toReversed()) await owner.stop?.();
  }
}
