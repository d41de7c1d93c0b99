import type { Class } from '../../contract/token';
import { classesIn, type StepNode } from '../../engine/plan/plan';
import type { Block } from '../../engine/run/block';
import type { Environment } from '../../engine/run/environment';
import type { MaybePromise } from '../../engine/run/maybe-async';
import { RunState } from '../../engine/run/run-state';
import type { Stop } from '../../engine/run/stop';
import { HttpError } from '../../errors/http-error';
import { checkFlag, checkKeys, invalidOption } from '../../errors/options';
import { Constraints } from '../access/constraints';
import { EndpointAccess, type AccessDescription } from '../access/endpoint-access';
import type { Gate } from '../access/gate';
import { PatternMap, type Match } from '../mapping/patterns';
import { SessionManager } from '../sessions/manager';
import { compileBlock } from './compile';
import { BaseContainer, CONTAINER_KEYS, type Surroundings } from './container';
import type { Context } from './contract';
import { openPathsIn, planGate, type GatePlan } from './gate-plan';
import type { OpenExchange } from './open-exchange';
import type { ContextOptions } from './options';
import { withoutTrailingSlashes } from './trailing-slash';
import { accessPartOf, basicStep, bindValve, type BoundValve } from './valve-plan';
import { bodyBytesOf, Wrapper } from './wrapper';

/** All but `path`, which a folder of `appBase` takes from its name. */
export const CONTEXT_KEYS = [
  ...CONTAINER_KEYS,
  ...['endpoints', 'providers', 'components', 'limits'],
  ...['roles', 'constraints', 'denyUncoveredMethods', 'allowPreflight'],
];

export class ContextContainer extends BaseContainer implements Context {
  readonly path: string;
  readonly pathKey = 'path';
  readonly sessions: SessionManager;
  readonly wrappers: readonly Wrapper[];
  readonly roles: readonly string[];
  readonly bodyBytes: number | undefined;
  /** Absent where there is no realm, constraint or authenticator, so that such a context pays nothing. */
  gate: Gate | undefined;
  private readonly constraints: Constraints;
  private readonly access: EndpointAccess;
  private readonly warned = new Set<string>();
  private readonly patterns = new PatternMap<Wrapper>();
  private endpointHooks: BoundValve['hooks'] = [];
  private chain: { readonly block: Block; readonly environment: Environment } | undefined;

  constructor(
    private readonly options: ContextOptions,
    above: Surroundings & { readonly name: string },
  ) {
    checkKeys('A context', options, ['path', ...CONTEXT_KEYS]);
    const { path = '' } = options;
    if (typeof path !== 'string' || !/^(\/(?!\.\.?(\/|$))[^/\\*]+)*$/.test(path)) {
      throw invalidOption(
        `'${path}' is not a context's path. Write '' for the root, or '/shop' with no slash at the end.`,
      );
    }
    super(`The context '${path}'`, options, above);
    this.path = path;
    this.roles = options.roles ?? [];
    this.bodyBytes = bodyBytesOf(this.title, options.limits);
    const { constraints = [], endpoints = {} } = this.ignoresSlash ? withoutTrailingSlashes(options) : options;
    const denyUncovered = checkFlag('denyUncoveredMethods', options.denyUncoveredMethods ?? true);
    this.constraints = new Constraints(constraints, this.roles, denyUncovered);
    this.access = new EndpointAccess(this.constraints, (within) => this.find(within)?.value);
    checkFlag('allowPreflight', options.allowPreflight ?? false);
    this.sessions = new SessionManager(this.sessionOptions, `${above.name}\n${path}`, () => this.logger);
    this.sessions.afterCreate = (exchange, session) => this.gate?.welcome(exchange as OpenExchange, session);
    this.sessions.beforeDestroy = (exchange, session) => this.gate?.forget(exchange as OpenExchange, session);
    this.wrappers = Object.entries(endpoints).map(([pattern, entry]) => new Wrapper(pattern, entry));
    for (const wrapper of this.wrappers) this.patterns.add(wrapper.pattern, wrapper);
    refuseWholePaths(options);
  }

  /** Where the constraints are checked among its valves: at the first authenticator, or else before them all. */
  get gatePlace(): number | undefined {
    const above = [...this.parent!.valves, ...this.parent!.parent!.valves];
    const own = this.valves.findIndex(({ node }) => accessPartOf(node));
    if (own !== -1) return own;
    return this.realm || this.options.constraints?.length || above.some(({ node }) => accessPartOf(node))
      ? 0
      : undefined;
  }

