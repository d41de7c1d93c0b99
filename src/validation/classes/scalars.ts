import { types } from 'node:util';
import { library, type Rule } from './rules';

/** A type that text, and some numbers, can be turned into. */
export interface Scalar {
  /** Ends the sentence "It must be". */
  readonly noun: string;
  is(value: unknown): boolean;
  /** Gives `undefined` for what does not spell one. */
  from(value: unknown): unknown;
}

const TRUTHS = new Map([
  ...['true', 'yes', 'on', '1'].map((word) => [word, true] as const),
  ...['false', 'no', 'off', '0'].map((word) => [word, false] as const),
]);
const WHOLE = /^[+-]?\d+$/;
const MONTH =
  '(?<month>jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(?:uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?';
/** As in `Thu, 31 Jan 2030 10:00:00 GMT` and `January 31, 2030`. */
const WRITTEN_DATES = [`(?<day>\\d\\d?)[ -]${MONTH}`, `${MONTH} (?<day>\\d\\d?)`].map(
  (date) => new RegExp(`^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?${date},?[ -](?<year>\\d{4})(?:$|,? \\d)`, 'i'),
);

function textOf(value: unknown): string {
  return typeof value === 'string' || typeof value === 'number' ? String(value).trim() : '';
}

function toNumber(value: unknown): number | undefined {
  const text = textOf(value);
  const number = Number(text);
  if (text === '' || !Number.isFinite(number)) return undefined;
  // A long id would come out as its neighbour.
  return WHOLE.test(text) && !Number.isSafeInteger(number) ? undefined : number;
}

function toDate(value: unknown): Date | undefined {
  const text = textOf(value);
  // `new Date` would also take '1', guess at '01/02/2024', and make March of February the 30th.
  const isClear = /^\d{4}-\d\d/.test(text) ? library().isISO8601(text, { strict: true }) : isWrittenDate(text);
  const date = typeof value === 'number' ? new Date(value) : new Date(isClear ? text : NaN);
  return Number.isNaN(date.getTime()) ? undefined : date;
}

function isWrittenDate(text: string): boolean {
  const parts = WRITTEN_DATES.map((form) => form.exec(text)?.groups).find(Boolean);
  return (
    parts !== undefined && new Date(`${parts.day} ${parts.month} ${parts.year} UTC`).getUTCDate() === Number(parts.day)
  );
}

function toText(value: unknown): string | undefined {
  return ['number', 'boolean', 'bigint'].includes(typeof value) ? String(value) : undefined;
}

function toBigInt(value: unknown): bigint | undefined {
  const isExact = typeof value === 'number' ? Number.isSafeInteger(value) : WHOLE.test(textOf(value));
  return isExact ? BigInt(textOf(value)) : undefined;
}

const toBoolean = (value: unknown): boolean | undefined => TRUTHS.get(textOf(value).toLowerCase());
const toBuffer = (value: unknown): Buffer | undefined => (typeof value === 'string' ? Buffer.from(value) : undefined);

const SCALARS = new Map<unknown, Scalar>([
  [Number, { noun: 'a number', is: (value) => typeof value === 'number', from: toNumber }],
  [Boolean, { noun: 'true or false', is: (value) => typeof value === 'boolean', from: toBoolean }],
  [String, { noun: 'a string', is: (value) => typeof value === 'string', from: toText }],
  [BigInt, { noun: 'a whole number', is: (value) => typeof value === 'bigint', from: toBigInt }],
  [Date, { noun: 'a date such as 2030-01-31', is: types.isDate, from: toDate }],
  [Buffer, { noun: 'bytes or a string', is: types.isUint8Array, from: toBuffer }],
]);

export function scalarOf(type: unknown): Scalar | undefined {
  return SCALARS.get(type);
}

/** What cannot be converted is left for the rules to refuse. */
export function toScalar(scalar: Scalar, value: unknown): unknown {
  return scalar.is(value) ? value : (scalar.from(value) ?? value);
}

const TYPE_BY_RULE = new Map<string, unknown>([
  ...['isInt', 'isNumber', 'min', 'max', 'isPositive', 'isNegative', 'isDivisibleBy'].map(
    (name) => [name, Number] as const,
  ),
  ...['isDate', 'minDate', 'maxDate'].map((name) => [name, Date] as const),
  ['isBoolean', Boolean],
  ['isString', String],
]);

/** What to coerce a field to. Many compilers emit no types, so its rules and its default have a say too. */
export function impliedScalar(reflected: unknown, rules: readonly Rule[], initial: () => unknown): Scalar | undefined {
  const type = SCALARS.has(reflected) ? reflected : (rules.map(typeByRule).find(Boolean) ?? typeOf(initial()));
  return type === String ? undefined : SCALARS.get(type);
}

function typeByRule({ name, constraints }: Rule): unknown {
  if (name === 'equals') return typeOf(constraints?.[0]);
  const choices = name === 'isIn' || name === 'isEnum' ? constraints?.at(-1) : undefined;
  if (!Array.isArray(choices)) return TYPE_BY_RULE.get(name);
  const kinds = new Set(choices.map(typeOf));
  return kinds.size === 1 ? [...kinds][0] : String;
}

function typeOf(value: unknown): unknown {
  const sample: unknown = Array.isArray(value) ? value[0] : value;
  return [...SCALARS].find(([, scalar]) => scalar.is(sample))?.[0];
}
