import type { Flow, Step } from '../contract/handler';
import type { Key } from '../contract/run';
import { wait, type MaybePromise } from '../engine/run/maybe-async';
import type { Stop } from '../engine/run/stop';
import { checkKeys, invalidOption } from '../errors/options';
import { Bookmark } from './bookmark';
import { defineFlow, type Select } from './flow-step';
import { outsideLoop } from './loop';
import { notesOf } from './notes';

export interface ForEachOptions<Item> {
  /** Makes `run.get(key)` give the item, typed, also from inside an inner `forEach`. */
  readonly as?: Key<Item>;
  /** For `breakOut(label)`. */
  readonly label?: string;
}

/**
 * Runs steps once for each item, in turn. They, and their `compensate`, read it from `run.item`.
 *
 * @example
 * forEach((order: Order) => order.lines, [ReserveLine], { as: LINE });
 */
export function forEach<Context, Item>(
  items: readonly Item[] | Select<Context, Iterable<Item> | AsyncIterable<Item>>,
  steps: readonly Step<Context>[],
  options: ForEachOptions<Item> = {},
): Flow<Context> {
  checkKeys('forEach()', options, ['as', 'label']);
  const { as: key, label } = options;
  const select = (Array.isArray(items) ? () => items : items) as Select<Context, unknown>;
  return defineFlow<Context>(forEach, {
    name: 'forEach',
    detail: label ?? key?.name,
    async: Reflect.get(Object(items), Symbol.toStringTag) === 'AsyncGeneratorFunction',
    callbacks: { items: select },
    branches: [['steps', steps]],
    *execute([block], context, run) {
      const notes = notesOf(run);
      const bookmark = notes && new Bookmark(notes);
      const selected = bookmark?.items ?? (yield* wait(select(context, run)));
      const source = bookmark ? bookmark.open(selected, selected === items) : selected;
      let pass = 0;
      const visit = (given: unknown): MaybePromise<Stop | undefined> => {
        pass++;
        if (bookmark?.skips(pass, given)) return undefined;
        const item = bookmark ? bookmark.enter(pass, given) : given;
        const progress = block(context, run.view({ pass, item, key, label }));
        // Only an array is checkpointed. Any other source may have moved on by the time that a sleep is over.
        return notes && !Array.isArray(selected) ? notes.stayFor(progress) : progress;
      };

      let stop: Stop | undefined;
      const visitStream = async (): Promise<void> => {
        for await (const item of source as AsyncIterable<unknown>) if ((stop = await visit(item))) break;
      };
      try {
        if (has(source, Symbol.iterator)) {
          for (const item of source as Iterable<unknown>) if ((stop = yield* wait(visit(item)))) break;
        } else if (has(source, Symbol.asyncIterator)) {
          yield visitStream();
        } else {
          const what = source === null ? 'null' : typeof source;
          throw invalidOption(`The items of forEach() must be an array or another iterable object, not ${what}.`);
        }
      } catch (error) {
        // Leaving early closes the iterator, and an error from that must not hide why it was left.
        if (!stop?.unsuccessful) throw error;
        run.suppress(error, `Closing the items of a forEach threw, after ${stop.handler} had ended it.`);
      }
      if (stop) return outsideLoop(stop, label);
      bookmark?.close(pass);
      return undefined;
    },
  });
}

function has(value: unknown, method: symbol): boolean {
  return typeof value === 'object' && value !== null && method in value;
}
