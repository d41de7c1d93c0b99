import { lineageOf, type Class } from '../contract/token';
import type { DecoratorUse } from './definition';
import { allMethodsOf, methodsOf, WHOLE_CLASS } from './methods';

/** A use of a decorator as it reaches one method. */
export interface PlacedUse {
  readonly use: DecoratorUse;
  readonly onClass: boolean;
  /** How many classes up from the one asked about it was written. */
  readonly depth: number;
}

/** Every use on a class and its bases, with the method that it is on. */
export function allUsesOf(type: Class): (PlacedUse & { readonly method: string })[] {
  if (allMethodsOf(type).length === 0) return [];
  return lineageOf(type).flatMap((ancestor, depth) =>
    methodsOf(ancestor).flatMap((declared) => {
      if (declared.kind !== 'step') return [];
      return [{ use: declared.use, method: declared.method, onClass: declared.method === WHOLE_CLASS, depth }];
    }),
  );
}

/**
 * The decorators that apply to a method: those on classes and then those on the method, a base's before its subclass's.
 * `covered` says whether decorators on the class reach it.
 */
export function usesOn(type: Class, method: string, covered: boolean): PlacedUse[] {
  const all = allUsesOf(type).filter((placed) => (placed.onClass ? covered : placed.method === method));
  return all
    .filter((placed) => !all.some((other) => takesPlaceOf(other, placed)))
    .sort((a, b) => Number(b.onClass) - Number(a.onClass) || b.depth - a.depth);
}

function takesPlaceOf(nearer: PlacedUse, other: PlacedUse): boolean {
  const { definition } = other.use;
  if (nearer.use.definition !== definition || definition.addsUp) return false;
  const isMoreExact = other.onClass && !nearer.onClass;
  // A subclass cannot lift a guard or a check of its base.
  if (definition.layer !== 'decorator') return isMoreExact && nearer.depth === other.depth;
  return nearer.onClass === other.onClass ? nearer.depth < other.depth : isMoreExact;
}
