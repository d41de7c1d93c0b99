const GUID = /^\{[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}\}$/i;

/** Which texts of a column are lists. */
type TextLists = 'none' | 'arrays' | 'arrays and commas';

/** CHAR columns come padded with spaces, and binary ones as bytes. */
export function textOf(value: unknown): string {
  return String(value instanceof Uint8Array ? Buffer.from(value) : (value ?? '')).trimEnd();
}

/**
 * The roles in one value. A driver gives an array as text where it does not know the type, as pg does for an array of
 * an enum and MariaDB for JSON. Only a column that is known to hold lists is read so, or a role that somebody has named
 * `{admin}` would be `admin`.
 */
export function rolesIn(value: unknown, lists: TextLists): string[] {
  const items = Array.isArray(value) ? value.flat(Infinity) : itemsIn(textOf(value), lists);
  return items.map(textOf).filter(Boolean);
}

function itemsIn(text: string, lists: TextLists): unknown[] {
  if (lists === 'none') return [text];
  const array = jsonArrayIn(text) ?? postgresArrayIn(text);
  return array ?? (lists === 'arrays' ? [text] : text.split(',').map((role) => role.trim()));
}

function jsonArrayIn(text: string): unknown[] | undefined {
  try {
    return text.startsWith('[') ? JSON.parse(text) : undefined;
  } catch {
    return undefined;
  }
}

function postgresArrayIn(text: string): string[] | undefined {
  if (!/^\{.*\}$/s.test(text) || GUID.test(text)) return undefined;
  return [...text.matchAll(/"((?:[^"\\]|\\.)*)"|[^{},"]+/gs)]
    .filter(([item]) => item !== 'NULL')
    .map(([item, quoted]) => quoted?.replace(/\\(.)/gs, '$1') ?? item);
}
