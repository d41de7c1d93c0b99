import { types } from 'node:util';
import { isThenable } from '../engine/run/maybe-async';
import type { Checked, Checker, Fault } from './checker';
import { decoyOf } from './decoy';
import { isTooDeep, limitFaults, MAX_FAULTS, TOO_DEEP } from './limits';
import { echoesIn, mask, type Echo } from './mask';
import { isCollection, isObject, isPlain } from './values';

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

type Standard = StandardSchema['~standard'];

const ignore = (): void => {};
const isData = (value: object): boolean => isPlain(value) || isCollection(value);

export function standardChecker({ '~standard': standard }: StandardSchema): Checker {
  return {
    name: `${standard.vendor} schema`,
    isAsync: () => false,
    check(value) {
      let result: StandardResult | PromiseLike<StandardResult>;
      try {
        result = standard.validate(value);
      } catch (error) {
        return overflowed(error, value);
      }
      if (isThenable(result)) return awaited(result, value);
      return result.issues ? { issues: masked(faultsOf(result), value, standard) } : (result as Checked);
    },
  };
}

function awaited(pending: PromiseLike<StandardResult>, value: unknown): Checked | Promise<Checked> {
  // zod answers an overflow of its stack with a promise, for which a synchronous method could not wait.
  if (isTooDeep(value, isData)) {
    pending.then(ignore, ignore);
    return { issues: [TOO_DEEP] };
  }
  return Promise.resolve(pending).then(
    // An async rule may well ask a database, so it is not run again on a decoy.
    (result) => (result.issues ? { issues: masked(faultsOf(result), value, undefined) } : (result as Checked)),
    (error: unknown) => overflowed(error, value),
  );
}

/** The library walks the value itself, and stops only where the stack ends. */
function overflowed(error: unknown, value: unknown): Checked {
  const isOverflow = types.isNativeError(error) && error.name === 'RangeError' && error.message.includes('call stack');
  if (isOverflow && isTooDeep(value, () => true)) return { issues: [TOO_DEEP] };
  throw error;
}

function faultsOf({ issues = [] }: StandardResult): Fault[] {
  // A failure that lists no issue is still a failure.
  if (issues.length === 0) return [{ message: 'is not valid', path: [] }];
  // ArkType's lists are arrays of a class of its own, which `slice` and `map` would construct.
  return Array.from({ length: Math.min(issues.length, MAX_FAULTS + 1) }, (_, index) => {
    const { message, path = [] } = issues[index];
    return { message, path: Array.from(path, (segment) => (typeof segment === 'object' ? segment.key : segment)) };
  });
}

/** Some libraries quote what they were given. */
function masked(faults: readonly Fault[], root: unknown, standard: Standard | undefined): readonly Fault[] {
  const harmless = new Set<string>();
  const echoes = faults.map(({ path, message }) => {
    const found = harmless.has(message) ? [] : echoesIn(message, path.reduce(childOf, root));
    if (found.length === 0) harmless.add(message);
    return found;
  });
  const asksAgain = standard && echoes.some((found) => found.length > 0) && !isTooDeep(root, isData);
  const others = asksAgain ? messagesForDecoys(faults, echoes, root, standard) : [];
  return limitFaults(
    faults.map(({ path, message }, at) => ({ path, message: mask(message, echoes[at], [others[at]]) })),
  );
}

/** For each fault with an echo, what the schema says in its place of another value. */
function messagesForDecoys(
  faults: readonly Fault[],
  echoes: readonly Echo[][],
  root: unknown,
  standard: Standard,
): (string | undefined)[] {
  const messages: (string | undefined)[] = [];
  for (const shift of [1, -1] as const) {
    const open = echoes.flatMap((found, at) => (messages[at] === undefined ? found : []));
    if (open.length === 0) break;
    const byPath = new Map<string, string[]>();
    try {
      const result = standard.validate(decoyOf(root, new Set(open.map(({ value }) => value)), shift));
      if (isThenable(result)) result.then(ignore, ignore);
      else if (result.issues) for (const fault of faultsOf(result)) listAt(byPath, fault).push(fault.message);
    } catch {
      // Without a second message, more is hidden.
    }
    for (const [at, fault] of faults.entries()) {
      const candidates = listAt(byPath, fault);
      // A decoy can break more rules than the value did, or fewer.
      const other = candidates.find((text) => text.length === fault.message.length) ?? candidates[0];
      messages[at] ??= candidates.includes(fault.message) ? fault.message : other;
    }
  }
  return messages;
}

function listAt(byPath: Map<string, string[]>, { path }: Fault): string[] {
  const key = path.map(String).join('.');
  if (!byPath.has(key)) byPath.set(key, []);
  return byPath.get(key)!;
}

/** Libraries disagree on the path into a Set, or under a Map's key that is no string, so there all of it counts. */
function childOf(parent: unknown, key: PropertyKey): unknown {
  if (types.isMap(parent)) return parent.has(key) ? parent.get(key) : parent;
  // A schema that parses text reports paths into what it made of it.
  return isObject(parent) && !types.isSet(parent) ? Reflect.get(parent, key) : parent;
}
