import { involve, type Report } from '../container/node';
import { nameOf } from '../contract/token';
import { flatten, type ChainPlan, type StepNode } from '../engine/plan/plan';
import type { Binding } from './bindings';

/** A `before` or `after` that names a handler from some other chain or layer would otherwise do nothing, silently. */
export function checkNeighbours(
  bound: readonly Binding[],
  chains: readonly ChainPlan[],
  isOn: (step: unknown) => boolean,
  report: Report,
): void {
  const placed = bound.filter(({ before, after }) => before.length + after.length > 0);
  if (placed.length === 0) return;
  const lists = chains.map(({ nodes }) => flatten(nodes).filter(({ placement }) => placement));
  for (const binding of placed) {
    const own = lists.filter((nodes) => nodes.some(({ step }) => step === binding.identity));
    if (own.length === 0) continue;
    for (const side of ['before', 'after'] as const) {
      for (const other of binding[side].filter(isOn)) {
        const message = faultOf(binding, side, other, own);
        if (message) report({ kind: 'invalid-declaration', message, involved: involve(binding) });
      }
    }
  }
}

function faultOf(
  { name, identity }: Binding,
  side: 'before' | 'after',
  other: unknown,
  chains: readonly StepNode[][],
): string | undefined {
  const shared = chains.filter((nodes) => nodes.some(({ step }) => step === other));
  if (shared.length === 0) {
    return `${name} is placed against ${nameOf(other)}, which is not a top-level step of its chain. Name one that is, or use order.`;
  }
  const [earlier, later] = side === 'before' ? [identity, other] : [other, identity];
  const isCrossed = shared.some((nodes) => {
    const first = nodes.findIndex(({ step }) => step === earlier);
    const last = nodes.findLastIndex(({ step }) => step === later);
    return first > last && nodes[first].placement!.layer !== nodes[last].placement!.layer;
  });
  if (!isCrossed) return undefined;
  return `${name} cannot come ${side} ${nameOf(other)}: wide handlers run first, then decorators, then a method's own handlers. Bind the two in the same way.`;
}
