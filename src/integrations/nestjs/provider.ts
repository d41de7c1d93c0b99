import { types } from 'node:util';
import type { ModuleRef } from '@nestjs/core';
import type { Holder } from '../../container/holders';
import type { Hosted, ProviderNode } from '../../container/node';
import { nameOf, type Class, type Identifier } from '../../contract/token';
import { siteOf } from '../../decorators/declarations';
import { PipeweaveError } from '../../errors/pipeweave-error';
import { classOf } from '../../weave/woven-objects';
import { staticSlotOf, type Loader, type NestModule, type Wrapper } from './insides';
import { nest } from './nest';
import { scopedInstanceOf } from './request';

/** One of Nest's providers, controllers or enhancers, as pipeweave's graph sees it. */
export class NestProvider implements Hosted {
  readonly name: string;
  /** Tells it from the same class or token in another module. */
  readonly identifier: symbol;
  readonly kind: 'class' | 'factory' | 'value';
  /** The class that Nest constructs. */
  readonly type: Class<object> | undefined;
  /** All that its instances are known by. */
  readonly tokens: Identifier[];
  dependencies: readonly NestProvider[] = [];
  /** How many of pipeweave's singletons are given it. Each gets its own instance of a transient. */
  consumers = 0;
  private readonly transients: unknown[] = [];
  private made = 0;
  private built: ProviderNode | undefined;

  constructor(
    readonly wrapper: Wrapper,
    readonly module: NestModule,
    private readonly loader: Loader,
  ) {
    const { token, metatype, inject } = wrapper;
    this.kind = inject ? 'factory' : metatype && token !== nest.ModuleRef ? 'class' : 'value';
    this.type = this.kind === 'class' ? (metatype as Class<object>) : undefined;
    this.name = nameOf(token);
    this.identifier = Symbol(this.name);
    this.tokens = [this.identifier, token];
    const { instance } = staticSlotOf(wrapper);
    if (this.kind === 'value' && instance && typeof instance === 'object' && !types.isProxy(instance)) {
      this.tokens.push(classOf(instance));
    }
  }

  /** Its class and its tokens that are classes. */
  get classes(): Class<object>[] {
    return [...new Set([this.type, ...this.tokens])].filter(
      (each): each is Class<object> => typeof each === 'function',
    );
  }

  /** The provider behind any aliases. */
  get target(): NestProvider {
    const chain = new Set<NestProvider>([this]);
    for (const { wrapper, dependencies } of chain) if (wrapper.isAlias && dependencies[0]) chain.add(dependencies[0]);
    return [...chain].at(-1)!;
  }

  get isTransient(): boolean {
    return this.target.wrapper.scope === nest.Scope.TRANSIENT;
  }

  /** Read it only once `dependencies` are linked. */
  get node(): ProviderNode {
    const { identifier, name, type } = this;
    return (this.built ??= {
      identifier,
      name,
      type,
      site: type && siteOf(type),
      scope: this.reached().some(({ wrapper }) => wrapper.scope === nest.Scope.REQUEST) ? 'request' : 'singleton',
      kind: 'external',
      needs: [],
      hosted: this,
    });
  }

  get moduleRef(): ModuleRef {
    return staticSlotOf(this.module.providers.get(nest.ModuleRef)!).instance as ModuleRef;
  }

  uses(): ProviderNode[] {
    return this.dependencies.map(({ node }) => node);
  }

  /** Has Nest make it ahead of its turn, together with all that a `forwardRef` would leave blank. */
  async load(): Promise<void> {
    const { injector } = this.loader;
    await Promise.all(this.reached().map(({ wrapper, module }) => injector.loadProvider(wrapper, module)));
    if (this.node.scope === 'request') return;
    const slot = staticSlotOf(this.wrapper);
    if (types.isPromise(slot.instance)) slot.instance = await slot.instance;
    const { target } = this;
    for (; this.isTransient && this.made < this.consumers; this.made++) {
      this.transients.push(await target.moduleRef.resolve(target.wrapper.token));
    }
  }

  supply(holder: Holder): unknown {
    const { name } = this;
    if (this.node.scope === 'request') return scopedInstanceOf(this);
    if (this.isTransient) {
      if (holder === 'application' && this.transients.length > 0) return this.transients.pop();
      const message = `${name} is transient, and Nest makes such a provider only asynchronously. Inject it into a singleton, or await moduleRef.resolve(${name}).`;
      throw new PipeweaveError('PW_NO_PROVIDER', message);
    }
    const { instance, isResolved } = staticSlotOf(this.wrapper);
    if (isResolved) return instance;
    const message = `A handler needs ${name}, which Nest has not made yet: a constructor or a factory has called a woven method. Move that call to onModuleInit().`;
    throw new PipeweaveError('PW_CONSTRUCTION', message);
  }

  private reached(): NestProvider[] {
    const reached = new Set<NestProvider>([this]);
    for (const { dependencies } of reached) for (const other of dependencies) reached.add(other);
    return [...reached];
  }
}
