import type { MaybePromise } from '../engine/run/maybe-async';
import type { ValidationFailure } from '../errors/validation-failure';
import { mask } from './mask';

export interface Fault {
  readonly path: readonly PropertyKey[];
  readonly message: string;
}

export interface Checker {
  readonly name: string;
  readonly async: boolean;
  check(value: unknown): MaybePromise<Fault[]>;
}

type StandardResult = {
  readonly issues?: readonly {
    readonly message: string;
    readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[];
  }[];
};

/** What zod, Valibot, ArkType and others have in common. */
export interface StandardSchema {
  readonly '~standard': {
    readonly vendor: string;
    readonly validate: (value: unknown) => StandardResult | Promise<StandardResult>;
  };
}

export function standardChecker({ '~standard': standard }: StandardSchema): Checker {
  const faultsOf = ({ issues }: StandardResult): Fault[] =>
    // A failure that lists no issue is still a failure.
    (issues?.length === 0 ? [{ message: 'is not valid', path: [] }] : Array.from(issues ?? [])).map(
      ({ message, path = [] }) => ({
        message,
        path: Array.from(path, (segment) => (typeof segment === 'object' ? segment.key : segment)),
      }),
    );
  return {
    name: `${standard.vendor} schema`,
    async: false,
    check(value) {
      const result = standard.validate(value);
      return result instanceof Promise ? result.then(faultsOf) : faultsOf(result);
    },
  };
}

/** Some libraries quote what they were given. */
export function toField(
  { path, message }: Fault,
  root: unknown,
  prefix: readonly PropertyKey[] = [],
): ValidationFailure['fields'][number] {
  const value = path.reduce(childOf, root);
  return { path: [...prefix, ...path].map(String).join('.'), message: mask(message, value) };
}

/** Libraries disagree on the path into a Set, or under a Map's key that is no string, so there all of it counts. */
function childOf(parent: unknown, key: PropertyKey): unknown {
  if (parent instanceof Map) return parent.has(key) ? parent.get(key) : parent;
  return parent instanceof Set ? parent : (parent as Record<PropertyKey, unknown> | undefined)?.[key];
}
