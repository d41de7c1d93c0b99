import { classesIn } from '../../application/plan';
import type { Block } from '../../chain/composite';
import type { Environment } from '../../chain/environment';
import type { StepNode } from '../../chain/plan';
import { RunState } from '../../chain/run-state';
import type { Progress } from '../../chain/stop';
import type { Class } from '../../chain/token';
import { checkKeys, invalidOption } from '../../errors/options';
import { HttpError } from '../http-error';
import { PatternMap, type Match } from '../mapping/patterns';
import type { OpenExchange } from '../open-exchange';
import type { ContextOptions } from '../options';
import type { Context } from '../server';
import { SessionManager } from '../sessions/manager';
import { BaseContainer, type Surroundings } from './container';
import { basicStep, bindValve, type BoundValve } from './valve-plan';
import { compileBlock, Wrapper } from './wrapper';

export class ContextContainer extends BaseContainer implements Context {
  readonly path: string;
  readonly pathKey = 'path';
  readonly sessions: SessionManager;
  readonly wrappers: readonly Wrapper[];
  private readonly patterns = new PatternMap<Wrapper>();
  private endpointHooks: BoundValve['hooks'] = [];
  private chain: { readonly block: Block; readonly environment: Environment } | undefined;

  constructor(
    private readonly options: ContextOptions,
    above: Surroundings,
  ) {
    checkKeys('A context', options, ['path', 'valves', 'sessions', 'endpoints', 'providers', 'components']);
    const { path = '' } = options;
    if (typeof path !== 'string' || !/^(\/(?!\.\.?(\/|$))[^/\\*]+)*$/.test(path)) {
      throw invalidOption(
        `'${path}' is not a context's path. Write '' for the root, or '/shop' with no slash at the end.`,
      );
    }
    super(`The context '${path}'`, options, above);
    this.path = path;
    this.sessions = new SessionManager(this.sessionOptions, () => this.logger);
    this.wrappers = Object.entries(options.endpoints ?? {}).map(([pattern, entry]) => new Wrapper(pattern, entry));
    for (const wrapper of this.wrappers) this.patterns.add(wrapper.pattern, wrapper);
  }

  find(path: string): Match<Wrapper> | undefined {
    return this.patterns.find(path);
  }

  enter(exchange: OpenExchange, run: RunState): Progress {
    if (!this.chain) throw new HttpError(503);
    const { block, environment } = this.chain;
    // A view of the same run, so that `run.resolve` sees this context's providers.
    exchange.run = run.environment === environment ? run : new RunState(environment, run.cancellation, run);
    return block(exchange, exchange.run);
  }

  protected get children(): readonly BaseContainer[] {
    return [];
  }

  protected async prepare(valveClasses: readonly Class<object>[]): Promise<void> {
    const { providers, components } = this.options;
    const uses = this.wrappers.flatMap(({ type, valves }) => [
      ...(type ? [type] : []),
      ...classesIn(valves.map(({ node }) => node)),
    ]);
    await this.provide([...valveClasses, ...uses], (providers ?? components) && { providers, components });
    this.started.push('its chain', () => (this.chain = undefined));

    const { environment } = this.runtime!;
    this.endpointHooks = this.wrappers.flatMap((wrapper) => {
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
    this.chain = { block: compileBlock([...valves, basic], environment), environment };
  }

  protected override async tick(): Promise<void> {
    await Promise.all([
      super.tick(),
      this.sessions.tick(),
      ...this.endpointHooks.map(async ({ owner }) => owner.tick?.()),
    ]);
  }
}
