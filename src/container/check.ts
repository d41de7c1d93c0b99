import { nameOf, type Identifier } from '../contract/token';
import { isDeclared, siteOf } from '../decorators/declarations';
import type { WiringProblem } from '../errors/wiring-error';
import { dependenciesOf, involve, prerequisitesOf, type Need, type ProviderNode, type Report } from './node';
import { sortNodes } from './sort';

interface Registry {
  readonly byIdentifier: ReadonlyMap<Identifier, readonly ProviderNode[]>;
  readonly switchedOff: ReadonlyMap<Identifier, string>;
}

/** Reports every fault among `nodes`, whose needs have been linked. */
export function checkGraph(nodes: readonly ProviderNode[], registry: Registry, report: Report): void {
  if (nodes.length === 0) return;
  const pathTo = pathFinder(nodes);
  // A need with one provider is at fault in nothing, and nearly all are such.
  const needs: { node: ProviderNode; need: Need }[] = [];
  const note = (node: ProviderNode, need: Need): void => {
    if (need.all || need.nodes.length !== 1) needs.push({ node, need });
    if (need.transform) note(node, need.transform.need);
  };
  for (const node of nodes) for (const need of node.needs) note(node, need);
  const added = new Set(nodes);

  for (const { node, need } of needs) {
    const { identifier } = need;
    if (identifier === undefined || need.optional || need.nodes.length > 0) continue;
    const name = nameOf(identifier);
    const message = `${node.name} needs ${name}, and nothing provides it. ${whyMissing(identifier, registry)}`;
    const missing = typeof identifier === 'function' ? [{ name, site: siteOf(identifier) }] : [];
    report({ kind: 'missing-provider', message, involved: involve(node, ...missing), path: [...pathTo(node), name] });
  }

  checkDuplicates(added, needs, registry, pathTo, report);

  const sorted = sortNodes(nodes, (cycle) => {
    const path = [...cycle, cycle[0]].map(({ name }) => name);
    const message = `${path[0]} depends on itself. Move what these share into a class of its own.`;
    report({ kind: 'dependency-cycle', message, involved: involve(...cycle), path });
  });
  for (const scope of ['run', 'request'] as const) {
    if (sorted.some((node) => node.scope === scope)) checkScope(scope, sorted, added, report);
  }
}

export function whyMissing(identifier: Identifier, { switchedOff }: Pick<Registry, 'switchedOff'>): string {
  const reason = switchedOff.get(identifier);
  if (reason) return `${reason} Switch a provider on, or ask for optional(${nameOf(identifier)}).`;
  if (isDeclared(identifier))
    return 'It is decorated but was not found: cover its file with scan, or add it to components.';
  if (typeof identifier === 'function') {
    return 'Mark it @Service() or @Component(), or provide it with @Bean, provide() or, for settings, provideConfig().';
  }
  return 'Provide it with @Bean or provide(), or list it in the provides of a component.';
}

/** Several providers are right only for a token that is injected with `all`, and never singly. */
function checkDuplicates(
  added: ReadonlySet<ProviderNode>,
  needs: readonly { node: ProviderNode; need: Need }[],
  registry: Registry,
  pathTo: (node: ProviderNode) => string[],
  report: Report,
): void {
  const suspects = new Map<Identifier, readonly ProviderNode[]>();
  registry.byIdentifier.forEach((providers, identifier) => {
    if (providers.length > 1 && providers.some((node) => added.has(node) && !node.foreign))
      suspects.set(identifier, providers);
  });
  for (const { need } of needs) if (need.all) suspects.delete(need.identifier!);
  const single = needs.filter(({ need }) => !need.all && need.nodes.length > 1);
  for (const { need } of single) suspects.set(need.identifier!, need.nodes);

  for (const [identifier, providers] of suspects) {
    const name = nameOf(identifier);
    const user = single.find(({ need }) => need.identifier === identifier)?.node;
    const fix = `Keep one, give each a profile, or inject them together with all(${name}).`;
    const path = [...(user ? pathTo(user) : []), name];
    report({
      kind: 'duplicate-provider',
      message: `${name} has ${providers.length} providers. ${fix}`,
      involved: involve(...providers),
      path,
    });
  }
}

/** What lives longer would keep one run's or request's instance, whether it takes it directly or through transients. */
function checkScope(
  scope: 'run' | 'request',
  sorted: readonly ProviderNode[],
  added: ReadonlySet<ProviderNode>,
  report: Report,
): void {
  const paths = new Map<ProviderNode, ProviderNode[]>();
  for (const node of sorted) {
    if (node.scope === scope || node.scope === 'run') continue;
    for (const other of dependenciesOf(node)) {
      const rest = other.scope === scope ? [other] : paths.get(other);
      if (!rest) continue;
      const path = [node, ...rest];
      if (node.scope === 'transient') paths.set(node, path);
      else if (added.has(node)) report(captive(path, scope));
    }
  }
}

function captive(path: readonly ProviderNode[], scope: 'run' | 'request'): WiringProblem {
  const names = path.map(({ name }) => name);
  const holder = names[0];
  const held = names.at(-1);
  const fault =
    path[0].scope === 'singleton'
      ? `${holder} is a singleton, and would keep the ${held} of one ${scope} for all ${scope}s.`
      : `${holder} has scope 'request', and would keep the ${held} of one run for all runs of its request.`;
  const fix = `Give ${holder} scope: '${scope}' too, or call run.resolve(${held}) where it is needed.`;
  return { kind: 'captive-dependency', message: `${fault} ${fix}`, involved: involve(...path), path: names };
}

/** Gives the names from something that nothing depends on, down to a node. */
export function pathFinder(nodes: Iterable<ProviderNode>): (node: ProviderNode) => string[] {
  let dependants: Map<ProviderNode, ProviderNode> | undefined;
  return (node) => {
    dependants ??= new Map(
      [...nodes].reverse().flatMap((user) => prerequisitesOf(user).map((used) => [used, user] as const)),
    );
    const path = new Set<ProviderNode>();
    for (let at: ProviderNode | undefined = node; at && !path.has(at); at = dependants.get(at)) path.add(at);
    return [...path].reverse().map(({ name }) => name);
  };
}
