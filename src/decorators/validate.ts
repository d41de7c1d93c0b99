import { CallSite } from '../errors/call-site';
import { validateArguments, type ArgumentSchemas } from '../validation/arguments';
import { createDecorator } from './create-decorator';
import type { MethodDecoratorFor } from './methods';

/**
 * Validates a service method's arguments before its handlers run, and changes nothing: one schema for each, or
 * `undefined` to skip one. With several, each path begins with the argument's index, unless `{ indexed: false }` follows.
 *
 * @example
 * @Validate(NewUser) save(user: NewUser) { ... }
 */
export const Validate: (...schemas: ArgumentSchemas) => MethodDecoratorFor<(...args: never) => unknown> =
  createDecorator(
    'Validate',
    {
      layer: 'check',
      methodsOnly: true,
      options: (...schemas: ArgumentSchemas) => validateArguments(schemas, CallSite.of(Validate)),
    },
    (step) => step,
  );
