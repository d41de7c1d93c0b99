import type { Flow, Step } from '../contract/handler';
import { wait } from '../engine/run/maybe-async';
import { invalidOption } from '../errors/options';
import { defineFlow, type Select } from './flow-step';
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
    *execute(blocks, context, run) {
      const notes = notesOf(run);
      const name = notes?.get<string>('taken') ?? String(yield* wait(selector(context, run)));
      notes?.set('taken', name);
      return yield* wait(blocks.at(indexes.get(name) ?? listed.length)?.(context, run));
    },
  });
}
