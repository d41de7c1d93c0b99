import { isObject, itemsOf } from './values';

/** A place where a message has the text of a value: by quoting it, or because its own wording has the same letters. */
export interface Echo {
  readonly value: unknown;
  readonly start: number;
  readonly end: number;
}

/** A shorter text is part of too many words, and too often a word itself. */
const TELLING = 4;
/** A text this long is no part of a longer word by chance. */
const UNMISTAKABLE = 8;
/** Searching a long message for each of many texts takes the square of the input's size. */
const LONG_MESSAGE = 1000;
const MAX_SEARCH = 10_000_000;

/** Where `message` has a string or number that `root` is or holds. */
export function echoesIn(message: string, root: unknown): Echo[] {
  const values = scalarsIn(root);
  if (message.length > LONG_MESSAGE && message.length * values.length > MAX_SEARCH) {
    return [{ value: undefined, start: 0, end: message.length }];
  }
  const echoes: Echo[] = [];
  for (const value of values) {
    const plain = String(value);
    if (plain === '' || plain.length > message.length) continue;
    const escaped = JSON.stringify(plain).slice(1, -1);
    for (const text of escaped === plain ? [plain] : [plain, escaped]) {
      for (let start = message.indexOf(text); start !== -1; start = message.indexOf(text, start + text.length)) {
        const echo = { value, start, end: start + text.length };
        if (text.length >= TELLING || standsAlone(message, echo)) echoes.push(echo);
      }
    }
  }
  return echoes;
}

/**
 * Hides the echoes that came from the value. `others` are the same rule's messages for other values: what all have in
 * the same place is wording. Where one is missing, an echo's length and neighbours have to tell.
 */
export function mask(message: string, echoes: readonly Echo[], others: readonly (string | undefined)[]): string {
  const tests = others.map((other) =>
    other === undefined ? (echo: Echo) => looksLikeWording(message, echo) : sharedWith(message, other),
  );
  const hidden = echoes.filter((echo) => echo.value === undefined || !tests.every((isWording) => isWording(echo)));
  let masked = '';
  let done = 0;
  for (const { start, end } of hidden.sort((a, b) => a.start - b.start)) {
    if (start >= done) masked += `${message.slice(done, start)}***`;
    done = Math.max(done, end);
  }
  return masked + message.slice(done);
}

function sharedWith(message: string, other: string): (echo: Echo) => boolean {
  if (message.length === other.length) return ({ start, end }) => message.slice(start, end) === other.slice(start, end);
  const shortest = Math.min(message.length, other.length);
  let head = 0;
  while (head < shortest && message[head] === other[head]) head++;
  let tail = 0;
  while (tail < shortest && message.at(-1 - tail) === other.at(-1 - tail)) tail++;
  // The next character must agree too, or 5 would count as shared with -5.
  return ({ start, end }) => end < head || start > message.length - tail;
}

function looksLikeWording(message: string, echo: Echo): boolean {
  const { start, end } = echo;
  if (end - start >= UNMISTAKABLE) return false;
  if (end - start >= TELLING) return !standsAlone(message, echo);
  return !(/["'`]/.test(message.charAt(end)) && message[start - 1] === message[end]);
}

function standsAlone(message: string, { start, end }: Echo): boolean {
  const joins = (at: number): boolean => at > 0 && /^(\p{L}\p{L}|\d\d|\$\p{L})$/u.test(message.slice(at - 1, at + 1));
  return !joins(start) && !joins(end);
}

function scalarsIn(root: unknown): unknown[] {
  const scalars: unknown[] = [];
  // The iterator visits what is added on the way, each once, so neither depth nor a cycle matters.
  const values = new Set([root]);
  for (const value of values) {
    if (typeof value === 'string' || typeof value === 'bigint' || Number.isFinite(value)) scalars.push(value);
    else if (isObject(value)) for (const item of itemsOf(value)) values.add(item);
  }
  return scalars;
}
