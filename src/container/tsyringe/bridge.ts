import { isClass, nameOf, type Class, type Identifier } from '../../contract/token';
import { PipeweaveError } from '../../errors/pipeweave-error';
import { constructionError } from '../construction-error';
import type { Graph } from '../graph';
import type { Holder } from '../holders';
import { hasLifecycle } from '../hooks';
import { transformed, type Delayed, type Need, type ProviderNode } from '../node';
import type { Residents } from '../residents';
import type { Weaving } from '../weaving';
import { dependenciesOf, needsOf, variesIn } from './dependencies';
import {
  insidesOf,
  isDisposable,
  isInjectable,
  tsyringe,
  type DependencyContainer,
  type Insides,
  type Registration,
  type ResolutionContext,
} from './insides';
import { componentBehind } from './nodes';
import { Substitutes } from './substitutes';

/** What the bridge needs of the application's injector. */
export interface Host {
  readonly graph: Graph;
  readonly weaving: Weaving;
  readonly residents: Residents;
  /** An instance of one of the application's providers. */
  provided(node: ProviderNode, holder: Holder): unknown;
  /** Gives a new instance to whoever will stop and dispose of it. */
  keep(name: string, instance: unknown, holder: Holder): void;
  /** Looks inside the first value that a provider gives, for instances that run no handlers. */
  inspect(source: object, name: string, value: unknown): void;
}

/** One step of a resolution. tsyringe passes it along as its own context. */
interface Step extends ResolutionContext {
  readonly holder: Holder;
  /** The container whose `dispose()` covers what is made, where the application's scopes do not. */
  readonly keeper: Container | undefined;
  /** What was asked for, and then each token that this has led to. */
  readonly tokens: readonly Identifier[];
}

type Container = Insides<Step>;

/** The stand-ins that `delay` has made. Looking at one would resolve it too soon, so it is told of its tokens instead. */
const delayed = new WeakMap<object, { readonly by: Bridge; tell(tokens: readonly Identifier[]): void }>();

/**
 * An application's tsyringe container, and each child of it. Look-up, lifecycles, factories and interceptors are
 * tsyringe's. The bridge steps in where an instance is constructed or handed out, so that it runs its chains.
 */
export class Bridge {
  readonly container: DependencyContainer;
  private readonly root: Container;
  private readonly base: Container;
  /** tsyringe's own methods. */
  private readonly native: Container;
  private readonly substitutes = new Substitutes();
  /** Where the application's providers take tsyringe's from, while one of them is being made. */
  private current: (ResolutionContext & { readonly container: Container }) | undefined;
  /** Goes up whenever something that belongs to this application is handed out. */
  private handedOut = 0;
  private factoriesRunning = 0;
  /** The application's own instances of classes whose registered objects cannot be woven. */
  private readonly spares = new Map<Class, unknown>();

  constructor(
    base: DependencyContainer,
    private readonly host: Host,
    /** Whether `base` is another application's container. */
    private readonly hasParent: boolean,
  ) {
    this.base = insidesOf(base);
    this.native = Object.getPrototypeOf(base);
    this.root = this.childOf(this.base);
    this.container = this.root as unknown as DependencyContainer;
    // It stands in for its parent, whose interceptors an ordinary child would not call.
    for (const hook of ['executePreResolutionInterceptor', 'executePostResolutionInterceptor'] as const) {
      this.root[hook] = (...args) => {
        this.base[hook](...args);
        this.native[hook].apply(this.root, args);
      };
    }
    for (const [identifier, providers] of host.graph.byIdentifier) this.register(identifier, providers);
  }

  /** Resolves for the application. `tokens` are aliases of its own that have led here. */
  supply({ identifier, all }: Omit<Need, 'nodes'>, holder: Holder, tokens: readonly Identifier[] = []): unknown {
    const { container = this.root, scopedResolutions = new Map() } = this.current ?? {};
    const step = { scopedResolutions, holder, keeper: undefined, tokens };
    return all ? container.resolveAll(identifier!, step) : container.resolve(identifier!, step);
  }

