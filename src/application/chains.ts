import { involve, type Finding } from '../container/node';
import { lineageOf, nameOf, type Class } from '../contract/token';
import { declarationOf, siteOf } from '../decorators/declarations';
import { allMethodsOf } from '../decorators/methods';
import { planStep, type ChainPlan, type Planner, type StepNode } from '../engine/plan/plan';
import { nearestName } from '../errors/nearest-name';
import { bodyNode } from '../weave/body';
import { signatureOf } from '../weave/signature';
import { findMethod, type Subject } from '../weave/subject';
import { checkTiming } from '../weave/timing';
import { arrange, arrangeGroups } from './arrange';
import type { Binding, Bindings } from './bindings';
import type { ReportAbout } from './problems';

/** A chain of an application, with what it belongs to: a context class, or a service class and a method. */
export interface BoundChain extends ChainPlan {
  readonly subject: Class;
  /** Every class whose bindings count: the subject, its bases, and the tokens that it stands for. */
  readonly classes: readonly Class[];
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
    const nodes = [...head, ...arrange(name, inherited, report)];
    return { name, subject, classes: lineage, nodes, tail, woven: false, async: false };
  });
}

/**
 * One chain for each method of `subject` that has handlers. `sources` is its application's bindings, and its parents'.
 * Unless it is `constructed` by the application, an instance may have a method that its classes only declare.
 */
export function planMethods(
  subject: Subject,
  constructed: boolean,
  sources: readonly Bindings[],
  planner: Planner,
  report: ReportAbout,
): BoundChain[] {
  const { type: service, tokens, classes, named } = subject;
  const groups = boundTo(subject, sources);
  const decorated = [...new Set([...tokens, service].flatMap(allMethodsOf))].filter((role) => role.kind === 'step');
  const implement = new Map(
    classes.toReversed().flatMap((type) => Object.entries(declarationOf(type)?.implement ?? {})),
  );
  if (groups.length + decorated.length + implement.size === 0) return [];

  const self = { name: nameOf(named), site: siteOf(named) };
  const methods = new Set([...[...groups.flat(), ...decorated].map(({ method }) => method!), ...implement.keys()]);
  return [...methods].flatMap((method) => {
    const name = `${self.name}.${method}`;
    const grouped = groups.map((group) => group.filter((binding) => binding.method === method));
    const bindings = grouped.flat();
    const found = findMethod(subject, method);
    const body = found?.body;
    const bodyless = !body && implement.has(method);
    if (!body && !bodyless) {
      const nearest = nearestName(method, [...methodNamesOf(subject), ...implement.keys()]);
      if (constructed || nearest) {
        report(unknownMethod(named, method, nearest, bindings), bindings);
        return [];
      }
    }
    if (body && Object.hasOwn(declarationOf(service)?.implement ?? {}, method)) {
      const message = `${name} is listed in implement, but it has a body. Remove one of the two.`;
      report({ kind: 'invalid-declaration', message, involved: involve(self) });
    }
    // A handler that is switched off does not count: the method would return true having done nothing.
    if (bodyless && !bindings.some(({ node, identity }) => node ?? !planner.skips?.(identity))) {
      const fix = `Bind one with @Pipeline({ service: ${self.name}, method: '${method}' }), and see that its file is scanned.`;
      report({ kind: 'no-handler', message: `${name} has no body and no handler. ${fix}`, involved: involve(self) });
    }

    const leading = ['guard', 'check'].flatMap((phase) =>
      decorated.flatMap(({ step, site, decorator, ...declaration }): StepNode[] => {
        const node = declaration.method === method && declaration.phase === phase && planStep({ step, site }, planner);
        return node ? [{ ...node, site, placement: { reason: `${decorator} on the method` } }] : [];
      }),
    );
    const ordered = arrangeGroups(
      name,
      grouped.filter((group) => group.length > 0),
      report,
    );
    if (leading.length + ordered.length === 0 && !implement.has(method)) return [];
    const signature = signatureOf(classes, method);
    const last = bodyNode(name, found && { holder: found.holder, method, async: signature.async }, self.site);
    const chain: BoundChain = {
      name,
      subject: named,
      classes,
      method,
      bodyless,
      nodes: [...leading, ...ordered, last],
      tail: [],
      woven: true,
      async: implement.get(method) === 'async',
      generator: signature.generator,
      predicate: signature.returns === Boolean,
    };
    checkTiming(chain, signature, report);
    return [chain];
  });
}

/** The bindings of each token and then of the class, leaving out any that would run a handler a second time. */
function boundTo({ type, tokens }: Subject, sources: readonly Bindings[]): Binding[][] {
  const groups: Binding[][] = [];
  for (const known of [type, ...tokens]) {
    const taken = groups.flat();
    const group = lineageOf(known)
      .flatMap((ancestor) => sources.flatMap(({ byService }) => byService.get(ancestor) ?? []))
      // A stand-in is covered wherever its token would be.
      .filter(({ where }) => !where || where(type) || (known !== type && where(known)))
      .filter(({ identity, method }) => !taken.some((other) => other.identity === identity && other.method === method));
    if (group.length > 0) groups.unshift(group);
  }
  return groups;
}

/** Looks at descriptors, so that no getter runs. */
function methodNamesOf({ classes }: Subject): string[] {
  return classes
    .flatMap(({ prototype }) => Object.entries(Object.getOwnPropertyDescriptors(prototype)))
    .filter(([name, { value }]) => name !== 'constructor' && typeof value === 'function')
    .map(([name]) => name);
}

function unknownMethod(service: Class, method: string, nearest: string | undefined, users: Binding[]): Finding {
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
