import type { Identifier } from '../contract/token';
import { Graph } from './graph';
import { hasLifecycle } from './hooks';
import { dependenciesOf, involve, type Finding, type Need, type ProviderNode, type Report } from './node';
import { sortNodes } from './sort';

/**
 * A parent application's instance cannot run a child's handlers, so the child makes its own from the same provider.
 * `differs` says whether it must, given the provider's tokens in the parent and the child's aliases for it.
 * `isNamed` says whether one of the child's handlers names a token itself.
 */
export function copyInherited(
  graph: Graph,
  differs: (node: ProviderNode, aliases: readonly Identifier[]) => boolean,
  isNamed: (token: Identifier) => boolean,
  report: Report,
): void {
  const inherited = inheritedBy(graph);
  const aliases = [...graph.nodes].filter(({ kind }) => kind === 'alias');
  const aliasesOf = groupTargets(aliases, graph);
  const differing = new Set(
    [...inherited.keys()].filter((node) => node.kind !== 'alias' && differs(node, aliasesOf.get(node) ?? [])),
  );
  const copied = new Set(
    [...differing].filter(
      (node) => node.kind !== 'value' && (isRepeatable(node) || graph.tokensOf(node).some(isNamed)),
    ),
  );
  const stalePartOf = (node: ProviderNode): ProviderNode | undefined =>
    heldBy(node).find((other) => copied.has(other) || (other.foreign && differs(other, [])));
  // A transient has no state to share, so one that leads to a copy is copied too. An alias is one of these.
  for (const node of sortNodes(inherited.keys())) {
    if (inherited.has(node) && node.scope === 'transient' && stalePartOf(node)) copied.add(node);
  }

  // Where a token has several providers, the child's list must have the shared ones too.
  const identifiers = new Set([...copied].flatMap((node) => inherited.get(node)!));
  const copies = new Map([...copied].map((node) => [node, { ...node, needs: node.needs.map(unlinked) }]));
  for (const [node, tokens] of inherited) {
    const copy = copies.get(node);
    if (copy) {
      graph.add(copy, tokens);
      continue;
    }
    const shared = tokens.filter((token) => identifiers.has(token));
    graph.share(node, shared);
    const stale = differing.has(node) ? node : stalePartOf(node);
    if (stale) report(sharedWithParent(node, stale));
  }
}

/** Whether making a second one starts nothing twice. What a singleton's factory does cannot be seen. */
function isRepeatable({ scope, type }: ProviderNode): boolean {
  return scope !== 'singleton' || (type !== undefined && !hasLifecycle(type.prototype));
}

function sharedWithParent(node: ProviderNode, stale: ProviderNode): Finding {
  const what = stale === node ? 'it' : `the ${stale.name} that it calls`;
  const fix = `Provide ${node.name} in this application too, or move the handlers to the parent.`;
  const message = `${node.name} is the parent application's, so ${what} runs none of this application's handlers. ${fix}`;
  return { kind: 'invalid-declaration', message, involved: involve(...new Set([node, stale])), warning: true };
}

/** Each provider of the applications above, with the identifiers under which this one finds it. */
function inheritedBy(graph: Graph): Map<ProviderNode, Identifier[]> {
  const inherited = new Map<ProviderNode, Identifier[]>();
  for (let above = graph.parent; above instanceof Graph; above = above.parent) {
    for (const [identifier, nodes] of above.byIdentifier) {
      if (graph.providersOf(identifier) !== nodes) continue;
      for (const node of nodes) inherited.set(node, [...(inherited.get(node) ?? []), identifier]);
    }
  }
  return inherited;
}

/** What a node depends on, also through aliases and through what tsyringe makes. */
function heldBy(node: ProviderNode): ProviderNode[] {
  const held = new Set(dependenciesOf(node));
  for (const other of held) {
    if (other.foreign || other.kind === 'alias') for (const next of dependenciesOf(other)) held.add(next);
  }
  return [...held];
}

function groupTargets(aliases: readonly ProviderNode[], graph: Graph): Map<ProviderNode | undefined, Identifier[]> {
  const groups = new Map<ProviderNode | undefined, Identifier[]>();
  for (const alias of aliases) {
    const target = targetOf(alias, graph);
    groups.set(target, [...(groups.get(target) ?? []), alias.identifier]);
  }
  return groups;
}

function targetOf(alias: ProviderNode, graph: Graph): ProviderNode | undefined {
  const reached = new Set([alias]);
  for (const node of reached) {
    if (node.kind !== 'alias') return node;
    for (const next of graph.providersOf(node.needs[0].identifier!)) reached.add(next);
  }
  return undefined;
}

function unlinked(need: Need): Need {
  const transform = need.transform && { ...need.transform, need: unlinked(need.transform.need) };
  return { ...need, transform, nodes: [] };
}
