import { involve, type Finding, type Report } from '../container/node';
import { nameOf, type Class } from '../contract/token';
import type { BindingDeclaration } from '../decorators/declarations';
import { listOf, unwrap } from '../decorators/dependency';
import type { RouteDefinition } from '../decorators/route';
import type { Orderable } from '../engine/plan/order';
import { planStep, planSteps, type Planner, type StepNode } from '../engine/plan/plan';
import type { CallSite } from '../errors/call-site';

/** A step with its claim to a place in a chain, from a `@Pipeline` or a route table. */
export interface Binding extends Orderable {
  /** Absent when the step is invalid or switched off. Its place is then kept for the sake of the others' order. */
  readonly node: StepNode | undefined;
  readonly name: string;
  readonly site: CallSite;
  readonly reason: string;
  readonly method?: string;
  readonly where?: (service: Class, method: string) => boolean;
  /** Absent in a context's route, which has no layers. */
  readonly layer?: 'wide' | 'handler';
}

/** A handler for every service, or for methods by a pattern. */
export interface WideBinding extends Binding {
  readonly service: Class | '*';
  readonly patterns: readonly (string | RegExp)[];
}

interface Table {
  readonly name: string;
  readonly site: CallSite;
}

/** Gathers what is bound to each service and context class. */
export class Bindings {
  readonly byService = new Map<Class, Binding[]>();
  readonly byContext = new Map<Class, Binding[]>();
  readonly wide: WideBinding[] = [];
  /** Every class that a binding names as its service. */
  readonly services = new Set<Class>();
  readonly ends: Record<'head' | 'tail', StepNode[]> = { head: [], tail: [] };
  /** The table that has each route: by class and then method, where `undefined` is the context route. */
  private readonly tables = new Map<Class | 'head' | 'tail', Map<string | undefined, Table>>();

  constructor(
    private readonly planner: Planner,
    private readonly report: Report,
  ) {}

  hasTable(context: Class): boolean {
    return this.tables.get(context)?.has(undefined) ?? false;
  }

  addHandler(type: Class<object>, declarations: readonly BindingDeclaration[]): void {
    const name = nameOf(type);
    const planned = planStep({ step: type }, this.planner);
    for (const { site, options } of declarations) {
      const defined = (key: string, value: unknown): Class[] => {
        const result = unwrap(value);
        if (typeof result === 'function') return [result as Class];
        this.report({ ...notAClass(key, name, result), involved: involve({ name, site }) });
        return [];
      };
      const [before, after] = (['before', 'after'] as const).map((key) =>
        key in options ? listOf(options[key]).flatMap((other) => defined(key, other)) : [],
      );
      const key = 'context' in options ? 'context' : 'service';
      const [subject] = options.service === '*' ? (['*'] as const) : defined(key, options[key]);
      if (!subject) continue;

      const { order, where } = options;
      const node = planned && { ...planned, site, async: planned.async || options.async === true };
      const patterns = options.method === undefined ? [] : listOf(options.method);
      const isWide = subject === '*' || patterns.some((pattern) => pattern === '*' || typeof pattern === 'object');
      const reason = [
        `@Pipeline on ${isWide ? describeWide(subject, patterns) : nameOf(subject)}`,
        ...before.map((other) => `before ${nameOf(other)}`),
        ...after.map((other) => `after ${nameOf(other)}`),
      ].join(', ');
      const binding = { identity: type, node, name, site, order, before, after, reason, where };
      if (isWide) {
        this.wide.push({ ...binding, layer: 'wide', service: subject, patterns });
        if (subject !== '*') this.services.add(subject);
      } else if (key === 'context') this.listFor(subject, undefined).push(binding);
      else {
        for (const method of new Set(patterns as string[])) {
          this.listFor(subject, method).push({ ...binding, layer: 'handler', method });
        }
      }
    }
  }

  addRoute(table: string, route: RouteDefinition): void {
    const { site } = route;
    if ('head' in route) {
      for (const end of ['head', 'tail'] as const) {
        if (route[end].length === 0 || !this.claim(end, undefined, { name: table, site })) continue;
        const nodes = planSteps(
          route[end].map((step) => ({ step, site })),
          this.planner,
        );
        this.ends[end] = nodes.map((node) => ({
          ...node,
          placement: { reason: `${end} of every route, in ${table}` },
        }));
      }
      return;
    }

    const { subject, method, steps } = route;
    if (!this.claim(subject, method, { name: table, site })) return;
    const list = this.listFor(subject, method);
    for (const [index, step] of steps.entries()) {
      const node = planStep({ step, site }, this.planner);
      const reason = `entry ${index + 1} of the route in ${table}`;
      const name = node?.name ?? nameOf(step);
      list.push({
        identity: step,
        node,
        name,
        site,
        order: (index + 1) * 100,
        before: [],
        after: [],
        reason,
        method,
        layer: method === undefined ? undefined : 'handler',
      });
    }
  }

  private claim(subject: Class | 'head' | 'tail', method: string | undefined, table: Table): boolean {
    const claimed = this.tables.get(subject) ?? new Map<string | undefined, Table>();
    this.tables.set(subject, claimed);
    const first = claimed.get(method);
    if (!first) {
      claimed.set(method, table);
      return true;
    }
    const route =
      typeof subject === 'string'
        ? `The ${subject} of every route`
        : [nameOf(subject), method].filter(Boolean).join('.');
    const fix = typeof subject === 'string' ? 'Merge them.' : 'Keep one, and slot further steps in with @Pipeline.';
    const message = `${route} is given twice, in ${first.name} and in ${table.name}. ${fix}`;
    this.report({ kind: 'duplicate-route', message, involved: involve(first, table) });
    return false;
  }

  private listFor(subject: Class, method: string | undefined): Binding[] {
    const lists = method === undefined ? this.byContext : this.byService;
    if (method !== undefined) this.services.add(subject);
    if (!lists.has(subject)) lists.set(subject, []);
    return lists.get(subject)!;
  }
}

function describeWide(service: Class | '*', patterns: readonly (string | RegExp)[]): string {
  const methods = patterns.map((pattern) => (pattern === '*' ? 'every method' : String(pattern))).join(', ');
  return `${methods} of ${service === '*' ? 'every service' : nameOf(service)}`;
}

function notAClass(key: string, handler: string, value: unknown): Pick<Finding, 'kind' | 'message'> {
  const opening = `The ${key} of @Pipeline on ${handler} is`;
  if (value === undefined) {
    return { kind: 'import-cycle', message: `${opening} undefined, as an import cycle causes. Write ${key}: () => X.` };
  }
  const message =
    typeof value === 'symbol' || typeof value === 'string'
      ? `${opening} the token ${nameOf(value)}, but it must be a class. Name the class that provides it, or make the token an abstract class.`
      : `${opening} not a class. Name the class itself.`;
  return { kind: 'invalid-declaration', message };
}
