import type { ValidationArguments } from 'class-validator';
import { decoyOf } from '../decoy';
import { echoesIn, mask, type Echo } from '../mask';
import { setOwn } from '../values';
import type { Wording } from './rules';

/** The message that class-validator would write, less the value. */
export function messageOf(rule: Wording, args: ValidationArguments): string {
  let text = templateOf(rule, args);
  if (text !== rule.harmless) {
    const echoes = echoesIn(text, args.value);
    if (echoes.length === 0) rule.harmless = text;
    else text = mask(text, echoes, othersOf(rule, args, echoes));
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

/** What a rule's message is for other values. The rule itself is not run on them, since it may count or consume. */
function othersOf(rule: Wording, args: ValidationArguments, echoes: readonly Echo[]): (string | undefined)[] {
  const other = templateFor(rule, args, decoyOf(args.value, new Set(echoes.map((echo) => echo.value)), 1));
  // With nothing in common, every echo is hidden.
  return mayRemember(rule) ? [other ?? '', rule.blank] : [other ?? ''];
}

function mayRemember({ isCustom, message }: Wording): boolean {
  return isCustom === true && !(message && typeof message === 'string');
}

/** Asks for a rule's message before it has seen a value that it could remember. */
export function noteWording(rule: Wording, args: ValidationArguments): void {
  if (mayRemember(rule)) rule.blank = templateFor(rule, args, '');
}

function templateFor(rule: Wording, args: ValidationArguments, value: unknown): string | undefined {
  try {
    const object: object = Object.create(args.object);
    setOwn(object, args.property, value);
    return templateOf(rule, { ...args, object, value });
  } catch {
    return undefined;
  }
}
