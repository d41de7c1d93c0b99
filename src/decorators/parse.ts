import { CallSite } from '../errors/call-site';
import { parseArguments, type ArgumentSchemas } from '../validation/arguments';
import { createDecorator } from './create-decorator';
import type { MethodDecoratorFor } from './methods';

/**
 * Validates a service method's arguments, and hands its handlers and its body the parsed values: an instance with
 * defaults and transforms applied and undeclared keys dropped, or a Standard Schema's output. `undefined` skips one.
 *
 * @example
 * @Parse(NewUser) save(user: NewUser) { ... }
 */
export const Parse: (...schemas: ArgumentSchemas) => MethodDecoratorFor<(...args: never) => unknown> = createDecorator(
  'Parse',
  {
    layer: 'check',
    methodsOnly: true,
    options: (...schemas: ArgumentSchemas) => parseArguments(schemas, CallSite.of(Parse)),
  },
  (step) => step,
);
