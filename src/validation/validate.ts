import type { Flow } from '../contract/handler';
import { CallSite } from '../errors/call-site';
import { invalidOption } from '../errors/options';
import type { Select } from '../flow/flow-step';
import { checkerOf, type Schema } from './schema';
import { ValidationStep } from './step';

/**
 * Rejects the run with a `ValidationFailure` unless the context, or what `select` gives, is valid. It changes nothing.
 *
 * @example
 * validate(Address, (order: Order) => order.address);
 */
export function validate<Context>(schema: Schema, select?: Select<Context, unknown>): Flow<Context> {
  select ??= (context) => context;
  if (typeof select !== 'function') throw invalidOption('The select of validate() must be a function.');
  const part = { checker: checkerOf(schema, false), select, prefix: [] };
  return new ValidationStep('validate', CallSite.of(validate), [part]);
}
