import { involve } from '../container/node';
import { sortItems } from '../engine/plan/order';
import type { StepNode } from '../engine/plan/plan';
import type { Binding } from './bindings';
import type { ReportAbout } from './problems';

/** Puts a chain's bindings in order, and reports where that cannot be done. */
export function arrange(chain: string, bindings: readonly Binding[], report: ReportAbout): StepNode[] {
  const [first] = bindings;
  if (bindings.length === 1 && first.before.length + first.after.length === 0) return placed(bindings);
  const { sorted, ties, cycles } = sortItems(bindings);
  for (const tie of ties) {
    const { order } = tie[0];
    const shared = order !== undefined && tie.every((binding) => binding.order === order);
    const fix = shared
      ? `They all have order ${order}. Give each its own, or add before or after.`
      : 'Give each an order, or use before and after to place it against all its neighbours.';
    const message = `Nothing decides the order of ${namesOf(tie)} in ${chain}. ${fix}`;
    report({ kind: 'order-tie', message, involved: involve(...tie) }, tie);
  }
  for (const cycle of cycles) {
    const path = [...cycle, cycle[0]].map(({ name }) => name);
    const message = `The order, before and after of ${namesOf(cycle)} in ${chain} contradict each other. Drop one of them.`;
    report({ kind: 'order-cycle', message, involved: involve(...cycle), path }, cycle);
  }
  return placed(sorted);
}

function placed(bindings: readonly Binding[]): StepNode[] {
  return bindings
    .filter(({ node }) => node)
    .map(({ node, order, reason, layer }) => ({ ...node!, placement: { order, reason, layer } }));
}

/**
 * The same for the bindings of a class and of each token that it stands for, which may have been numbered apart.
 * If together they tie, each group keeps its own order and a warning says so.
 */
export function arrangeGroups(chain: string, groups: readonly Binding[][], report: ReportAbout): StepNode[] {
  if (groups.length <= 1) return arrange(chain, groups[0] ?? [], report);
  const [tie] = sortItems(groups.flat()).ties;
  if (!tie) return arrange(chain, groups.flat(), report);
  const fix = 'Give each an order of its own.';
  const message = `Nothing decides the order of ${namesOf(tie)} in ${chain}, so the handlers of its tokens run before those of its class. ${fix}`;
  report({ kind: 'order-tie', message, involved: involve(...tie), warning: true });
  return groups.flatMap((group) => arrange(chain, group, report));
}

function namesOf(bindings: readonly Binding[]): string {
  const names = bindings.map(({ name }) => name).sort();
  return names.length === 1 ? names[0] : `${names.slice(0, -1).join(', ')} and ${names.at(-1)}`;
}
