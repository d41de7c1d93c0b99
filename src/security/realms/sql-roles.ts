const GUID = /^\{[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}\}$/i;

/** CHAR columns come padded with spaces, and binary ones as bytes. */
export function textOf(value: unknown): string {
  return String(value instanceof Uint8Array ? Buffer.from(value) : (value ?? '')).trimEnd();
}

/**
 * The roles in one value. A driver gives an array as text where it does not know the type, as pg does for an array of
 * an enum and MariaDB for JSON. `commas` says that other text is a list too.
 */
export function rolesIn(value: unknown, commas: boolean): string[] {
  if (Array.isArray(value)) return value.flatMap((item) => rolesIn(item, false));
  const text = textOf(value);
  const list = jsonArrayIn(text) ?? postgresArrayIn(text);
  if (list) return list.map(textOf).filter(Boolean);
  return (commas ? text.split(',').map((role) => role.trim()) : [text]).filter(Boolean);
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
