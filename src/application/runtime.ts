import { Injector } from '../container/injector';
import type { ProviderNode } from '../container/node';
import type { DependencyContainer } from '../container/tsyringe/insides';
import type { AnyHandler } from '../contract/handler';
import type { RunObserver } from '../contract/observer';
import { nameOf, type Class, type Identified, type Identifier } from '../contract/token';
import { declarationOf } from '../decorators/declarations';
import { canRun, classesIn } from '../engine/plan/plan';
import type { Environment, HandlerSource } from '../engine/run/environment';
import { invalidOption } from '../errors/options';
import { PipeweaveError } from '../errors/pipeweave-error';
import { Pool } from '../executor/pool';
import { RouteExecutor } from '../executor/route-executor';
import { Activity } from '../lifecycle/activity';
import { endsWithin } from '../lifecycle/deadline';
import { Lifecycle, type LifecycleEvent, type LifecycleState } from '../lifecycle/lifecycle';
import { logError } from '../lifecycle/logger';
import { Weaver } from '../weave/weaver';
import type { Application } from './application';
import { describeApplication, type ApplicationDescription } from './describe';
import { EditList, type ChainEditor } from './editor';
import { LiveChains } from './live-chains';
import type { Plan } from './plan';
import { closeOnSignals } from './signals';

const byInjector = new WeakMap<Injector, Runtime>();

/** An application, wired from a plan that has no problems. One with a `parent` takes its logger and observers too. */
export class Runtime implements Application {
  readonly environment: Environment;
  readonly chains: LiveChains;
  /** Also weaves objects that another container made: `weave(object, tokens)`. */
  readonly weaver: Weaver;
  readonly injector: Injector;
  readonly executor: RouteExecutor;
  /** Run before draining begins, last first: how servers and workers stop feeding the application. They must not throw. */
  readonly beforeClose = new Set<() => Promise<unknown>>();
  private readonly observers: RunObserver[];
  private readonly pool: Pool;
  private readonly lifecycle: Lifecycle;
  private closed = false;
  private edits: Promise<unknown> = Promise.resolve();

  /** The application that owns a container, if one does. */
  static owning(container: DependencyContainer | undefined): Runtime | undefined {
    const injector = container && Injector.owning(container);
    return injector && byInjector.get(injector);
  }

  /** The insides of an application, for the other entry points. */
  static of(app: Application): Runtime {
    const runtime = app instanceof Runtime ? app : Runtime.owning(app?.container);
    if (runtime) return runtime;
    throw invalidOption('This takes the application that bootstrap() resolves to. Is an await missing?');
  }

  constructor(
    readonly plan: Plan,
    parent?: Runtime,
  ) {
    const { options, logger } = plan;
    plan.logWarnings();
    for (const { binding, service } of plan.services.exemptions) {
      logger.info({}, `${binding.name} is not woven into ${nameOf(service)}, which it depends on.`);
    }
    const activity = new Activity();
    this.observers = [...(parent?.observers ?? []), ...(options.observers ?? [])];
    this.environment = {
      logger,
      activity,
      ambient: plan.ambient,
      observers: this.observers,
      handlerOf: (type) => this.handlerOf(type),
      resolve: (identifier, run) => this.injector.resolve(identifier, run),
    };
    this.pool = new Pool(options.pool ?? {}, activity);
    this.chains = new LiveChains(plan, this.environment, (node) => this.injector.supplierOf(node)(undefined));
    this.executor = plan.executor = new RouteExecutor(this.chains.routes, this.pool, parent?.executor);
    this.weaver = new Weaver(this.chains, parent?.weaver);
    this.injector = new Injector(plan.graph, this.weaver, parent?.injector);
    byInjector.set(this.injector, this);

    const { residents } = this.injector;
    this.lifecycle = new Lifecycle(
      {
        start: () => this.startComponents(),
        drain: () => this.drain(),
        stop: () => {
          this.executor.close();
          return residents.stack.unwind();
        },
        destroy: () => (this.closed = true),
        tick: () => residents.tick(activity, logger),
      },
      { name: 'The application', logger: () => logger, tickIntervalMs: options.tickIntervalMs ?? 10_000 },
    );
    if (options.onEvent) this.subscribe(options.onEvent);
  }

