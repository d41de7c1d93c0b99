import { dependenciesOf, involve, type ProviderNode, type Report } from '../container/node';
import { lineageOf, nameOf, type Class, type Identifier } from '../contract/token';
import { coveredMethodsOf } from '../decorators/covered-methods';
import type { Subject } from '../weave/subject';
import type { WideBinding } from './bindings';

/** What the wide layer has to know of its application. */
export interface Surroundings {
  /** Whether `service: '*'` means this class. */
  isService(type: Class<object>): boolean;
  providersOf(handler: Class): readonly ProviderNode[];
  /** Nothing for a provider that the application does not weave itself. */
  subjectOf(node: ProviderNode): Subject | undefined;
  /** What a subject's own handlers and decorators are made by. */
  stepProvidersOf(subject: Subject): readonly ProviderNode[];
}

/** A service that a wide handler matches but is kept out of. */
export interface Exemption {
  readonly binding: WideBinding;
  readonly service: Class;
}

/** Decides which wide handlers each method has. None is woven into anything that it may itself call. */
export class WideLayer {
  readonly exemptions: Exemption[] = [];
  /** For each handler: the providers that it may call, by their identifiers. */
  private readonly reached = new Map<unknown, ReadonlySet<Identifier>>();
  /** For each binding that is in some chain: the methods that it is on. */
  private readonly woven = new Map<WideBinding, Set<string>>();

  constructor(
    private readonly bindings: readonly WideBinding[],
    private readonly around: Surroundings,
  ) {
    const active = bindings.filter(({ node }) => node);
    const handlers = new Set(active.map(({ identity }) => identity as Class));
    const direct = new Map([...handlers].map((handler) => [handler, this.reach(handler, () => [])]));
    // Two handlers that are each woven into what the other needs would call one another for ever.
    const wovenInto = (node: ProviderNode, subject: Subject): Class[] =>
      active
        .filter((binding) => this.methodsMatching(binding, subject).length > 0)
        .map(({ identity }) => identity as Class)
        .filter((handler) => !direct.get(handler)!.has(node.identifier));
    for (const handler of handlers) this.reached.set(handler, this.reach(handler, wovenInto));
  }

  isNeeded(identifier: Identifier): boolean {
    for (const reached of this.reached.values()) if (reached.has(identifier)) return true;
    return false;
  }

  /** By method. */
  of(subject: Subject): Map<string, WideBinding[]> {
    const byMethod = new Map<string, WideBinding[]>();
    for (const binding of this.bindings) {
      const methods = this.methodsMatching(binding, subject);
      if (methods.length === 0) continue;
      if (subject.needed.some((identifier) => this.reached.get(binding.identity)?.has(identifier))) {
        this.exempt(binding, subject.named);
        continue;
      }
      const names = this.woven.get(binding) ?? new Set();
      this.woven.set(binding, names);
      for (const method of methods) {
        names.add(method);
        const others = byMethod.get(method) ?? [];
        if (!others.some(({ identity }) => identity === binding.identity)) byMethod.set(method, [...others, binding]);
      }
    }
    return byMethod;
  }

  /** Reports those of `own` that are in no chain, and each name or pattern that puts one in none. */
  checkUsed(own: readonly WideBinding[], report: Report): void {
    for (const binding of own.filter((each) => each.node && this.woven.has(each))) {
      const methods = [...this.woven.get(binding)!];
      for (const pattern of binding.patterns.filter((each) => !methods.some((method) => matches(each, method)))) {
        const message = `${binding.name} is bound to ${String(pattern)}, which matches no method that it can be woven into. Check the spelling.`;
        report({ kind: 'invalid-declaration', message, involved: involve(binding), warning: true });
      }
    }
    for (const binding of own.filter((each) => each.node && !this.woven.has(each))) {
      const { name, reason } = binding;
      const kept = this.exemptions.filter((each) => each.binding === binding).map(({ service }) => nameOf(service));
      const message =
        kept.length > 0
          ? `${name} would never run: it matches only ${kept.join(', ')}, which it depends on. Use call.service instead of injecting it, or name the methods.`
          : `${name} matches no method (${reason}). Check its method and its where, and that the services have @Service().`;
      // What a factory gives may match yet.
      report({ kind: 'invalid-declaration', message, involved: involve(binding), warning: kept.length === 0 });
    }
  }

  private exempt(binding: WideBinding, service: Class): void {
    const isKnown = this.exemptions.some((other) => other.binding === binding && other.service === service);
    if (!isKnown && service !== binding.identity) this.exemptions.push({ binding, service });
  }

  private methodsMatching({ service, patterns, where }: WideBinding, subject: Subject): string[] {
    const isMeant = (type: Class<object>): boolean =>
      service === '*' ? this.around.isService(type) : type === service;
    const known = [subject.type, ...subject.tokens].filter((type) => lineageOf(type).some(isMeant));
    if (known.length === 0) return [];
    return coveredMethodsOf(subject.classes).filter(
      (method) =>
        patterns.some((pattern) => matches(pattern, method)) &&
        (!where || [...new Set([subject.type, ...known])].some((type) => where(type, method))),
    );
  }

  /** The handler, its dependencies, the steps in their chains, and so on. */
  private reach(handler: Class, wovenInto: (node: ProviderNode, subject: Subject) => Class[]): Set<Identifier> {
    const { around } = this;
    const nodes = new Set(around.providersOf(handler));
    for (const node of nodes) {
      const next = dependenciesOf(node);
      next.push(...(node.hosted?.uses() ?? []));
      const subject = around.subjectOf(node);
      if (subject) {
        next.push(...around.stepProvidersOf(subject));
        next.push(...wovenInto(node, subject).flatMap((other) => around.providersOf(other)));
      }
      for (const other of next) nodes.add(other);
    }
    return new Set([...nodes].map(({ identifier }) => identifier));
  }
}

function matches(pattern: string | RegExp, method: string): boolean {
  // `search` ignores the position that a global RegExp keeps between calls.
  return typeof pattern === 'string' ? pattern === '*' || pattern === method : method.search(pattern) !== -1;
}
