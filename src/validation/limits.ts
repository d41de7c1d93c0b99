import type { Fault } from './checker';
import { itemsOf } from './values';

/** Each object and each list is a level. */
export const MAX_DEPTH = 256;
export const MAX_FAULTS = 100;

export const TOO_DEEP: Fault = { path: [], message: `is nested more than ${MAX_DEPTH} levels deep, or holds itself` };
const TOO_MANY: Fault = { path: [], message: `has more than ${MAX_FAULTS} faults` };

/** The first faults, and a last one that says so if there are more. */
export function limitFaults(faults: readonly Fault[]): readonly Fault[] {
  return faults.length > MAX_FAULTS ? [...faults.slice(0, MAX_FAULTS), TOO_MANY] : faults;
}

/** Whether `root` is too deep or has a cycle, going only through the objects that `enters` accepts. */
export function isTooDeep(root: unknown, enters: (value: object) => boolean): boolean {
  const heights = new Map<object, number>();
  const heightOf = (value: unknown, depth: number): number => {
    if (typeof value !== 'object' || value === null || !enters(value)) return 0;
    const known = heights.get(value);
    if (known !== undefined) return known;
    if (depth === MAX_DEPTH) return Infinity;
    // This is what a cycle finds when it comes back.
    heights.set(value, Infinity);
    let height = 1;
    for (const item of itemsOf(value)) {
      height = Math.max(height, 1 + heightOf(item, depth + 1));
      if (height === Infinity) break;
    }
    heights.set(value, height);
    return height;
  };
  return heightOf(root, 0) > MAX_DEPTH;
}
