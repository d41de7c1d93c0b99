import type { Class } from '../chain/token';
import { isDeclared } from '../decorators/declarations';
import type { WiringProblem } from '../errors/wiring-error';

export interface Found {
  readonly classes: Class<object>[];
  readonly problems: WiringProblem[];
}

/** The decorated classes that a module exports, or that it is (`module.exports = SomeClass`). */
export function exportedBy(module: unknown): Class<object>[] {
  if (Object(module) !== module) return [];
  const values = Object.keys(module as object).map((key) => {
    try {
      return Reflect.get(module as object, key);
    } catch {
      // A getter that throws, or an export that is not yet initialised, is no class.
      return undefined;
    }
  });
  return [module, ...values].filter(isDeclared);
}
