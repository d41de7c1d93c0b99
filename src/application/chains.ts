import { lineageOf, nameOf, type Class } from '../contract/token';
import type { ChainPlan } from '../engine/plan/plan';
import { arrange } from './arrange';
import type { Bindings } from './bindings';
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