  /** Makes a singleton ahead of its use. That is no resolution, so no interceptor is called. */
  prepare(node: ProviderNode): void {
    const { identifier, registration } = node;
    const tokens = [...this.host.graph.tokensOf(node), identifier];
    const own = this.root.getAllRegistrations(identifier)?.find(({ provider }) => provider === registration?.provider);
    const step = { scopedResolutions: new Map(), holder: undefined, keeper: undefined, tokens };
    if (own) this.root.resolveRegistration(own, step);
  }

  /** Makes one of the application's providers as one resolution. A singleton takes nothing from a child container. */
  within<T>(isSingleton: boolean, make: () => T): T {
    const { container = this.root, scopedResolutions = new Map() } = this.current ?? {};
    return this.from(isSingleton ? this.root : container, scopedResolutions, make);
  }

  private from<T>(container: Container, scopedResolutions: Step['scopedResolutions'], make: () => T): T {
    const outer = this.current;
    this.current = { container, scopedResolutions };
    try {
      return make();
    } finally {
      this.current = outer;
    }
  }

  private childOf(parent: Container): Container {
    const child = this.native.createChildContainer.call(parent);
    child.createChildContainer = () => this.childOf(child);
    child.resolve = (token, step, optional) => this.resolve(child, 'resolve', token, step, optional);
    child.resolveAll = (token, step, optional) => this.resolve(child, 'resolveAll', token, step, optional) as unknown[];
    child.resolveRegistration = (registration, step) => this.resolveRegistration(child, registration, step);
    child.construct = (type, step) =>
      typeof type === 'function' ? this.construct(child, type, step) : this.delay(child, type, step);
    return child;
  }

  private register(identifier: Identifier, providers: readonly ProviderNode[]): void {
    for (const node of providers.filter(({ foreign }) => !foreign)) {
      this.root.register(identifier, { node, useFactory: () => this.host.provided(node, undefined) });
    }
  }

  private resolve(
    container: Container,
    how: 'resolve' | 'resolveAll',
    token: Identifier | Delayed,
    outer: Step | undefined,
    optional = false,
  ): unknown {
    const { graph } = this.host;
    const named = typeof token === 'object' || token === undefined ? [] : [token];
    if (named.length > 0 && !this.isKnown(container, named[0])) {
      if (how === 'resolveAll' && (optional || (!outer && container === this.root))) return [];
      if (optional) return undefined;
      throw graph.noProvider(named[0]);
    }
    const step: Step = outer?.tokens
      ? { ...outer, tokens: [...outer.tokens, ...named] }
      : { scopedResolutions: new Map(), holder: undefined, keeper: container, tokens: named };
    try {
      return this.native[how].call(container, token, step, optional);
    } catch (error) {
      // If the wiring is at fault, the graph's account has every fault, each with its path.
      if (!outer && container === this.root && this.factoriesRunning === 0) named.forEach((name) => graph.find(name));
      throw error;
    }
  }

  /** An undecorated class is never made on a guess, except for a factory or a child container, which may rely on that. */
  private isKnown(container: Container, token: Identifier): boolean {
    const { graph } = this.host;
    if (container.isRegistered(token)) return true;
    if (graph.hides(token)) return false;
    if (container.isRegistered(token, true)) return true;
    const mayGuess = this.factoriesRunning > 0 || container !== this.root;
    if (!graph.offers(token)) return isInjectable(token) || (typeof token === 'function' && mayGuess);
    this.register(token, graph.find(token));
    return true;
  }

