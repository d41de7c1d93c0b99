import { types } from 'node:util';
import { holdsProviders } from '../../application/registrar';
import type { Runtime } from '../../application/runtime';
import { involve } from '../../container/node';
import type { Blueprint } from '../../container/weaving';
import { nameOf, type Class, type Identifier } from '../../contract/token';
import { declarationOf, siteOf } from '../../decorators/declarations';
import { WiringError, type WiringProblem } from '../../errors/wiring-error';
import type { Method } from '../../weave/body';
import { disguise } from '../../weave/disguise';
import type { Weaver } from '../../weave/weaver';
import { classOf } from '../../weave/woven-objects';
import { define, runsChain } from '../../weave/woven-members';
import { standIns, staticSlotOf, type Wrapper } from './insides';
import { nest } from './nest';
import type { NestProvider } from './provider';
import type { Services } from './services';

/** Tests share mocks among testing modules that they never close, so the latest module takes one over. */
const testWeavers = new WeakMap<object, Weaver>();

/** Makes what Nest makes run its chains. */
export class NestWeaving {
  /** So that an instance which a factory or an alias hands on is not taken for a new one. */
  private readonly knownAs = new WeakMap<object, readonly Identifier[]>();
  private readonly finished = new WeakSet<Blueprint>();

  constructor(
    private readonly runtime: Runtime,
    private readonly services: Services,
    private readonly isTesting: boolean,
  ) {}

  /** Throws one error for all that cannot be woven. */
  adopt(providers: readonly NestProvider[]): void {
    const problems: WiringProblem[] = [];
    for (const provider of providers) {
      try {
        this.adoptOne(provider);
      } catch (error) {
        if (!(error instanceof WiringError)) throw error;
        problems.push(...error.problems);
      }
    }
    if (problems.length > 0) throw new WiringError(problems);
  }

  /** Warns of a service that a factory or a value holds, and that therefore nobody has woven. */
  checkHeld(providers: readonly NestProvider[]): void {
    for (const { kind, wrapper, name } of providers) {
      const { instance } = staticSlotOf(wrapper);
      if (kind !== 'class' && !wrapper.isAlias && !types.isProxy(instance))
        this.runtime.weaver.checkHeld(instance, name);
    }
  }

  refuseLateHandlers(providers: readonly NestProvider[]): void {
    for (const type of providers.flatMap(({ classes }) => classes)) this.checkBound(type);
  }

  adoptClass(wrapper: Wrapper, type: Class<object>, tokens: readonly Identifier[]): void {
    const blueprint = this.blueprintOf(type, tokens);
    const { knownAs } = this;
    function construct(...args: unknown[]): object {
      const instance = new blueprint.type(...args);
      blueprint.finish(instance);
      knownAs.set(instance, tokens);
      return instance;
    }
    construct.prototype = blueprint.type.prototype;
    standIns.set(wrapper, construct);

    const { instance: blank, isResolved } = staticSlotOf(wrapper);
    if (!isObject(blank) || isResolved) return;
    // In a circle of forwardRef(), Nest fills this object in and hands it out.
    Object.setPrototypeOf(blank, construct.prototype);
    knownAs.set(blank, tokens);
  }

  /** For `moduleRef.create(type)`. */
  async create(type: Class<object>, proceed: (type: Class) => Promise<object>): Promise<object> {
    this.services.add(type);
    const blueprint = this.blueprintOf(type, [type]);
    const instance = await proceed(blueprint.type);
    blueprint.finish(instance);
    return instance;
  }

  private adoptOne({ wrapper, kind, type, target }: NestProvider): void {
    const { tokens } = target;
    if (type) return this.adoptClass(wrapper, type, tokens);
    if (kind === 'factory') {
      const factory = wrapper.metatype as (...args: unknown[]) => unknown;
      standIns.set(wrapper, async (...args) => this.weave(await factory(...args), wrapper, tokens));
      return;
    }
    const slot = staticSlotOf(wrapper);
    if (types.isPromise(slot.instance)) slot.instance = slot.instance.then((made) => this.weave(made, wrapper, tokens));
    else this.weave(slot.instance, wrapper, tokens);
  }

