/** One installed copy of pipeweave. Each has its own records of what was decorated, and its own verdicts. */
export interface Copy {
  /** Where its code is. A bundle may not know. */
  readonly folder: string | undefined;
}

/** Says that a copy has decorated a class, or a standard decorator's metadata object. */
export interface Mark {
  readonly copy: Copy;
  /** Whether its decorators declare no handler or guard. */
  readonly isPlain: () => boolean;
}

/**
 * State that all copies in a process have in common, so that none overlooks another's classes.
 * Other versions read it too: change a shape only together with its name.
 */
export function sharedByCopies<T>(name: string, create: () => T): T {
  const key = Symbol.for(`pipeweave.${name}`);
  if (!(key in globalThis)) Object.defineProperty(globalThis, key, { value: create(), configurable: true });
  return Reflect.get(globalThis, key) as T;
}

export const THIS_COPY: Copy = { folder: typeof __dirname === 'string' ? __dirname : undefined };

/** Each copy that leaves marks. */
export const copies = sharedByCopies('copies.1', () => new Set<Copy>()).add(THIS_COPY);

const marks = sharedByCopies('marks.1', () => new WeakMap<object, Mark[]>());

export function mark(target: object, isPlain: () => boolean): void {
  const own = { copy: THIS_COPY, isPlain };
  const earlier = marks.get(target);
  if (earlier) earlier.push(own);
  else marks.set(target, [own]);
}

/** What other copies have left on it. */
export function foreignMarksOn(target: object | undefined): Mark[] {
  return (target && marks.get(target)?.filter(({ copy }) => copy !== THIS_COPY)) ?? [];
}
