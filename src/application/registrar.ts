import type { Graph } from '../container/graph';
import { hasLifecycle } from '../container/hooks';
import { involve, type Finding, type ProviderNode, type Report } from '../container/node';
import { aliasNode, beanNode, classNode, definedNode } from '../container/nodes';
import { isInjectable, isSingleton } from '../container/tsyringe/insides';
import { lineageOf, nameOf, type Class, type Identifier } from '../contract/token';
import { declarationOf, siteOf } from '../decorators/declarations';
import { allMethodsOf } from '../decorators/methods';
import { Provider } from '../decorators/provide';
import { WiringError } from '../errors/wiring-error';
import type { Bindings } from './bindings';
import type { Switches } from './switches';
import { readTables } from './tables';

/** Turns declarations into nodes of the graph. */
export class Registrar {
  /** Classes that are only named, and that stay as tsyringe has them registered. */
  private readonly leftToTsyringe: Class<object>[] = [];

  constructor(
    private readonly graph: Graph,
    private readonly bindings: Bindings,
    private readonly switches: Switches,
    /** Tokens whose declared providers give way to a test's. */
    private readonly replaced: ReadonlySet<Identifier>,
  ) {}

  /** Registers those of the classes that nothing provides yet. */
  use(types: readonly Class<object>[], report: Report): void {
    for (const type of types) if (!this.graph.provides(type)) this.addComponent(type, report);
  }

  addComponent(type: Class<object>, report: Report, implied = false): void {
    const declaration = declarationOf(type);
    for (const key of declaration?.conflicts ?? []) {
      const message = `The decorators of ${nameOf(type)} disagree on ${key}. Give it on one of them only.`;
      report({ kind: 'invalid-declaration', message, involved: involve({ name: nameOf(type), site: siteOf(type) }) });
    }
    const provided = providedBy(type, report);
    const aliases = provided.filter((alias) => !this.replaced.has(alias));
    if (this.replaced.has(type)) {
      for (const alias of aliases) this.graph.add(aliasNode(alias, type, declaration?.site));
    } else if (aliases.length > 0 || provided.length === 0) {
      const instance = readTables(type, this.bindings, report);
      const node = instance
        ? { ...classNode(type, () => {}, { deps: [], scope: 'singleton' }), make: () => instance }
        : classNode(type, report);
      this.graph.add(implied ? { ...node, implied, injectable: isInjectable(type) } : node, [type, ...aliases]);
    } else {
      // Every token that it provides has been replaced, so it is made only if something names the class itself.
      this.graph.onDemand.add(type);
    }
    for (const bean of allMethodsOf(type)) {
      if (bean.kind !== 'bean' || this.replaced.has(bean.identifier)) continue;
      if (this.switches.allows(bean.identifier, bean.options, bean.site)) this.graph.add(beanNode(type, bean, report));
    }
  }

  addProvider(provider: Provider, replacing: boolean, report: Report): void {
    if (!(provider instanceof Provider)) {
      return report({
        kind: 'invalid-declaration',
        message:
          typeof provider === 'function'
            ? `providers has the class ${nameOf(provider)}. List it in components instead.`
            : 'Make each entry of providers with provide().',
        involved: [],
      });
    }
    const { definition } = provider;
    if (!replacing && this.replaced.has(definition.identifier)) return;
    if (this.switches.allows(definition.identifier, definition, definition.site))
      this.graph.add(definedNode(definition, report));
  }

  /** A class that is only named is registered by that alone, unless it is the base of one that is. */
  addImplied(types: readonly Class<object>[], report: Report): void {
    const { graph } = this;
    const named = types.filter((type) => !graph.provides(type) && this.switches.allowsClass(type));
    const registered = named.filter(
      (type) => !holdsProviders(type) && graph.baseContainer.isRegistered(type as never, true),
    );
    this.leftToTsyringe.push(...registered);
    const candidates = named.filter((type) => !registered.includes(type));
    if (candidates.length === 0) return;
    const made = [...this.graph.nodes].flatMap(({ type, identifier }) => [type, identifier]);
    const known = new Set(made);
    const classes = [...made, ...candidates].filter((type) => typeof type === 'function');
    const bases = new Set(classes.flatMap((type) => lineageOf(type).slice(1)));
    for (const type of candidates) {
      if (bases.has(type) || known.has(type)) this.graph.onDemand.add(type);
      else this.addComponent(type, report, declarationOf(type) === undefined);
    }
  }

  /** A parent application's value cannot be made again, so a child that names its class constructs that. */
  replaceInheritedValues(report: Report): void {
    const { graph } = this;
    for (const [type, bindings] of this.bindings.byService) {
      const isValue = !graph.owns(type) && graph.providersOf(type).some(({ kind }) => kind === 'value');
      const hasBodies = bindings.every(({ method }) => method! in type.prototype);
      if (isValue && hasBodies) this.addComponent(type as Class<object>, report, true);
    }
  }

  /** Checks what was left to tsyringe, once the rest has been. Returns those that only a child container can make. */
  checkRegistered(report: Report): Class<object>[] {
    const unchecked: Class<object>[] = [];
    for (const type of this.leftToTsyringe) {
      try {
        const [node] = this.graph.find(type).slice(-1);
        if (hasLifecycle(type.prototype) && !isKeptByApplication(node, this.graph)) report(hooksUncalled(type));
      } catch (error) {
        if (!(error instanceof WiringError)) throw error;
        const lacksOnly = error.problems.every(({ kind }) => kind === 'missing-provider');
        if (lacksOnly && !isSingleton(this.graph.baseContainer, type)) unchecked.push(type);
        else error.problems.forEach((problem) => report(problem));
      }
    }
    return unchecked;
  }
}

function isKeptByApplication({ identifier, kind, scope }: ProviderNode, graph: Graph): boolean {
  return kind === 'alias' || (kind === 'class' ? scope === 'singleton' : isSingleton(graph.baseContainer, identifier));
}

function hooksUncalled(type: Class): Finding {
  const name = nameOf(type);
  const fix = 'Register it as a singleton, or list it in components.';
  const message = `${name} is made as tsyringe has it registered, so its onStart, onTick and onStop are not called. ${fix}`;
  return { kind: 'invalid-declaration', message, involved: involve({ name, site: siteOf(type) }), warning: true };
}

export function holdsProviders(type: Class): boolean {
  return allMethodsOf(type).some(({ kind }) => kind === 'bean' || kind === 'table');
}

/** The other identifiers that a class is found under, each once. */
function providedBy(type: Class<object>, report: Report): Identifier[] {
  const listed = declarationOf(type)?.options.provides;
  if (!listed) return [];
  if (listed.some((alias) => alias === undefined)) {
    const name = nameOf(type);
    const message = `${name} has undefined in its provides, as an import cycle causes. Move that token or class to a file of its own.`;
    report({ kind: 'import-cycle', message, involved: involve({ name, site: siteOf(type) }) });
  }
  return [...new Set(listed)].filter((alias) => alias !== undefined && alias !== type);
}
