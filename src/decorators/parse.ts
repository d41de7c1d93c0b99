import { CallSite } from '../errors/call-site';
import { parseArguments, type ArgumentSchemas } from '../validation/arguments';
import { methodDecorator, type MethodDecoratorFor } from './methods';

/**
 * Validates a service method's arguments, and hands its handlers and its body the parsed values: an instance with
 * defaults and transforms applied and undeclared keys dropped, or a Standard Schema's output. `undefined` skips one.
 *
 * @example
 * @Parse(NewUser) save(user: NewUser) { ... }
 */
export function Parse(...schemas: ArgumentSchemas): MethodDecoratorFor<(...args: never) => unknown> {
  const site = CallSite.of(Parse);
  return methodDecorator('@Parse', site, { kind: 'step', step: parseArguments(schemas, site), phase: 'check' });
}