  private resolveRegistration(container: Container, registration: Registration, step: Step): unknown {
    const { Singleton, ContainerScoped } = tsyringe().Lifecycle;
    const token = step.tokens.at(-1)!;
    const { node } = registration.provider;
    if (node) return this.resolveNode(container, node, step);
    const component = componentBehind(token, registration, this.host.graph.isComponent);
    if (component) return container.resolve(component, step);
    if (registration.provider.useFactory) {
      const made = this.weave(this.callFactory(container, registration, step), step);
      this.host.inspect(registration.provider, nameOf(token), made);
      return made;
    }

    const { lifecycle } = registration.options;
    const inherited = this.base.getAllRegistrations(token)?.includes(registration) ?? false;
    if (lifecycle === Singleton && inherited) return this.resolveSingleton(container, registration, step);
    if (lifecycle === ContainerScoped && step.keeper === this.base) {
      // The parent's singleton outlives this application, and so takes the parent's instance.
      const parents = this.base.getAllRegistrations(token)?.find(({ provider }) => provider === registration.provider);
      if (parents) return this.resolveNatively(container, parents, step, true);
    }
    if (lifecycle === ContainerScoped || lifecycle === Singleton) {
      // A child copies only what its parent has when it is made, and this was registered above the application later.
      const own = inherited ? this.substitutes.of(container, registration, () => true) : registration;
      return this.resolveNatively(container, own, this.lasting(container, step));
    }
    if (!('useValue' in registration.provider)) return this.resolveNatively(container, registration, step);
    const value = this.resolveNatively(container, registration, step, inherited);
    this.host.inspect(registration.provider, nameOf(token), value);
    return value;
  }

  private resolveNatively(container: Container, registration: Registration, step: Step, isParents = false): unknown {
    return this.weave(this.native.resolveRegistration.call(container, registration, step), step, isParents);
  }

  private resolveNode(container: Container, node: ProviderNode, step: Step): unknown {
    this.handedOut++;
    if (container !== this.root && node.injectable && variesIn(container, this.root, node.type!)) {
      return this.construct(container, node.type!, step);
    }
    const value = this.from(container, step.scopedResolutions, () => this.host.provided(node, step.holder));
    if (step.tokens.length === 1) return value;
    return this.host.graph.nodes.has(node) ? this.weave(value, step) : this.inherited(value, step);
  }

  private callFactory(container: Container, registration: Registration, step: Step): unknown {
    this.factoriesRunning++;
    try {
      return this.native.resolveRegistration.call(container, registration, step);
    } catch (cause) {
      throw cause instanceof PipeweaveError ? cause : this.failed(step.tokens.at(-1)!, cause);
    } finally {
      this.factoriesRunning--;
    }
  }

  /** The parent's singleton is shared, unless it would keep something of this application's. Then that has its own. */
  private resolveSingleton(container: Container, shared: Registration, step: Step): unknown {
    const own = this.substitutes.of(this.root, shared, () => this.needsOwn(shared, step));
    if (own !== shared) {
      this.handedOut++;
      return this.resolveNatively(container, own, this.lasting(container, step));
    }
    if (this.hasParent) {
      return this.inherited(this.base.resolveRegistration(shared, { ...step, tokens: step.tokens.slice(-1) }), step);
    }

    const handedOut = shared.instance === undefined ? this.handedOut : Infinity;
    const keeper = step.keeper ?? this.base;
    const instance = this.resolveNatively(container, shared, { ...step, holder: undefined, keeper }, true);
    if (this.handedOut > handedOut) {
      // A factory on the way has reached the application, which could not be foreseen.
      this.substitutes.takeOver(this.root, shared);
    }
    this.host.inspect(shared.provider, nameOf(step.tokens.at(-1)), instance);
    return instance;
  }

  private needsOwn({ provider, instance }: Registration, { tokens }: Step): boolean {
    const { graph, weaving } = this.host;
    const isOurs = (token: Identifier): boolean =>
      graph.owns(token) ||
      (this.root.isRegistered(token) && !this.base.isRegistered(token, true)) ||
      (typeof token === 'function' && weaving.addsChains(token as Class<object>, []));
    if (dependenciesOf(this.root, provider).some(isOurs)) return true;
    // One that exists may have been configured, so it is woven where it stands if it can be, and needs no starting.
    const isFree =
      Object.isExtensible(instance) && !hasLifecycle(instance) && !this.hasParent && !weaving.isWovenByOther(instance);
    return !isFree && weaving.addsChains(typeof provider.useClass === 'function' ? provider.useClass : Object, tokens);
  }

