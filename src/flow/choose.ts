import type { Flow, Step } from '../contract/handler';
import { isThenable } from '../engine/run/maybe-async';
import type { RunState } from '../engine/run/run-state';
import { invalidOption } from '../errors/options';
import { defineFlow, later, type Select } from './flow-step';
import { notesOf } from './notes';

/**
 * Runs the case that the selector names. With no such case it runs `otherwise`, or else nothing.
 *
 * @example
 * choose((order: Order) => order.payment, { card: [ChargeCard], invoice: [SendInvoice] }, [Refuse]);
 */
export function choose<Context, Name extends string | number | boolean | null | undefined>(
  selector: Select<Context, Name>,
  cases: { readonly [Case in `${NoInfer<Name>}`]?: readonly Step<Context>[] },
  otherwise?: readonly Step<Context>[],
): Flow<Context> {
  if (typeof cases !== 'object' || cases === null || cases instanceof Map) {
    throw invalidOption('choose() takes its cases as a plain object, such as { card: [ChargeCard] }.');
  }
  const listed = Object.entries(cases) as [string, Step<Context>[]][];
  // A map, so that a selector fed by user input cannot name 'constructor' or '__proto__'.
  const indexes = new Map(listed.map(([name], index) => [name, index]));
  return defineFlow<Context>(choose, {
    name: 'choose',
    detail: selector?.name || undefined,
    callbacks: { selector },
    branches: [...listed, ...(otherwise ? [['otherwise', otherwise] as const] : [])],
    build(blocks) {
      const take = (selected: unknown, context: Context, run: RunState): unknown => {
        const name = String(selected);
        notesOf(run)?.set('taken', name);
        return blocks.at(indexes.get(name) ?? listed.length)?.(context, run);
      };
      return (context, run) => {
        const selected = notesOf(run)?.get<string>('taken') ?? selector(context, run);
        return isThenable(selected) ? later(selected, take, context, run) : take(selected, context, run);
      };
    },
  });
}