  private blueprintOf(type: Class<object>, tokens: readonly Identifier[]): Blueprint {
    this.checkBound(type);
    const blueprint = this.runtime.weaver.blueprintOf(type, tokens);
    if (blueprint.woven && !this.finished.has(blueprint)) {
      this.finished.add(blueprint);
      for (const key of Reflect.getOwnMetadataKeys(type)) {
        Reflect.defineMetadata(key, Reflect.getOwnMetadata(key, type), blueprint.type);
      }
      if (Reflect.hasMetadata('__controller__', type)) keepOrderOfRoutes(type, blueprint.type.prototype);
    }
    return blueprint;
  }

  private weave(value: unknown, { token, subtype }: Wrapper, given: readonly Identifier[]): unknown {
    if (!isObject(value)) return value;
    const tokens = [...new Set([...(this.knownAs.get(value) ?? []), ...given])];
    this.knownAs.set(value, tokens);
    if (this.isTesting) {
      testWeavers.get(value)?.unweave(value);
      testWeavers.set(value, this.runtime.weaver);
    }
    if (types.isProxy(value)) this.weaveProxy(value, token, tokens, subtype);
    else this.weaveObject(value, tokens, subtype);
    return value;
  }

  private weaveObject(value: object, tokens: readonly Identifier[], subtype: string | undefined): boolean {
    const type = classOf(value);
    this.checkBound(type);
    if (subtype === undefined) this.services.add(type);
    return this.runtime.weaver.weave(value, tokens);
  }

  /** A proxy may throw when it is looked at, or go on giving other methods than those that it was given. */
  private weaveProxy(proxy: object, token: Identifier, tokens: readonly Identifier[], subtype?: string): void {
    // nestjs-cls makes the object behind such a proxy with moduleRef.create(), which weaves it.
    if (typeof token === 'function' && Reflect.hasMetadata(CLS_PROXY, token)) return;
    const { chains } = this.runtime;
    const methodsOf = (type: Class<object>): string[] => [...chains.slotsOf(chains.subjects.of(type, tokens)).keys()];
    try {
      if (!this.weaveObject(proxy, tokens, subtype)) return;
      if (methodsOf(classOf(proxy)).every((method) => runsChain(Reflect.get(proxy, method)))) return;
    } catch (error) {
      if (error instanceof WiringError) throw error;
      if (methodsOf(Object).length === 0) return;
    }
    const message = `${nameOf(token)} is a proxy that does not let its methods be replaced, so its handlers would not run. Bind them to a provider that calls it, or leave it out with where.`;
    throw new WiringError([{ kind: 'invalid-declaration', message, involved: [] }]);
  }

  /** Chains are settled at start-up, so a handler that turns up later would never run. */
  private checkBound(type: Class<object>): void {
    const declaration = declarationOf(type);
    const hasSay = declaration?.observer || declaration?.bindings.length || holdsProviders(type);
    const { classes, graph } = this.runtime.plan;
    if (!hasSay || classes.includes(type) || graph.switchedOff.has(type) || graph.provides(type)) return;
    const name = nameOf(type);
    const message = `${name} comes from a lazy module or a factory, too late to join any chain. Cover its file with the scan of PipeweaveModule.forRoot(), or list it in components.`;
    throw new WiringError([{ kind: 'invalid-declaration', message, involved: involve({ name, site: siteOf(type) }) }]);
  }
}

const CLS_PROXY = '__cls_proxy__';

function isObject(value: unknown): value is object {
  return Object(value) === value;
}

/** Nest lists a subclass's methods before its base's, and Express takes the first route that fits: `:id` before `me`. */
function keepOrderOfRoutes(controller: Class, subclass: object): void {
  const methods = controller.prototype as Record<string, Method>;
  for (const name of new nest.MetadataScanner().getAllMethodNames(methods)) {
    const woven = Object.getOwnPropertyDescriptor(subclass, name);
    Reflect.deleteProperty(subclass, name);
    if (woven) Object.defineProperty(subclass, name, woven);
    else if (Reflect.hasMetadata('path', methods[name])) {
      const forward: Method = function (...args) {
        return methods[name].apply(this, args);
      };
      define(subclass, name, disguise(forward, name, methods[name]));
    }
  }
}
