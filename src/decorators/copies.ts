/** One installed copy of pipeweave. Each has its own records of what was decorated, and its own verdicts. */
export interface Copy {
  /** Where its code is. A bundle may not know. */
  readonly folder: string | undefined;
  /** Each says whether the copy declares no handler or guard on a class, or nothing if it has not decorated it. */
  readonly readers: ((target: object) => boolean | undefined)[];
}

/** Says that a copy has decorated a class, or a standard decorator's metadata object. */
export interface Mark {
  readonly copy: Copy;
  readonly target: object;
  readonly isPlain: boolean;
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

export const THIS_COPY: Copy = { folder: typeof __dirname === 'string' ? __dirname : undefined, readers: [] };

/** Each copy that can be asked what it has decorated. */
export const copies = sharedByCopies('copies.1', () => new Set<Copy>()).add(THIS_COPY);

/** What other copies have decorated it with. */
export function foreignMarksOn(target: object | undefined): Mark[] {
  if (!target || copies.size === 1) return [];
  return [...copies]
    .filter((copy) => copy !== THIS_COPY)
    .flatMap((copy) => {
      const answers = copy.readers.flatMap((read) => read(target) ?? []);
      return answers.length > 0 ? [{ copy, target, isPlain: answers.every(Boolean) }] : [];
    });
}
