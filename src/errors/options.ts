import { nearestName } from './nearest-name';
import { PipeweaveError } from './pipeweave-error';

/** The longest delay that Node's timers can hold; beyond it they fire at once. */
export const MAX_TIMER_MS = 2 ** 31 - 1;

export function invalidOption(message: string, cause?: unknown): PipeweaveError<'PW_INVALID_OPTION'> {
  return new PipeweaveError('PW_INVALID_OPTION', message, cause === undefined ? undefined : { cause });
}

/** A misspelt option would otherwise be ignored without a word. */
export function checkKeys(owner: string, options: object, known: readonly string[]): void {
  if (typeof options !== 'object' || options === null) {
    throw invalidOption(`${owner} takes an options object, not ${String(options)}.`);
  }
  for (const key of Object.keys(options)) {
    if (known.includes(key)) continue;
    const nearest = nearestName(key, known);
    const fix = `${nearest ? `Did you mean "${nearest}"? ` : ''}Its options are: ${known.join(', ')}.`;
    throw invalidOption(`${owner} has no option "${key}". ${fix}`);
  }
}

/** Passes a whole number from `least` up, or `Infinity`. */
export function checkCount(what: string, value: number, least = 1): number {
  if (value === Infinity || (Number.isInteger(value) && value >= least)) return value;
  throw invalidOption(`${what} must be a whole number from ${least} up, or Infinity, not ${String(value)}.`);
}

/** Passes a duration that a timer can hold. */
export function checkMs(what: string, value: number, least = 0): number {
  if (typeof value === 'number' && value >= least && value <= MAX_TIMER_MS) return value;
  throw invalidOption(`${what} must be from ${least} to ${MAX_TIMER_MS} milliseconds, not ${String(value)}.`);
}

export function checkChoice<T extends string>(what: string, value: T, choices: readonly T[]): T {
  if (choices.includes(value)) return value;
  throw invalidOption(`${what} must be one of '${choices.join("', '")}', not '${String(value)}'.`);
}

/** `'false'` from an environment variable would otherwise count as true. */
export function checkFlag(what: string, value: boolean): boolean {
  if (typeof value === 'boolean') return value;
  throw invalidOption(`${what} must be true or false, not ${JSON.stringify(value)}.`);
}
