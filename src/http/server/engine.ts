import type { IncomingMessage, Server as NodeServer, ServerResponse } from 'node:http';
import type { Duplex } from 'node:stream';
import type { Runtime } from '../../application/runtime';
import type { Class } from '../../contract/token';
import { type CompiledChain } from '../../engine/compile/compiled-chain';
import type { StepNode } from '../../engine/plan/plan';
import type { Environment } from '../../engine/run/environment';
import { checkMs, invalidOption } from '../../errors/options';
import { followRequests } from '../../identity/current';
import { defaultLogger, logError } from '../../lifecycle/logger';
import { compileRequest } from '../containers/compile';
import { BaseContainer } from '../containers/container';
import { HostContainer } from '../containers/host';
import { type OpenExchange } from '../containers/open-exchange';
import type { HostOptions } from '../containers/options';
import { basicStep } from '../containers/valve-plan';
import { HostNames } from '../mapping/host-names';
import { SessionManager } from '../sessions/manager';
import { checkPort, Connector, limitsOf } from './connector';
import { describeServer } from './describe';
import { inject, type InjectedResponse, type InjectOptions } from './inject';
import { createNodeServer } from './node-server';
import type { Limits, ServerOptions } from './options';
import { serve, serveUpgrade } from './serve';
import type { ContainerDescription, Server } from './server';

/** The outermost container, with the connectors that feed it. */
export class Engine extends BaseContainer implements Server {
  readonly pathKey = 'wholePath';
  readonly limits: Required<Limits>;
  hosts: readonly HostContainer[] = [];
  /** Set only while requests are taken. */
  chain: CompiledChain | undefined;
  private readonly names = new HostNames<HostContainer>();
  private readonly defaultHost: HostContainer;
  private readonly connectors: readonly Connector[];
  private injected: NodeServer | undefined;

  /** `options` has its hosts and connectors written out in full. */
  constructor(
    options: ServerOptions,
    private readonly application: Runtime | undefined,
    /** True inside middleware, where a body that no valve reads is for the other framework to limit. */
    readonly passesBodiesOn = false,
  ) {
    const logger = options.logger ?? application?.environment.logger ?? defaultLogger;
    const drainTimeoutMs = checkMs('drainTimeoutMs', options.drainTimeoutMs ?? 10_000);
    const tickIntervalMs = checkMs('tickIntervalMs', options.tickIntervalMs ?? 10_000, 1);
    const { redirectPort } = options;
    if (redirectPort !== undefined) checkPort(redirectPort, 1);
    const httpsPort = (): number => redirectPort ?? this.connectors.find(({ secure }) => secure)?.port ?? 443;
    const mayGetCertificates = (): boolean =>
      options.connectors!.length === 0 || options.connectors!.some(({ tls }) => tls?.requestCert);
    const above = {
      logger,
      drainTimeoutMs,
      sessionOptions: {},
      ignoresSlash: false,
      lasting: new Set<OpenExchange>(),
      runtime: application,
      realm: undefined,
      httpsPort,
      mayGetCertificates,
    };
    super('The server', options, above, tickIntervalMs);
    this.limits = limitsOf(options.limits);
    this.connectors = options.connectors!.map((connector) => new Connector(connector, this));
    for (const host of options.hosts!) this.enrol(new HostContainer(host, this, this.names));
    const defaultHost = options.defaultHost === undefined ? this.hosts[0] : this.host(options.defaultHost);
    if (!defaultHost) throw invalidOption(`The defaultHost ${options.defaultHost} is not among the hosts.`);
    this.defaultHost = defaultHost;
  }

  readonly listener = (request: IncomingMessage, response: ServerResponse): void => serve(this, request, response);

  readonly upgradeListener = (request: IncomingMessage, socket: Duplex, head: Buffer): void =>
    serveUpgrade(this, request, socket, head);

  get port(): number {
    if (this.ports.length > 0) return this.ports[0];
    throw invalidOption('The server is not listening. Give it a port, and await start().');
  }

  get ports(): number[] {
    return this.connectors.flatMap(({ port }) => port ?? []);
  }

  host(name: string): HostContainer | undefined {
    return this.hosts.find((host) => host.name === name.toLowerCase());
  }

  find(authority: string | undefined): HostContainer {
    return (this.hosts.length > 1 && authority !== undefined && this.names.find(authority)) || this.defaultHost;
  }

  addHost(options: HostOptions): Promise<HostContainer> {
    return this.turns.take(async () => {
      const host = new HostContainer(options, this, this.names);
      this.names.check([host.name, ...host.aliases]);
      if (this.state === 'STARTED') await host.start();
      this.enrol(host);
      this.lifecycle.emit({ type: 'add-child', name: host.name });
      return host;
    });
  }

  removeHost(name: string): Promise<void> {
    return this.turns.take(async () => {
      const host = this.host(name);
      if (!host) throw invalidOption(`The server has no host ${name}.`);
      if (host === this.defaultHost) throw invalidOption(`${name} is the default host, which cannot be removed.`);
      this.names.remove([host.name, ...host.aliases]);
      this.hosts = this.hosts.filter((other) => other !== host);
      this.lifecycle.emit({ type: 'remove-child', name: host.name });
      await host.stop().finally(() => host.lifecycle.destroy());
    });
  }

  /** For the `pipeweave` command, which starts nothing. Throws what would stop start-up, and gives its warnings. */
  check(): string[] {
    return this.hosts.flatMap(({ contexts }) => contexts.flatMap((context) => context.planGate()?.warnings ?? []));
  }

  async inject(request: string | InjectOptions): Promise<InjectedResponse> {
    if (this.state === 'NEW')
      throw invalidOption('The server has not been started. Await server.start() before inject().');
    return inject((this.injected ??= createNodeServer(this)), request);
  }

  describe(url?: string): ContainerDescription {
    return describeServer(this, url);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.stop();
  }

  protected get children(): readonly BaseContainer[] {
    return this.hosts;
  }

  protected prepare(valveClasses: readonly Class<object>[]): Promise<void> {
    const stop = (): Promise<void> =>
      this.stop().catch((error) => logError(this.logger, error, 'The server failed to stop.'));
    this.application?.beforeClose.add(stop);
    this.started.push('its application', () => this.application?.beforeClose.delete(stop));
    return this.provide(valveClasses);
  }

  protected override async open(): Promise<void> {
    await super.open();
    this.started.push('its chain', () => (this.chain = undefined));
    for (const connector of this.connectors) {
      await connector.listen();
      this.started.push('a connector', () => connector.close());
    }
  }

  protected override async drain(): Promise<void> {
    this.chain = undefined;
    for (const connector of this.connectors) connector.refuseConnections();
    await super.drain();
    // What has outlasted the wait is cut off here, and not waited for again by each container below.
    for (const host of this.hosts) for (const container of [host, ...host.contexts]) container.forgetRequests();
  }

  protected override async tick(): Promise<void> {
    const contexts = this.hosts.flatMap((host) => host.contexts);
    const managers = contexts.map(({ sessions }) => sessions);
    const running = contexts.filter(({ state }) => state === 'STARTED').map(({ sessions }) => sessions);
    await Promise.all([super.tick(), SessionManager.sweep(managers, running)]);
  }

  protected compile(valves: readonly StepNode[], environment: Environment): void {
    if (environment.ambient) followRequests();
    const basic = basicStep('choose host', (exchange, run) => exchange.host!.block(exchange, run));
    this.chain = compileRequest([...valves, basic], environment);
  }

  private enrol(host: HostContainer): void {
    this.names.add([host.name, ...host.aliases], host);
    this.hosts = [...this.hosts, host];
  }
}
