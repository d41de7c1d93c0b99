import type { AnyCall } from '../contract/call';
import type { Flow } from '../contract/handler';
import { createKey, type Run } from '../contract/run';
import type { CallSite } from '../errors/call-site';
import { checkFlag, checkKeys, invalidOption } from '../errors/options';
import { checkerOf, type Schema } from './schema';
import { ValidationStep, type Part } from './step';
import { isObject } from './values';

export interface PathOptions {
  /** Whether each path begins with the index of its argument. */
  readonly indexed: boolean;
}

/** A schema for each argument, or `undefined` to skip one, and then perhaps options. */
export type ArgumentSchemas = (Schema | undefined)[] | [...(Schema | undefined)[], PathOptions];

/** The step of `@Validate`. */
export function validateArguments(given: ArgumentSchemas, site: CallSite): Flow<AnyCall> {
  const { schemas, indexed = schemas.length > 1 } = split('@Validate', given);
  return new ValidationStep('validate', site, partsOf(schemas, indexed, false));
}

/** The step of `@Parse`. */
export function parseArguments(given: ArgumentSchemas, site: CallSite): Flow<AnyCall> {
  const { schemas, indexed = schemas.filter(Boolean).length > 1 } = split('@Parse', given);
  return new ValidationStep('parse', site, partsOf(schemas, indexed, true));
}

function split(decorator: string, given: ArgumentSchemas): { schemas: (Schema | undefined)[]; indexed?: boolean } {
  const last = given.at(-1);
  const options = isObject(last) && 'indexed' in last && !('~standard' in last) ? last : undefined;
  const schemas = (options ? given.slice(0, -1) : given) as (Schema | undefined)[];
  if (!schemas.at(-1)) {
    const fix = 'Drop a trailing undefined, or look for an import cycle.';
    throw invalidOption(`The last schema of ${decorator} is missing. ${fix}`);
  }
  if (!options) return { schemas };
  checkKeys(decorator, options, ['indexed']);
  return { schemas, indexed: checkFlag('indexed', options.indexed) };
}

function partsOf(schemas: readonly (Schema | undefined)[], indexed: boolean, parse: boolean): Part<AnyCall>[] {
  return schemas.flatMap((schema, index) => {
    if (!schema) return [];
    const select = ({ args }: AnyCall): unknown => args[index];
    const store = ({ args }: AnyCall, value: unknown): void => {
      // An argument that was left out, and has no default, stays out.
      if (value !== undefined || index < args.length) args[index] = value;
    };
    const part = { checker: checkerOf(schema, parse), select, prefix: indexed ? [index] : [] };
    if (!parse) return [part];
    // A class knows its own output when it meets it again.
    return ['~standard' in schema ? parsingOnce({ ...part, store }) : { ...part, store }];
  });
}

/** A handler that calls `next()` again must not have the output parsed, which would apply each transform twice. */
function parsingOnce(part: Required<Part<AnyCall>>): Part<AnyCall> {
  const latest = createKey<{ readonly given: unknown; readonly parsed: unknown }>('parsed');
  const select = (call: AnyCall, run: Run): unknown => {
    const value = part.select(call, run);
    const last = run.get(latest);
    return last && Object.is(last.parsed, value) ? last.given : value;
  };
  const store = (call: AnyCall, parsed: unknown, run: Run): void => {
    run.set(latest, { given: select(call, run), parsed });
    part.store(call, parsed, run);
  };
  return { ...part, select, store };
}