  /** For making what lives as long as `container`, whoever asks first. */
  private lasting(container: Container, step: Step): Step {
    return { ...step, holder: container === this.root ? 'application' : undefined, keeper: container };
  }

  private construct(container: Container, type: Class<object>, step: Step): unknown {
    const args = needsOf(type).map((need) => this.satisfy(container, need, { ...step, tokens: [] }));
    const blueprint = this.host.weaving.blueprintOf(type, step.tokens);
    let instance: object;
    try {
      instance = new blueprint.type(...args);
    } catch (cause) {
      throw this.failed(type, cause);
    }
    blueprint.finish(instance);
    if (blueprint.type !== type) this.handedOut++;

    const { holder, keeper } = step;
    this.host.keep(nameOf(type), instance, holder);
    if (keeper && isDisposable(instance)) {
      const resident = { dispose: () => this.host.residents.dispose(instance) };
      keeper.disposables.add(holder === 'application' ? resident : instance);
    }
    return instance;
  }

  private satisfy(container: Container, need: Need, step: Step): unknown {
    const { identifier, all, optional, delay, transform } = need;
    if (identifier === undefined) return undefined;
    const value = all
      ? container.resolveAll(delay ?? identifier, { ...step, scopedResolutions: new Map() }, optional)
      : container.resolve(delay ?? identifier, step, optional);
    return transform ? transformed(value, this.satisfy(container, transform.need, step), transform.args) : value;
  }

  private delay(container: Container, target: Delayed, step: Step): unknown {
    const tokens = new Set(step.tokens);
    let resolved: unknown;
    const standIn = target.createProxy(() => {
      resolved = container.resolve(target.wrap(), { ...step, tokens: [...tokens] });
      return resolved;
    });
    const tell = (more: readonly Identifier[]): void => {
      for (const token of more) tokens.add(token);
      this.weave(resolved, { ...step, tokens: [...tokens] });
    };
    delayed.set(standIn, { by: this, tell });
    return standIn;
  }

  private weave(value: unknown, step: Step, isParents = false): unknown {
    const { weaving, residents } = this.host;
    const standIn = delayed.get(value as object);
    try {
      if (standIn?.by === this) standIn.tell(step.tokens);
      else if (weaving.weave(value, step.tokens) && isParents) {
        residents.stack.push(nameOf(step.tokens[0]), () => weaving.unweave(value));
      }
    } catch (error) {
      return this.insteadOf(value, step, error);
    }
    return value;
  }

  /** What tsyringe gives may be frozen, or in use elsewhere. Where a class was asked for, the application makes its own. */
  private insteadOf(value: unknown, step: Step, refusal: unknown): unknown {
    const { weaving } = this.host;
    const type = step.tokens.findLast(
      (token): token is Class<object> => isClass(token) && weaving.canConstruct(token as Class<object>),
    );
    if (!type) {
      weaving.warnOf(refusal);
      return value;
    }
    weaving.warnOf(refusal, `Until then, this application uses a ${nameOf(type)} of its own.`);
    if (!this.spares.has(type)) this.spares.set(type, this.construct(this.root, type, this.lasting(this.root, step)));
    return this.spares.get(type);
  }

  private inherited(value: unknown, { tokens }: Step): unknown {
    const { weaving } = this.host;
    if (!delayed.has(value as object) || weaving.addsChains(Object, tokens)) weaving.checkInherited(value, tokens);
    return value;
  }

  private failed(identifier: Identifier, cause: unknown): PipeweaveError {
    const { graph } = this.host;
    const node = [...graph.nodes].find((other) => other.identifier === identifier || other.type === identifier);
    return constructionError(node ?? nameOf(identifier), graph.nodes, cause);
  }
}
