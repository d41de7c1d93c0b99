import { evaluate } from '../engine/compile/generate';
import type { Holder, Supplier } from './holders';
import type { Blueprint } from './weaving';

/** All that constructing one class takes, worked out once. */
export interface Construction {
  readonly blueprint: Blueprint;
  /** One for each parameter. */
  readonly suppliers: readonly Supplier[];
  failed(cause: unknown): Error;
  keep(instance: object, holder: Holder): void;
}

export function construct({ blueprint, suppliers, failed, keep }: Construction, holder: Holder): object {
  const args = suppliers.map((supply) => supply(holder));
  let instance: object;
  try {
    instance = new blueprint.type(...args);
  } catch (cause) {
    throw failed(cause);
  }
  blueprint.finish(instance);
  keep(instance, holder);
  return instance;
}

/**
 * `construct` for a class that is made often. Shared code sees every class, so V8 inlines none of it; with a copy for
 * each class, a graph of transients becomes a row of `new`. The source holds only fixed text and numbers.
 */
export function compileConstruction(construction: Construction): Supplier {
  const { blueprint, suppliers, failed, keep } = construction;
  const list = (item: (index: number) => string): string => suppliers.map((_, index) => item(index)).join(', ');
  // Reading `constructor` first tells V8 the object's shape, which makes asking for its prototype free.
  const source = `
    const [${list((index) => `s${index}`)}] = suppliers;
    const { prototype } = type;
    return function construct(holder) {
      ${suppliers.map((_, index) => `const a${index} = s${index}(holder);`).join('\n')}
      let instance;
      try {
        instance = new type(${list((index) => `a${index}`)});
      } catch (cause) {
        throw failed(cause);
      }
      ${blueprint.woven ? '' : 'if (instance.constructor !== type || Object.getPrototypeOf(instance) !== prototype)'} finish(instance);
      if (holder === undefined) return instance;
      if (holder === 'application' || 'dispose' in instance || Symbol.dispose in instance || Symbol.asyncDispose in instance)
        keep(instance, holder);
      return instance;
    };`;
  const { type, finish } = blueprint;
  return (
    evaluate<Supplier>(source, { suppliers, type, finish, failed, keep }) ??
    ((holder) => construct(construction, holder))
  );
}
