import { prerequisitesOf, type ProviderNode } from './node';

/** `roots` and all that they need, dependencies first. It keeps its own stack, so depth is no limit. */
export function sortNodes(roots: Iterable<ProviderNode>, onCycle?: (cycle: ProviderNode[]) => void): ProviderNode[] {
  const sorted: ProviderNode[] = [];
  const states = new Map<ProviderNode, 'open' | 'done'>();
  const stack: { node: ProviderNode; left: ProviderNode[] }[] = [];
  const visit = (node: ProviderNode): void => {
    const state = states.get(node);
    if (state === 'open')
      onCycle?.(stack.slice(stack.findIndex((open) => open.node === node)).map((open) => open.node));
    if (state) return;
    states.set(node, 'open');
    stack.push({ node, left: prerequisitesOf(node).reverse() });
  };

  for (const root of roots) {
    visit(root);
    for (let top = stack.at(-1); top; top = stack.at(-1)) {
      const next = top.left.pop();
      if (next) {
        visit(next);
        continue;
      }
      stack.pop();
      states.set(top.node, 'done');
      sorted.push(top.node);
    }
  }
  return sorted;
}
