import { CallSite } from '../errors/call-site';
import { validateArguments, type ArgumentSchemas } from '../validation/arguments';
import { methodDecorator, type MethodDecoratorFor } from './methods';

/**
 * Validates a service method's arguments before its handlers run, and changes nothing: one schema for each, or
 * `undefined` to skip one. With several, each path begins with the argument's index, unless `{ indexed: false }` follows.
 *
 * @example
 * @Validate(NewUser) save(user: NewUser) { ... }
 */
export function Validate(...schemas: ArgumentSchemas): MethodDecoratorFor<(...args: never) => unknown> {
  const site = CallSite.of(Validate);
  return methodDecorator('@Validate', site, { kind: 'step', step: validateArguments(schemas, site), phase: 'check' });
}
