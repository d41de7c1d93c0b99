import type { ValidationArguments } from 'class-validator';
import { isThenable } from '../../engine/run/maybe-async';
import { decoyOf } from '../decoy';
import { echoesIn, mask, type Echo } from '../mask';
import { isCollection, setOwn } from '../values';
import type { Wording } from './rules';

/** The message that class-validator would write, less the value. `waited` says that the rule answered with a promise. */
export function messageOf(rule: Wording, args: ValidationArguments, waited: boolean): string {
  let text = templateOf(rule, args);
  if (text !== rule.harmless) {
    const echoes = echoesIn(text, args.value);
    if (echoes.length === 0) rule.harmless = text;
    else text = mask(text, echoes, templateForDecoy(rule, args, echoes, waited));
  }
  return text
    .replaceAll('$value', '***')
    .replaceAll('$property', () => args.property)
    .replaceAll('$target', () => args.targetName);
}

/** A function gets the real value, as it may well call its methods. */
function templateOf({ message, validator }: Wording, args: ValidationArguments): string {
  const written = message || validator?.defaultMessage?.(args);
  const text: unknown = typeof written === 'function' ? written(args) : written;
  return String(text ?? '').replace(/\$constraint([1-9])/g, (token, number: string) => {
    const index = Number(number) - 1;
    return Array.isArray(args.constraints) && index < args.constraints.length ? textOf(args.constraints[index]) : token;
  });
}

function textOf(constraint: unknown): string {
  if (Array.isArray(constraint)) return constraint.join(', ');
  return String(typeof constraint === 'symbol' ? constraint.description : constraint);
}

/** What the rule says of another value. */
function templateForDecoy(
  rule: Wording,
  args: ValidationArguments,
  echoes: readonly Echo[],
  waited: boolean,
): string | undefined {
  // A constraint may remember what it last saw, so it has to see the decoy. An async one may well ask a database.
  if (waited && !rule.message) return undefined;
  try {
    const value = decoyOf(args.value, new Set(echoes.map((echo) => echo.value)), 1);
    const object: object = Object.create(args.object);
    setOwn(object, args.property, value);
    const other = { ...args, object, value };
    if (!waited) showTo(rule, other);
    return templateOf(rule, other);
  } catch {
    // With nothing in common, every echo is hidden.
    return '';
  }
}

function showTo({ each, validator }: Wording, args: ValidationArguments): void {
  for (const item of each && isCollection(args.value) ? args.value.values() : [args.value]) {
    const answer = validator?.validate(item, args);
    if (isThenable(answer)) answer.then(undefined, () => {});
  }
}
