import type { Identifier } from '../contract/token';
import { Graph } from './graph';
import { dependenciesOf, involve, type Need, type ProviderNode, type Report } from './node';
import { sortNodes } from './sort';

/**
 * A parent application's instance cannot run a child's handlers, so the child makes its own from the same provider.
 * `differs` says whether it must, given the provider's tokens in the parent and the child's aliases for it.
 */
export function copyInherited(
  graph: Graph,
  differs: (node: ProviderNode, aliases: readonly Identifier[]) => boolean,
  report: Report,
): void {
  const inherited = inheritedBy(graph);
  const aliases = [...graph.nodes].filter(({ kind }) => kind === 'alias');
  const aliasesOf = groupTargets(aliases, graph);
  const copied = new Set(
    [...inherited.keys()].filter((node) => node.kind !== 'alias' && differs(node, aliasesOf.get(node) ?? [])),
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
    if (copy) graph.add(copy, tokens);
    else
      graph.share(
        node,
        tokens.filter((token) => identifiers.has(token)),
      );
    const held = copy ? undefined : stalePartOf(node);
    if (!held) continue;
    const fix = `Provide ${node.name} in this application too, or move the handlers to the parent.`;
    const message = `${node.name} is the parent application's, so the ${held.name} that it calls runs none of this application's handlers. ${fix}`;
    report({ kind: 'invalid-declaration', message, involved: involve(node, held), warning: true });
  }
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
