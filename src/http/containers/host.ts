import type { Class } from '../../contract/token';
import type { StepNode } from '../../engine/plan/plan';
import type { Block } from '../../engine/run/block';
import type { Environment } from '../../engine/run/environment';
import { HttpError } from '../../errors/http-error';
import { checkKeys, invalidOption } from '../../errors/options';
import type { HostNames } from '../mapping/host-names';
import { encodePath } from '../mapping/path';
import { longestPrefix } from '../mapping/patterns';
import { compileBlock } from './compile';
import { BaseContainer, CONTAINER_KEYS, type Surroundings } from './container';
import { ContextContainer } from './context';
import type { Host } from './contract';
import { Deployer } from './deployer';
import type { ContextOptions, HostOptions } from './options';
import { basicStep } from './valve-plan';

export class HostContainer extends BaseContainer implements Host {
  readonly name: string;
  readonly pathKey = 'wholePath';
  aliases: readonly string[];
  block!: Block;
  private readonly byPath = new Map<string, ContextContainer>();
  private readonly deployer: Deployer | undefined;

  constructor(
    options: HostOptions,
    above: Surroundings,
    private readonly names: HostNames<HostContainer>,
  ) {
    checkKeys('A host', options, [...CONTAINER_KEYS, 'name', 'aliases', 'contexts', 'appBase']);
    if (typeof options.name !== 'string') throw invalidOption("A host needs a name, such as 'localhost'.");
    if (!Array.isArray(options.aliases ?? [])) throw invalidOption('aliases must be an array. Wrap it in [ ].');
    super(`The host ${options.name}`, options, above);
    this.name = options.name.toLowerCase();
    this.aliases = (options.aliases ?? []).map((alias) => alias.toLowerCase());
    for (const given of options.contexts ?? []) {
      const context = this.create(given);
      this.byPath.set(context.path, context);
    }
    this.deployer = options.appBase === undefined ? undefined : new Deployer(options.appBase, this);
  }

  get contexts(): ContextContainer[] {
    return [...this.byPath.values()];
  }

  context(path: string): ContextContainer | undefined {
    return this.byPath.get(path);
  }

  find(path: string): ContextContainer | undefined {
    return longestPrefix(this.byPath, path);
  }

  addContext(options: ContextOptions): Promise<ContextContainer> {
    return this.turns.take(async () => {
      const context = this.create(options);
      if (this.state === 'STARTED') await context.start();
      await this.swap(context.path, context);
      return context;
    });
  }

  removeContext(path: string): Promise<void> {
    return this.turns.take(async () => {
      if (!this.byPath.has(path)) throw invalidOption(`${this.title} has no context '${path}'.`);
      await this.swap(path, undefined);
    });
  }

  /** New requests go to `next` at once, and the context that was there ends when its own have. */
  async swap(path: string, next: ContextContainer | undefined): Promise<void> {
    const previous = this.byPath.get(path);
    if (next) this.byPath.set(path, next);
    else this.byPath.delete(path);
    if (previous) this.lifecycle.emit({ type: 'remove-child', name: path });
    if (next) this.lifecycle.emit({ type: 'add-child', name: path });
    await previous?.lifecycle.destroy();
  }

  addAlias(alias: string): void {
    const name = alias.toLowerCase();
    this.names.add([name], this);
    this.aliases = [...this.aliases, name];
    this.lifecycle.emit({ type: 'add-alias', name });
  }

  removeAlias(alias: string): void {
    const name = alias.toLowerCase();
    if (!this.aliases.includes(name)) throw invalidOption(`${this.title} has no alias ${alias}.`);
    this.names.remove([name]);
    this.aliases = this.aliases.filter((other) => other !== name);
    this.lifecycle.emit({ type: 'remove-alias', name });
  }

  protected get children(): readonly BaseContainer[] {
    return this.contexts;
  }

  protected prepare(valveClasses: readonly Class<object>[]): Promise<void> {
    return this.provide(valveClasses);
  }

  protected override async open(): Promise<void> {
    await super.open();
    const { deployer } = this;
    if (!deployer) return;
    this.started.push('its appBase', () => deployer.undeployAll());
    await deployer.check();
  }

  protected override async tick(): Promise<void> {
    await super.tick();
    await this.turns.take(async () => this.state === 'STARTED' && this.deployer?.check());
  }

  protected compile(valves: readonly StepNode[], environment: Environment): void {
    const basic = basicStep('choose context', (exchange, run) => {
      const { context } = exchange;
      if (!context) throw new HttpError(404);
      if (exchange.path !== '') return context.enter(exchange, run);
      // After a 302 a client would send a GET, without the body.
      const status = exchange.method === 'GET' || exchange.method === 'HEAD' ? 302 : 307;
      return exchange.redirect(`${exchange.mountPath}${encodePath(context.path)}/${exchange.search}`, status);
    });
    this.block = compileBlock([...valves, basic], environment);
  }

  private create(options: ContextOptions): ContextContainer {
    const context = new ContextContainer(options, this);
    if (!this.byPath.has(context.path)) return context;
    throw invalidOption(`${this.title} has a context '${context.path}' already. Remove it first, or use another path.`);
  }
}
