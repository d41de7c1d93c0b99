import type { AnyCall } from '../contract/call';
import { CallSite } from '../errors/call-site';
import { invalidOption } from '../errors/options';
import { validateEach, type Schema } from '../validation/validate';
import { methodDecorator, type MethodDecoratorFor } from './methods';

/**
 * Validates a service method's arguments before its handlers run: one schema for each, or `undefined` to skip one.
 * With several, each path begins with the argument's index.
 *
 * @example
 * @Validate(NewUser) save(user: NewUser) { ... }
 */
export function Validate(...schemas: (Schema | undefined)[]): MethodDecoratorFor<(...args: never) => unknown> {
  if (schemas.at(-1) === undefined) {
    throw invalidOption(
      'The last schema of @Validate is missing. Drop a trailing undefined, or look for an import cycle.',
    );
  }
  const parts = schemas.flatMap((schema, index) =>
    schema ? [{ schema, select: ({ args }: AnyCall) => args[index], prefix: schemas.length > 1 ? [index] : [] }] : [],
  );
  return methodDecorator('@Validate', CallSite.of(Validate), {
    kind: 'step',
    step: validateEach(Validate, parts),
    phase: 'check',
  });
}
