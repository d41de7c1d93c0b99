import type { Key } from '../../../contract/run';
import { RunState } from '../../../engine/run/run-state';
import type { Classes } from '../stored/classes';
import { encode } from '../stored/encode';
import { storable } from '../stored/format';
import type { Line } from '../stored/journal';
import { readFrames, storeFrames, type Frame, type StoredExecution } from '../stored/lines';
import type { Placed } from './keys';

/** The line of the execution that has this view. */
export function storeExecution(view: RunState, order: number, classes: Classes): Line<StoredExecution> {
  const around: Frame[] = [];
  for (let outer = view.outer; outer; outer = outer.outer) {
    const { locals } = outer;
    if (locals && 'error' in locals) around.unshift({ error: storable(locals.error, classes) });
    if (locals?.pass) around.unshift(locals as Frame);
  }
  const { data: frames, values } = storeFrames(around);
  const { step, generation } = view.locals as Placed;
  return { data: { step: step!, frames, generation, order }, values };
}

/** The view of an execution that another attempt has stored. */
export function restoreView(line: Line<StoredExecution>, root: RunState): RunState {
  const { step, generation } = line.data;
  let view = root;
  for (const locals of [...readFrames(line), { step, generation }]) {
    view = new RestoredView(root.environment, undefined, view, locals);
  }
  return view;
}

/** Whether two executions of one step and pass are for the same items, or for equal ones. */
export function haveSameItems(one: RunState, other: RunState, classes: Classes): boolean {
  const textOf = (item: unknown): string => JSON.stringify(encode(item, classes, 'item'));
  const others = itemsOf(other);
  return itemsOf(one).every((item, index) => item === others[index] || textOf(item) === textOf(others[index]));
}

function itemsOf(view: RunState | undefined): unknown[] {
  if (!view) return [];
  return view.locals && 'item' in view.locals ? [view.locals.item, ...itemsOf(view.outer)] : itemsOf(view.outer);
}

class RestoredView extends RunState {
  override get<T>(key: Key<T>): T | undefined {
    const local = this.nearest((locals) => (locals.key as Key<T> | undefined)?.name === key.name);
    return local ? (local.item as T) : super.get(key);
  }
}