  get container(): DependencyContainer {
    return this.injector.container;
  }

  get state(): LifecycleState {
    return this.lifecycle.state;
  }

  async start(): Promise<this> {
    await this.lifecycle.start();
    const signals = this.plan.options.closeOnSignals;
    if (signals) {
      const report = (error: unknown): void => logError(this.environment.logger, error, 'Closing on a signal failed.');
      const stop = closeOnSignals(signals === true ? ['SIGINT', 'SIGTERM'] : signals, () => this.close().catch(report));
      this.subscribe((event) => event.type === 'state' && event.state === 'DESTROYED' && stop());
    }
    return this;
  }

  get<I extends Identifier>(identifier: I): Identified<I> {
    if (this.closed) throw closedError(`${nameOf(identifier)} has been stopped`);
    return this.injector.resolve(identifier) as Identified<I>;
  }

  describe(): ApplicationDescription {
    return describeApplication(this.chains.current, this.plan);
  }

  async reconfigure(change: (chains: ChainEditor) => unknown): Promise<void> {
    const list = new EditList();
    const collecting = change(list);
    // One at a time, so that each is checked against the chains that it will really change.
    const done = Promise.all([collecting, this.edits]).then(() => {
      if (this.state !== 'STARTED') throw closedError('its chains cannot be changed');
      return this.chains.edit(list.edits, this.injector);
    });
    this.edits = Promise.allSettled([this.edits, done]).then(() => {});
    this.environment.activity.follow(done);
    await done;
  }

  subscribe(listener: (event: LifecycleEvent) => unknown): () => void {
    return this.lifecycle.subscribe(listener);
  }

  close(): Promise<void> {
    // With a server in front, requests in flight may still start runs, so refusing waits until it has drained.
    if (this.beforeClose.size === 0) this.executor.close();
    return this.lifecycle.destroy();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  private async startComponents(): Promise<void> {
    const { graph, classes, chains } = this.plan;
    const observers = classes.filter((type) => declarationOf(type)?.observer).flatMap((type) => graph.find(type));
    await this.injector.start(observers);
    this.observers.push(...observers.map((node) => this.injector.supplierOf(node)(undefined) as RunObserver));
    this.chains.recompile();

    // Factories and handlers go first, so that a component can run a chain from its `onStart`.
    const factories = [...graph.nodes].filter(({ kind }) => kind === 'factory');
    const handlers = chains
      .flatMap(({ nodes, tail }) => classesIn([...nodes, ...tail]))
      .flatMap((type) => graph.find(type));
    await this.injector.start([...factories, ...handlers, ...graph.unhosted]);
    // The steps that decorators have made may be classes, which are not in the graph until now.
    while (this.chains.completeAll()) await this.injector.start(graph.unhosted);
    this.injector.started();
  }

  private async drain(): Promise<void> {
    for (const stop of [...this.beforeClose].reverse()) await stop();
    this.executor.close();
    const { activity, logger } = this.environment;
    const { drainTimeoutMs = 10_000 } = this.plan.options;
    if (await endsWithin(drainTimeoutMs, activity.idle())) return;
    const message = `Runs were still in flight ${drainTimeoutMs} ms after close(). Raise drainTimeoutMs, or find what is slow.`;
    const error = new PipeweaveError('PW_CLOSED', message);
    this.pool.abandon(error);
    logError(logger, error, 'The application is stopping without waiting any longer.');
  }

  private handlerOf(type: Class<object>): HandlerSource {
    const node: ProviderNode = this.plan.graph.findOne(type);
    const supply = this.injector.supplierOf(node);
    if (node.scope !== 'singleton') {
      return { shape: (node.type ?? type).prototype, create: supply as HandlerSource['create'] };
    }
    const shape = supply(undefined) as AnyHandler | undefined;
    if (shape && canRun(shape)) return { shape };
    throw new PipeweaveError('PW_INVALID_STEP', `What is provided for ${node.name} has neither handle() nor around().`);
  }
}

function closedError(consequence: string): PipeweaveError {
  return new PipeweaveError('PW_CLOSED', `The application is closed, so ${consequence}. Bootstrap a new one.`);
}