  /** Throws if its constraints cannot be enforced with the authenticators and realms that there are now. */
  planGate(): GatePlan | undefined {
    if (this.gatePlace === undefined) return undefined;
    const { gate, warnings } = planGate(this, {
      constraints: this.constraints,
      allowPreflight: this.options.allowPreflight ?? false,
      endpointPaths: this.wrappers.flatMap((wrapper) => this.access.pathsOf(wrapper)),
      hasEndpointAt: (path) => this.find(path) !== undefined,
    });
    const surprises = this.wrappers.flatMap((wrapper) => this.access.warnings(wrapper));
    return { gate, warnings: [...warnings, ...surprises.map((text) => `${this.title}: ${text}`)] };
  }

  /** Who may call an endpoint, or only one of its paths. Nothing where no constraint or decorator has a say. */
  accessTo(wrapper: Wrapper, path?: string): AccessDescription[] | undefined {
    const lines = this.access.describe(wrapper, openPathsIn(this), path);
    return this.constraints.patterns.length > 0 || lines.some(({ rolesAllowed }) => rolesAllowed) ? lines : undefined;
  }

  find(path: string): Match<Wrapper> | undefined {
    return this.patterns.find(path);
  }

  enter(exchange: OpenExchange, run: RunState): MaybePromise<Stop | undefined> {
    if (!this.chain) throw new HttpError(503);
    const { block, environment } = this.chain;
    // A view of the same run, so that `run.resolve` sees this context's providers.
    exchange.run = run.environment === environment ? run : new RunState(environment, run.cancellation, run);
    return block(exchange, exchange.run);
  }

  protected get children(): readonly BaseContainer[] {
    return [];
  }

  protected override get needs(): BaseContainer['needs'] {
    const { providers, components } = this.options;
    const uses = this.wrappers.flatMap(({ type, valves }) => [
      ...(type ? [type] : []),
      ...classesIn(valves.map(({ node }) => node)),
    ]);
    return { uses, own: (providers ?? components) && { providers, components } };
  }

  protected async prepare(valveClasses: readonly Class<object>[]): Promise<void> {
    const { uses, own } = this.needs;
    await this.provide([...valveClasses, ...uses], own);
    this.started.push('its chain', () => (this.chain = undefined));

    const { environment } = this.runtime!;
    this.endpointHooks = this.wrappers.flatMap((wrapper) => {
      this.weave(wrapper.valves, wrapper.object);
      const bound = wrapper.valves.map((valve) => bindValve(valve, environment, 'path'));
      wrapper.compile(
        bound.map(({ node }) => node),
        environment,
      );
      return bound.flatMap(({ hooks }) => hooks);
    });
    for (const owner of new Set(this.endpointHooks.map((hook) => hook.owner))) {
      if (owner.logRequest)
        throw invalidOption('An access log belongs on a context, a host or the server. Limit it there with patterns.');
      await owner.start?.({ logger: this.logger });
      this.started.push('a valve of an endpoint', () => owner.stop?.());
    }
  }

  protected compile(valves: readonly StepNode[], environment: Environment): void {
    const basic = basicStep('choose endpoint', (exchange, run) => {
      if (!exchange.wrapper) throw new HttpError(404);
      return exchange.wrapper.block(exchange, run);
    });
    const { gate, warnings = [] } = this.planGate() ?? {};
    for (const warning of warnings) {
      if (!this.warned.has(warning)) this.logger.warn({ context: this.path }, warning);
      this.warned.add(warning);
    }
    const nodes = [...valves];
    if (gate)
      nodes.splice(
        this.gatePlace!,
        0,
        basicStep('constraints', (exchange) => gate.check(exchange)),
      );
    this.gate = gate;
    this.chain = { block: compileBlock([...nodes, basic], environment), environment };
  }

  protected override async tick(): Promise<void> {
    await Promise.all([super.tick(), ...this.endpointHooks.map(async ({ owner }) => owner.tick?.())]);
  }
}

/** `/shop/*` in the context `/shop` is `/shop/shop/*`, which would leave what was meant to be protected open. */
function refuseWholePaths({ path = '', constraints = [], endpoints = {} }: ContextOptions): void {
  const repeats = (pattern: string): boolean => path !== '' && `${pattern}/`.startsWith(`${path}/`);
  const pattern = constraints.flatMap(({ patterns }) => patterns).find(repeats);
  if (pattern === undefined || Object.keys(endpoints).some(repeats)) return;
  const fix = `Patterns are within the context, so write '${pattern.slice(path.length) || '/*'}'.`;
  throw invalidOption(`A constraint of the context '${path}' is on '${pattern}', where no endpoint is. ${fix}`);
}
