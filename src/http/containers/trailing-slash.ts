import { invalidOption } from '../../errors/options';
import { withoutSlash } from '../mapping/path';
import type { ContextOptions } from './options';

type Patterned = Pick<ContextOptions, 'constraints' | 'endpoints'>;

/** Spells a context's patterns as its paths are spelt, so that a constraint on `/admin/` holds for `/admin`. */
export function withoutTrailingSlashes({ constraints = [], endpoints = {} }: Patterned): Patterned {
  const respell = respeller('endpoints');
  const respellConstraint = respeller('constraints');
  // What is malformed is passed on as it is, to be refused with the rest.
  const isListed = Array.isArray(constraints) && constraints.every((one) => Array.isArray(one?.patterns));
  return {
    endpoints: Object.fromEntries(Object.entries(endpoints).map(([pattern, entry]) => [respell(pattern), entry])),
    constraints: isListed
      ? constraints.map((one) => ({ ...one, patterns: one.patterns.map(respellConstraint) }))
      : constraints,
  };
}

/** Refuses two spellings of one pattern: they were meant to differ, and joining them could open the stricter. */
function respeller(what: string): (pattern: string) => string {
  const slashed = new Map<string, boolean>();
  return (pattern) => {
    if (typeof pattern !== 'string' || !/^\/[^*]*[^/*]\/?$/.test(pattern)) return pattern;
    const plain = withoutSlash(pattern);
    const shape = plain.replace(/\/:\w+/g, '/:');
    if (slashed.get(shape) === (plain === pattern)) {
      throw invalidOption(
        `With ignoreTrailingSlash, the ${what} on '${plain}' and '${plain}/' are on one path. Keep one.`,
      );
    }
    slashed.set(shape, plain !== pattern);
    return plain;
  };
}
