import { involve, type Report } from '../container/node';
import { lineageOf, nameOf, type Class } from '../contract/token';
import { declarationOf, siteOf } from '../decorators/declarations';
import { allMethodsOf } from '../decorators/methods';
import { groupBy } from '../engine/plan/group-by';
import { planStep, type ChainPlan, type Planner, type StepNode } from '../engine/plan/plan';
import { nearestName } from '../errors/nearest-name';
import { bodyNode, type Method } from '../weave/body';
import { arrange } from './arrange';
import type { Binding, Bindings } from './bindings';
import type { ReportAbout } from './problems';

/** A chain of an application, with what it belongs to: a context class, or a service class and a method. */
export interface BoundChain extends ChainPlan {
  readonly subject: Class;
  readonly method?: string;
  /** Whether it is a method listed in `implement`. */
  readonly bodyless?: boolean;
}

/** One chain for each context class. A subclass with bindings but no table of its own slots into its ancestor's chain. */
export function planRoutes(bindings: Bindings, report: ReportAbout): BoundChain[] {
  return [...bindings.byContext.keys()].map((subject) => {
    const lineage = lineageOf(subject);
    const table = lineage.findIndex((ancestor) => bindings.hasTable(ancestor));
    const inherited = (table === -1 ? lineage : lineage.slice(0, table + 1)).flatMap(
      (ancestor) => bindings.byContext.get(ancestor) ?? [],
    );
    const name = nameOf(subject);
    const { head, tail } = bindings.ends;
    return { name, subject, nodes: [...head, ...arrange(name, inherited, report)], tail, woven: false, async: false };
  });
}

/** One chain for each method of `service` that has handlers. `sources` is its application's bindings, and its parents'. */
export function planMethods(
  service: Class<object>,
  sources: readonly Bindings[],
  planner: Planner,
  report: ReportAbout,
): BoundChain[] {
  const lineage = lineageOf(service);
  const bound = lineage.flatMap((ancestor) => sources.flatMap(({ byService }) => byService.get(ancestor) ?? []));
  const decorated = allMethodsOf(service).filter((declaration) => declaration.kind === 'step');
  const implement = new Map(
    lineage.toReversed().flatMap((type) => Object.entries(declarationOf(type)?.implement ?? {})),
  );
  if (bound.length + decorated.length + implement.size === 0) return [];

  const self = { name: nameOf(service), site: siteOf(service) };
  const byMethod = groupBy(
    bound.filter(({ where }) => where?.(service) ?? true),
    (binding) => binding.method!,
  );
  const methods = new Set([...byMethod.keys(), ...decorated.map(({ method }) => method), ...implement.keys()]);
  return [...methods].flatMap((method) => {
    const name = `${self.name}.${method}`;
    const bindings = byMethod.get(method) ?? [];
    const body = methodOf(service, method);
    if (!body && !implement.has(method)) {
      report(unknownMethod(service, method, [...implement.keys()], bindings), bindings);
      return [];
    }
    if (body && Object.hasOwn(declarationOf(service)?.implement ?? {}, method)) {
      const message = `${name} is listed in implement, but it has a body. Remove one of the two.`;
      report({ kind: 'invalid-declaration', message, involved: involve(self) });
    }
    // A handler that is switched off does not count: the method would return true having done nothing.
    if (!body && !bindings.some(({ node, identity }) => node ?? !planner.skips?.(identity))) {
      const fix = `Bind one with @Pipeline({ service: ${self.name}, method: '${method}' }), and see that its file is scanned.`;
      report({ kind: 'no-handler', message: `${name} has no body and no handler. ${fix}`, involved: involve(self) });
    }

    const leading = ['guard', 'check'].flatMap((phase) =>
      decorated.flatMap(({ step, site, decorator, ...declaration }): StepNode[] => {
        const node = declaration.method === method && declaration.phase === phase && planStep({ step, site }, planner);
        return node ? [{ ...node, site, placement: { reason: `${decorator} on the method` } }] : [];
      }),
    );
    const ordered = arrange(name, bindings, report);
    if (body && leading.length + ordered.length === 0 && !implement.has(method)) return [];
    const nodes = [...leading, ...ordered, bodyNode(name, body, self.site)];
    const async = implement.get(method) === 'async';
    return [{ name, subject: service, method, bodyless: !body, nodes, tail: [], woven: true, async }];
  });
}

/** Looks at descriptors, so that no getter runs. */
function methodOf(service: Class, name: string): Method | undefined {
  if (name === 'constructor') return undefined;
  for (const { prototype } of lineageOf(service)) {
    const descriptor = Object.getOwnPropertyDescriptor(prototype, name);
    if (descriptor) return typeof descriptor.value === 'function' ? descriptor.value : undefined;
  }
  return undefined;
}

function unknownMethod(service: Class, method: string, implemented: string[], users: Binding[]): Parameters<Report>[0] {
  const names = lineageOf(service).flatMap(({ prototype }) => Object.getOwnPropertyNames(prototype));
  const nearest = nearestName(method, [...names.filter((name) => methodOf(service, name)), ...implemented]);
  const message = [
    `${nameOf(service)} has no method '${method}'.`,
    ...(nearest ? [`Did you mean '${nearest}'?`] : []),
    `If it is an arrow-function field, make it a method; if it is abstract, list it in @Service({ implement }).`,
  ].join(' ');
  return {
    kind: 'unknown-method',
    message,
    involved: involve(...users, { name: nameOf(service), site: siteOf(service) }),
  };
}
