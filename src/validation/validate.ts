import type { Flow } from '../contract/handler';
import type { Class } from '../contract/token';
import { reject } from '../contract/verdict';
import { wait } from '../engine/run/maybe-async';
import { invalidOption } from '../errors/options';
import type { ValidationFailure } from '../errors/validation-failure';
import { defineFlow, type Select } from '../flow/flow-step';
import { classChecker } from './class-checker';
import { standardChecker, toField, type Checker, type StandardSchema } from './schema';

/** A class with class-validator's decorators, or any Standard Schema. */
export type Schema = Class<object> | StandardSchema;

/**
 * Rejects the run with a `ValidationFailure` unless the context, or what `select` gives, is valid. It changes nothing.
 *
 * @example
 * validate(Address, (order: Order) => order.address);
 */
export function validate<Context>(schema: Schema, select?: Select<Context, unknown>): Flow<Context> {
  return validateEach(validate, [{ schema, select: select ?? ((context) => context), prefix: [] }]);
}

/** @internal */
export function validateEach<Context>(
  factory: (...args: never[]) => unknown,
  parts: readonly { schema: Schema; select: Select<Context, unknown>; prefix: readonly PropertyKey[] }[],
): Flow<Context> {
  const checkers = parts.map(({ schema }) => checkerOf(schema));
  return defineFlow<Context>(factory, {
    name: 'validate',
    detail: checkers.map(({ name }) => name).join(', '),
    async: checkers.some(({ async }) => async),
    callbacks: { select: parts[0].select },
    branches: [],
    *execute(_blocks, context, run) {
      const fields: ValidationFailure['fields'][number][] = [];
      for (const [index, { select, prefix }] of parts.entries()) {
        const value = yield* wait(select(context, run));
        for (const fault of yield* wait(checkers[index].check(value))) fields.push(toField(fault, value, prefix));
      }
      return fields.length === 0 || reject({ fields } satisfies ValidationFailure);
    },
  });
}

function checkerOf(schema: Schema): Checker {
  if (schema && '~standard' in Object(schema)) return standardChecker(schema as StandardSchema);
  if (typeof schema === 'function') return classChecker(schema);
  throw invalidOption(
    'Validation takes a class-validator class or a Standard Schema. If it is undefined, look for an import cycle.',
  );
}
